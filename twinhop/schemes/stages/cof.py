"""Compute-and-forward (Sections IV-D and V-C).

Stage k decodes u_k[t] = b1 u_{k-1}[t] + b2 u_k[t-1] over the lattice's digits and forwards it, with
u_0 the source's word. The sibling is silent at the first origin, so there u_k[1] = u_{k-1}[1] (Table I).

The destination undoes it with u_{k-1}[t] = (u_k[t] - b2 u_k[t-1]) / b1. Together, K such differences are the
paper's sliding window over the last K + 1 decoded words. No delivered message feeds back, so one wrong word
costs at most K + 1 messages.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels import differences
from twinhop.model.samples import Block
from twinhop.schemes.coding import Coding, StagePlan
from twinhop.schemes.stages.base import Fitted, RelayStage, Undo
from twinhop.theory.equations import Pair, good_equations, nearest_integer, norm
from twinhop.theory.rules import RULES


def _integer(value: complex) -> str:
    return f"{value.real:.0f}{value.imag:+.0f}j" if value.imag else f"{value.real:.0f}"


def equations_in_words(equations: Iterable[Pair]) -> str:
    pairs = dict.fromkeys(f"({_integer(previous)}, {_integer(sibling)})" for previous, sibling in equations)
    return f"equation{'s' * (len(pairs) > 1)} {', '.join(pairs)}"


class ComputeStage(RelayStage):
    rule = RULES["cof"]
    spreads_errors = True

    @classmethod
    def design(cls, gains: Pair, period: int) -> StagePlan:
        """The best equation whose b1 can be divided out modulo `period`."""
        invertible = (found for found in good_equations(gains) if math.gcd(round(norm(found.previous)), period) == 1)
        return StagePlan("cof", (next(invertible),))

    @classmethod
    def note(cls, stages: Sequence[Fitted]) -> str:
        chosen = [stage.plan.equations[0] for stage in stages]
        fields = dict.fromkeys(f"F{stage.code.family.prime}" for stage in stages)
        note = f"{equations_in_words((found.previous, found.sibling) for found in chosen)} over {' and '.join(fields)}"
        ideal = min(good_equations(stage.gains)[0].rate for stage in stages)
        if (shortfall := ideal - min(found.rate for found in chosen)) > 0.005:
            note += f"; the best equation cannot be inverted, and this one is {shortfall:.2f} bit worse"
        return note

    def forward(self, origin: int, heard: Block) -> Block:
        if self.words.plan.starts_burst(origin):
            point = self._decode_alone(origin, heard)
        else:
            point = self._decode(origin, heard, self.plan.equations[0])
        return self.words.code(self.number).pair.reduced(point)

    def _step_back(self, period: int) -> Pair:
        """b2, and 1 / b1 modulo the period."""
        (found,) = self.plan.equations
        inverse = found.previous.conjugate() * pow(round(norm(found.previous)), -1, period)
        return found.sibling, inverse - period * nearest_integer(inverse / period)

    @classmethod
    def undoing(cls, stages: Sequence[Self]) -> list[Undo]:
        """All in one step, since they share a code."""
        words, number = stages[0].words, stages[0].number
        alone = np.array([(0j, 1)] * len(stages))

        @lru_cache(maxsize=1)  # the code changes only between bursts, where nothing is taken from the word before
        def differences_for(period: int) -> differences.Differences | differences.SlidingWindow:
            return differences.fastest(words.plan.block, period, len(stages))

        @lru_cache(maxsize=1)
        def steps_for(coding: Coding, period: int) -> NDArray[np.complex128]:
            return np.array([stage._step_back(period) for stage in stages], complex)

        def undo(origin: int, point: Block) -> Block:
            period = words.code(number).pair.period
            steps = alone if words.plan.starts_burst(origin) else steps_for(words.coding, period)
            return differences_for(period).next(point, steps)

        return [undo]
