"""Compute-and-forward (Sections IV-D and V-C).

Stage k decodes u_k[t] = b1 u_{k-1}[t] + b2 u_k[t-1] over the lattice's digits and forwards it, with
u_0 the source's word. The sibling is silent at the first origin, so there u_k[1] = u_{k-1}[1] (Table I).

The destination undoes it with u_{k-1}[t] = (u_k[t] - b2 u_k[t-1]) / b1. Together, K such differences are the
paper's sliding window over the last K + 1 decoded words. No delivered message feeds back, so one wrong word
costs at most K + 1 messages.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from twinhop.kernels import differences
from twinhop.model.samples import Block
from twinhop.schemes.stages.base import Fitted, RelayStage, StagePlan, Undo
from twinhop.theory.equations import Pair, good_equations, nearest_integer, norm
from twinhop.theory.rules import RULES


def _integer(value: complex) -> str:
    return f"{value.real:.0f}{value.imag:+.0f}j" if value.imag else f"{value.real:.0f}"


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
        pairs = dict.fromkeys(f"({_integer(found.previous)}, {_integer(found.sibling)})" for found in chosen)
        fields = dict.fromkeys(f"F{stage.code.family.prime}" for stage in stages)
        note = f"equation{'s' * (len(pairs) > 1)} {', '.join(pairs)} over {' and '.join(fields)}"
        ideal = min(good_equations(stage.gains)[0].rate for stage in stages)
        if (shortfall := ideal - min(found.rate for found in chosen)) > 0.005:
            note += f"; the best equation cannot be inverted, and this one is {shortfall:.2f} bit worse"
        return note

    def forward(self, origin: int, heard: Block) -> Block:
        if self.words.plan.starts_burst(origin):
            point = self._decode_alone(origin, heard)
        else:
            point = self._decode(origin, heard, self.plan(origin).equations[0])
        return self.words.code(self.number).pair.reduced(point)

    def _step_back(self, origin: int, period: int) -> Pair:
        """b2, and 1 / b1 modulo the period."""
        (found,) = self.plan(origin).equations
        inverse = found.previous.conjugate() * pow(round(norm(found.previous)), -1, period)
        return found.sibling, inverse - period * nearest_integer(inverse / period)

    @classmethod
    def undoing(cls, stages: Sequence[Self]) -> list[Undo]:
        """All in one step, since they share a code."""
        plan, period = stages[0].words.plan, stages[0].words.code(stages[0].number).pair.period
        undoing, alone = differences.fastest(plan.block, period, len(stages)), np.array([(0j, 1)] * len(stages))
        by_parity = [np.array([stage._step_back(origin, period) for stage in stages], complex) for origin in (0, 1)]

        def undo(origin: int, point: Block) -> Block:
            return undoing.next(point, alone if plan.starts_burst(origin) else by_parity[origin % 2])

        return [undo]
