"""A user's `Stage` as a stage of the chain."""

import traceback
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from twinhop.errors import InputError, SchemeError
from twinhop.model.samples import Block
from twinhop.schemes.coding import StagePlan
from twinhop.schemes.stages.base import RelayStage
from twinhop.schemes.stages.interface import Stage
from twinhop.schemes.words import Words
from twinhop.theory.equations import Pair, after, equation, nearest_integer
from twinhop.theory.rules import Rule

MOST_COEFFICIENT = 1000  # larger multiples of a dither would lose its fraction in single precision


def _checked(chosen: Sequence[Pair]) -> list[Pair]:
    pairs = [(complex(a), complex(b)) for a, b in chosen]
    if len(pairs) not in (1, 2):
        raise ValueError(f"equations gave {len(pairs)}; a stage decodes one or two")
    if any(not abs(each) <= MOST_COEFFICIENT or each != nearest_integer(each) for pair in pairs for each in pair):
        raise ValueError(f"equations gave {pairs}; coefficients are whole numbers, real or complex, up to 1000")
    if not any(a for a, _ in pairs):
        raise ValueError(f"equations gave {pairs}, which leaves out the previous stage's codeword")
    if pairs[1:] and pairs[0][0] * pairs[1][1] == pairs[0][1] * pairs[1][0]:
        raise ValueError(f"equations gave {pairs}, of which one is a multiple of the other")
    return pairs


class OwnStage(RelayStage):
    written: ClassVar[type[Stage]]
    _earlier: Block | None = None

    def __init__(self, words: Words, number: int) -> None:
        super().__init__(words, number)
        self._steps = self.written()

    @classmethod
    def design(cls, gains: Pair, period: int) -> StagePlan:
        previous = abs(gains[0])
        try:
            first, *rest = _checked(cls.written.equations(previous, gains[1] * previous / (gains[0] or 1)))
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise SchemeError(f"the stage {cls.rule.kind!r} failed to plan:\n{traceback.format_exc()}") from error
        found = equation(gains, first)
        if not rest:
            return StagePlan(cls.rule.kind, (found,))
        second, carry = after(gains, found, rest[0])
        return StagePlan(cls.rule.kind, (found, second), carry)

    def _pairs(self) -> list[Pair]:
        return [(found.previous, found.sibling) for found in self.plan.equations]

    def _block(self, given: Any, step: str, kind: type) -> Any:
        array: Any = np.ascontiguousarray(given, kind)
        if array.shape != (self.words.plan.block,) or not np.isfinite(array).all():
            raise ValueError(f"{step} of {self.rule.kind} must return {self.words.plan.block} finite numbers")
        return array

    def _word(self, given: Any, step: str) -> Block:
        word = self._block(given, step, np.complex128)
        if (word != word.round()).any() or abs(word).max() > 2**50:
            raise ValueError(f"{step} of {self.rule.kind} must return a sum of whole multiples of its codewords")
        return self.words.code(self.number).pair.reduced(word)

    def forward(self, origin: int, heard: Block) -> Block:
        heard = self._block(self._steps.prepare(heard), "prepare", np.complex64)
        reduced = self.words.code(self.number).pair.reduced
        if self.words.plan.starts_burst(origin):
            return reduced(self._decode_alone(origin, heard))
        words = [reduced(point).astype(np.complex128) for point in self._decode_planned(origin, heard)]
        return self._word(self._steps.forward(self._pairs(), words), "forward")

    def undo(self, origin: int, point: Block) -> Block:
        earlier, self._earlier = self._earlier, point.copy()
        if self.words.plan.starts_burst(origin):
            return point
        words = (each.astype(np.complex128) for each in (point, 0 * point if earlier is None else earlier))
        return self._word(self._steps.undo(self._pairs(), *words), "undo")


@lru_cache(maxsize=64)
def adapted(name: str, stage: type[Stage]) -> type[OwnStage]:
    """The search for powers turns the sibling's word into phase with the previous stage's."""

    def worst_error(previous: float, sibling: float) -> float:
        return max(found.error for found in Adapted.design((complex(previous), complex(sibling)), 1).equations)

    class Adapted(OwnStage):
        written, spreads_errors = stage, bool(stage.spreads_errors)
        rule = Rule(name, np.vectorize(worst_error, [float]))

    return Adapted
