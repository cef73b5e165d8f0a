"""Decode-and-forward (Section IV-A).

The relay recovers the previous stage's word, so no error reaches a later message. Where the sibling is weak
it counts as noise. Otherwise the relay decodes both words: first one integer equation, then, with that
known exactly, a second that completes it to determinant 1, and solves the two. The stage turns its phase
by an agreed step that gives both equations half the sum capacity, which is the paper's joint rate.
"""

from collections.abc import Sequence
from functools import lru_cache

from twinhop.model.samples import Block
from twinhop.schemes.coding import StagePlan
from twinhop.schemes.stages.base import Fitted, RelayStage
from twinhop.theory.decoding import balanced_equation, completion
from twinhop.theory.equations import Pair, after, equation, nearest_integer
from twinhop.theory.rules import RULES


@lru_cache(maxsize=256)
def _joint(gains: Pair) -> StagePlan:
    coefficients = balanced_equation(gains)
    first, other = equation(gains, coefficients), completion(coefficients)
    assert other is not None
    shift = nearest_integer(after(gains, first, other)[1])  # the same search, with smaller coefficients
    second, carry = after(gains, first, (other[0] - shift * coefficients[0], other[1] - shift * coefficients[1]))
    return StagePlan("df", (first, second), carry)


class DecodeStage(RelayStage):
    rule = RULES["df"]

    @classmethod
    def design(cls, gains: Pair, period: int) -> StagePlan:
        as_noise = StagePlan("df", (equation(gains, (1 + 0j, 0j)),))
        return max(as_noise, _joint(gains), key=lambda plan: round(min(found.rate for found in plan.equations), 6))

    @classmethod
    def note(cls, stages: Sequence[Fitted]) -> str:
        ways = ("joint decoding" if len(stage.plan.equations) > 1 else "interference as noise" for stage in stages)
        return " and ".join(dict.fromkeys(ways))

    def forward(self, origin: int, heard: Block) -> Block:
        if self.words.plan.starts_burst(origin):
            point = self._decode_alone(origin, heard)
        elif len(self.plan.equations) == 1:
            point = self._decode(origin, heard, self.plan.equations[0])
        else:
            point = self._separate(origin, heard)
        return self.words.code(self.number).pair.reduced(point)

    def _separate(self, origin: int, heard: Block) -> Block:
        (first, second), reduced = self.plan.equations, self.words.code(self.number).pair.reduced
        one, two = self._decode_planned(origin, heard)
        return second.sibling * reduced(one) - first.sibling * reduced(two)
