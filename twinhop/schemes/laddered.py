"""Stages whose codes come from a ladder, so that each message can have a rate of its own.

A message's sizes name the code of each segment, and all else follows from the codes. A decoder assumes the most noise
that its code can bear, and scales what it hears for that. With T that error and b the equation,

    weight = b1 (1 - T / |b|²),

which is the MMSE weight of `theory.equations` for a codeword that arrives with a gain of 1.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

from msgspec import structs

from twinhop.lattice.binning import finest_bins, ideal_distortion
from twinhop.lattice.code import Code
from twinhop.lattice.fitting import quickest_family
from twinhop.lattice.ladder import Ladder, ladder_of
from twinhop.model.air_plan import Mode
from twinhop.model.plan import Plan, schedule_of
from twinhop.schemes.codes_for_route import segments
from twinhop.schemes.coding import StagePlan
from twinhop.schemes.side_channel import SideChannel
from twinhop.schemes.stage_steps import StageSteps
from twinhop.schemes.words import Words
from twinhop.theory.allocation import full_power
from twinhop.theory.equations import Equation, Pair, nearest_integer, norm

_ASSUMED_FAILURES = 1e-3  # the chance at which a decoder takes its code to be used; the weight hardly depends on it
ALONE: Pair = 1 + 0j, 0j


def coefficients(mode: Mode, parity: int, receiver: int) -> Pair:
    """Of the equation that the receiver decodes. An aligned sibling's ratio is a Gaussian integer, or one's inverse."""
    if mode.siblings[receiver - 1] != "aligned":
        return ALONE
    ratio = mode.ratios[parity][receiver - 1]
    return (1 + 0j, nearest_integer(ratio)) if abs(ratio) >= 1 else (nearest_integer(1 / ratio), 1 + 0j)


@lru_cache(maxsize=32)
def ladders(mode: Mode, block: int, effort: str) -> list[tuple[range, Ladder]]:
    """Each segment's transmitters and their ladder, from the source's on."""
    found = []
    for segment in reversed(list(segments(mode.kinds))):
        norms = math.prod(round(norm(coefficients(mode, parity, k)[0])) for k in segment[1:] for parity in (0, 1))
        has_lasting_errors = any(mode.kinds[k - 1] == "dpc" for k in segment[1:])
        found.append((segment, ladder_of(quickest_family(block, effort, has_lasting_errors), norms)))
    return found


def scaling(pair: Pair, assumed_error: float) -> float:
    """The weight over b1."""
    return 1 - assumed_error / (norm(pair[0]) + norm(pair[1]))


def assumed_error(ladder: Ladder, size: int, distortion: float = 0) -> float:
    """Of a hop, on this code and before a quantiser with this distortion."""
    return max(0, ladder.most_error(size, _ASSUMED_FAILURES) - distortion)


class LadderCoding:
    """Of one message."""

    def __init__(self, plan: Plan, mode: Mode, origin: int, sizes: Sequence[int], side_channel: SideChannel) -> None:
        assert plan.air
        self._plan, self._mode, self._origin, self._side_channel = plan, mode, origin, side_channel
        by_segment = zip(ladders(mode, plan.block, plan.air.effort), sizes, strict=True)
        self._rungs = [(ladder, size) for (segment, ladder), size in by_segment for _ in segment]
        self.codes: Sequence[Code] = [code for ladder, size in self._rungs if (code := ladder.code(size))]
        self._stages: dict[int, StagePlan] = {}

    def _heard_in(self, receiver: int) -> int:
        return schedule_of(self._plan).heard_in(receiver, self._origin)

    def _equation(self, receiver: int, pair: Pair) -> Equation:
        distortion = 0.0
        if self._mode.kinds[receiver - 1 : receiver] == ("qmf",):
            side_bytes = self._side_channel.side_bytes(receiver, self._heard_in(receiver))
            distortion = ideal_distortion(self.codes[receiver].bits, side_bytes, self._plan.block)
        error = assumed_error(*self._rungs[receiver - 1], distortion)
        return Equation(*pair, pair[0] * scaling(pair, error) / math.sqrt(self._plan.chain.snr), error)

    def alone(self, receiver: int) -> Equation:
        return self._equation(receiver, ALONE)

    def stage(self, number: int) -> StagePlan:
        if number not in self._stages:
            self._stages[number] = self._stage(number, self._mode.kinds[number - 1], self._heard_in(number))
        return self._stages[number]

    def _stage(self, number: int, kind: str, slot: int) -> StagePlan:
        if kind == "qmf":
            side_bytes = self._side_channel.side_bytes(number, slot)
            return StagePlan(kind, bins=finest_bins(self.codes[number - 1], self.codes[number].bits, side_bytes))
        return StagePlan(kind, (self._equation(number, coefficients(self._mode, slot % 2, number)),))


class LadderedScheme(StageSteps):
    def __init__(self, plan: Plan, mode: Mode, sizes: Sequence[int], side_channel: SideChannel) -> None:
        """Until it is told of a message, it takes these sizes."""
        self._mode = mode
        plan = structs.replace(plan, design=structs.replace(plan.design, rest_every=0))
        coding = LadderCoding(plan, mode, plan.first_origin, sizes, side_channel)
        super().__init__(Words(plan, coding, full_power(plan.chain), side_channel), mode.kinds)

    def prepare(self, origin: int, sizes: Sequence[int], first_of_the_burst: int) -> None:
        words = self.words
        words.plan = structs.replace(words.plan, first_origin=first_of_the_burst)
        words.use(LadderCoding(words.plan, self._mode, origin, sizes, words.side_channel))
