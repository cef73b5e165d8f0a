"""Real codes for a route: from the destination back to the source, one segment at a time.

A segment is a run of transmitters that share a code, because the stages between them decode. It ends at
the destination, or at a stage that quantises into words of the next segment's code.
"""

import math
from collections.abc import Callable, Iterator

from msgspec import Struct, structs

from twinhop.lattice.binning import Bins, design_bins
from twinhop.lattice.code import Code
from twinhop.lattice.fitting import Hop, Hops, expected_loss, fit_code
from twinhop.model.chain import Chain
from twinhop.model.plan import Goal
from twinhop.schemes.coded import REST_EVERY
from twinhop.schemes.coding import StagePlan
from twinhop.schemes.stages import stage_of
from twinhop.theory.equations import norm
from twinhop.theory.mixing import Route
from twinhop.theory.rules import log_error_before

MostSnr = Callable[[float], float]
"""From the rate of a quantising stage's bins to the highest SNR at which that stage is to be reached."""


class Details(Struct, frozen=True):
    codes: tuple[Code, ...]
    amplitudes: tuple[complex, ...]
    stages: tuple[StagePlan, ...]


def costs(kinds: tuple[str, ...], until_a_rest: int = REST_EVERY - 1) -> list[int]:
    """For each of the K + 1 hops, the most messages that a wrong word there costs.

    >>> costs(("dpc", "cof", "df", "qmf"))
    [39, 1, 2, 2, 3]
    """
    spread, found = 1, []
    for stage in (stage_of(kind) for kind in kinds):
        found.append(until_a_rest if stage.needs_rests else spread)
        spread += stage.spreads_errors
    return [*found, spread]


def segments(kinds: tuple[str, ...]) -> Iterator[range]:
    """Each segment's transmitters, from the last segment to the first."""
    end = len(kinds) + 1
    for start in reversed(range(end)):
        if start == 0 or stage_of(kinds[start - 1]).rule.quantises:
            yield range(start, end)
            end = start


def _rate_before_quantiser(snr: float, distortion: float) -> float:
    """The destination's own hop is the case of no distortion."""
    onward = math.log(distortion) if distortion else -math.inf
    return -float(log_error_before(-math.log1p(snr), onward, quantises=True)) / math.log(2)


class _Fitter:
    def __init__(self, chain: Chain, goal: Goal, route: Route) -> None:
        self._chain, self._goal, self._kinds = chain, goal, route.kinds
        self._amplitudes, self._costs = list(route.amplitudes), costs(route.kinds)
        # All searches get the same chance of failing: a segment's share of the loss follows its hops' costs.
        every_cost = [hop.cost for segment in segments(route.kinds) for hop in self._hops(segment, 1, 0)]
        self._loss_a_cost = expected_loss(goal.target_loss, every_cost) / sum(every_cost)

    def _plan(self, stage: int, period: int) -> StagePlan:
        return stage_of(self._kinds[stage - 1]).design(self._chain.heard(stage, self._amplitudes), period)

    def _snr(self, receiver: int) -> float:
        return norm(self._chain.heard(receiver, self._amplitudes)[0])

    def _hops(self, segment: range, period: int, distortion: float) -> Hops:
        """The searches on the segment's code: its relays', and last the destination's."""
        limits = [(k, found.rate) for k in segment[1:] for found in self._plan(k, period).equations]
        limits.append((segment.stop, _rate_before_quantiser(self._snr(segment.stop), distortion)))
        return tuple(Hop(limit, self._costs[receiver - 1]) for receiver, limit in limits)

    def _code(self, segment: range, distortion: float) -> Code:
        return fit_code(
            structs.replace(self._goal, message_bytes=None) if segment.start else self._goal,
            lambda period: self._hops(segment, period, distortion),
            list_decoding=any(stage_of(self._kinds[k - 1]).needs_rests for k in segment[1:]),
            allowed_loss=self._loss_a_cost * sum(hop.cost for hop in self._hops(segment, 1, 0)),
        )

    def _quantised_code(self, segment: range, carrier: Code, most_snr: MostSnr) -> tuple[Code, Bins]:
        bin_rate = carrier.bits / self._goal.block
        self._amplitudes[segment[-1]] *= math.sqrt(min(1, most_snr(bin_rate) / self._snr(segment.stop)))
        distortion = 2**-bin_rate
        for _ in range(2):  # the quantiser's measured distortion differs a little from that estimate
            code = self._code(segment, distortion)
            bins = design_bins(code, carrier.bits)
            distortion = bins.distortion
        return code, bins

    def fit(self, most_snr: MostSnr) -> Details:
        codes, stages = list[Code](), list[StagePlan]()
        for segment in segments(self._kinds):
            if codes:
                code, bins = self._quantised_code(segment, codes[0], most_snr)
                stages.insert(0, structs.replace(self._plan(segment.stop, 1), bins=bins))
            else:
                code = self._code(segment, 0)
            codes[:0] = [code] * len(segment)
            stages[:0] = [self._plan(k, code.family.prime * code.multiple) for k in segment[1:]]
        return Details(tuple(codes), tuple(self._amplitudes), tuple(stages))


def codes_for_route(chain: Chain, goal: Goal, route: Route, most_snr: MostSnr) -> Details:
    """Raises NoRate if no rate is left."""
    return _Fitter(chain, goal, route).fit(most_snr)
