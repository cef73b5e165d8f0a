"""Rate selection: from each hop's error to a rung of the ladder for each segment, from the destination back.

A segment is a run of hops that share a code. It ends at the destination or at a quantising stage, whose distortion D
follows from the next segment's code. With e a hop's error and b its equation, the segment's code must stand

    |b|² e' / (1 + e'),  e' = e |b1|² / |b|²,    and at its last hop D as well.

A stage that computes adds two messages, so its segment has one code for both paths. Any other has one for each.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

from twinhop.adaptation.config import PlannerConfig
from twinhop.lattice.binning import ideal_distortion
from twinhop.lattice.fitting import expected_loss, loss_a_search
from twinhop.lattice.ladder import Ladder
from twinhop.model.air_plan import Mode
from twinhop.model.plan import CHECK_BYTES
from twinhop.model.schedule import LinkKey
from twinhop.schemes.codes_for_route import costs
from twinhop.schemes.laddered import assumed_error, coefficients, ladders, scaling
from twinhop.theory.equations import norm


class HopOutlook(NamedTuple):
    error: float  # behind the equaliser, with its margin; infinite if the hop's radio does not report
    offset: float = 1  # the OLLA's factor on all that the decoder meets
    side_bytes: int = 0


Outlook = Mapping[int, Sequence[HopOutlook]]
"""By path, for each receiver."""
Sizes = tuple[int, ...]
"""As in a `SlotCommand`."""


def payload_of(sizes: Sizes) -> int:
    return sizes[0] - CHECK_BYTES if sizes else 0


class RateTable:
    """For one mode whose codes come from ladders."""

    def __init__(self, config: PlannerConfig, mode: Mode) -> None:
        self._goal, self._reserve, schedule = config.goal, 10 ** (config.margin_db / 10), config.schedule
        self._segments = ladders(mode, self._goal.block, self._goal.effort)
        self._segment_of = [index for index, (segment, _) in enumerate(self._segments) for _ in segment]
        self._mixes = [any(mode.siblings[k - 1] == "aligned" for k in segment[1:]) for segment, _ in self._segments]
        self._equations = {
            path: [coefficients(mode, LinkKey.on_path(path, k).parity, k) for k in schedule.receivers]
            for path in schedule.paths
        }
        self._norms = {
            path: [(norm(b1), norm(b1) + norm(b2)) for b1, b2 in pairs] for path, pairs in self._equations.items()
        }
        hop_costs = costs(mode.kinds, until_a_rest=config.setup.report_delay + schedule.transit)
        between = {k for stage, last in mode.cancelled for k in range(stage + 1, last + 1)}
        self.reach = max(hop_costs) + sum(mode.kinds[k - 1] == "df" for k in between)  # cancelling carries errors on
        self._failure_chance = expected_loss(self._goal.target_loss, hop_costs) / sum(hop_costs)
        self.deviations = NormalDist().inv_cdf(1 - self._goal.target_loss / sum(hop_costs))
        """Of a hop's prediction error, that it must stand for the chain to keep the target loss."""

    @property
    def mixes(self) -> bool:
        return any(self._mixes)

    def _decoding_error(self, path: int, receiver: int, error: float) -> float:
        of_b1, of_b = self._norms[path][receiver - 1]
        return of_b / (1 + of_b / (of_b1 * error))

    def _distortion(self, index: int, carrier: int, hops: Sequence[HopOutlook]) -> float:
        """At the end of that segment, if the next one has this size."""
        if index + 1 == len(self._segments):
            return 0
        side_bytes = hops[self._segments[index][0].stop - 1].side_bytes
        return ideal_distortion(8 * carrier, side_bytes, self._goal.block)

    def _demand(self, index: int, path: int, hops: Sequence[HopOutlook], distortion: float, reserve: float) -> float:
        """The error that this segment's code must stand."""
        segment, worst = self._segments[index][0], 0.0
        for receiver in range(segment.start + 1, segment.stop + 1):
            error, offset, _ = hops[receiver - 1]
            own = self._decoding_error(path, receiver, error * reserve)
            worst = max(worst, (own + distortion if receiver == segment.stop else own) * offset)
        return worst

    def _fitted(self, outlook: Outlook, reserve: float, held: Sizes, least: int = 0) -> dict[int, Sizes] | None:
        """With `least`, the first segment has that size whatever the air, and no other has less."""
        found: dict[int, Sizes] = dict.fromkeys(outlook, ())
        for index in reversed(range(len(self._segments))):
            ladder, demands = self._segments[index][1], {}
            for path, hops in outlook.items():
                distortion = self._distortion(index, found[path][0] if found[path] else 0, hops)
                demands[path] = self._demand(index, path, hops, distortion, reserve)
            if least and not index:
                sizes = dict.fromkeys(outlook, least if ladder.code(least) else 0)
            elif not self._mixes[index]:
                sizes = {path: max(least, ladder.largest(each, self._failure_chance)) for path, each in demands.items()}
            elif not held:
                sizes = dict.fromkeys(outlook, max(least, ladder.largest(max(demands.values()), self._failure_chance)))
            elif max(demands.values()) <= ladder.most_error(held[index], self._failure_chance):
                sizes = dict.fromkeys(outlook, held[index])
            else:
                return None
            found = {path: (sizes[path], *later) for path, later in found.items()}
        return {path: sizes if all(sizes) else () for path, sizes in found.items()}

    def best(self, outlook: Outlook) -> dict[int, Sizes]:
        """For each path, the most that it carries."""
        return self._fitted(outlook, self._reserve, ()) or {}

    def to_send(self, outlook: Outlook, held: Sizes = (), headroom: float = 1) -> dict[int, Sizes] | None:
        """Segments that mix keep their `held` sizes; None if they cannot. A forced rate spends its slack as margin."""
        if not (forced := self._goal.message_bytes):
            return self._fitted(outlook, self._reserve * headroom, held)
        loss = loss_a_search(self._goal, len(self._segment_of))
        spare_bits = min(self.ideal_rates(outlook, loss).values()) - 8 * forced / self._goal.block
        return self._fitted(outlook, 2**spare_bits, held, forced)

    def ideal_rates(self, outlook: Outlook, loss: float = 0) -> dict[int, float]:
        """For each path, in bits for each sample of a block, with codes of any rate that each give up `loss`."""
        errors = dict.fromkeys(outlook, 0.0)
        for index in reversed(range(len(self._segments))):
            errors = {
                path: self._demand(index, path, hops, errors[path], 1) * 2**loss for path, hops in outlook.items()
            }
            if self._mixes[index]:
                errors = dict.fromkeys(outlook, max(errors.values()))
        return {path: -math.log2(error) for path, error in errors.items()}

    def _ladder_into(self, receiver: int) -> tuple[int, Ladder]:
        return (index := self._segment_of[receiver - 1]), self._segments[index][1]

    def residual(self, path: int, receiver: int, sizes: Sizes, hops: Sequence[HopOutlook], error: float) -> float:
        """The `Reading` that this hop's decoder should find, if its error is this."""
        (index, ladder), pair = self._ladder_into(receiver), self._equations[path][receiver - 1]
        is_last = receiver == self._segments[index][0].stop and index + 1 < len(sizes)
        distortion = self._distortion(index, sizes[index + 1], hops) if is_last else 0
        scale, code = scaling(pair, assumed_error(ladder, sizes[index], distortion)), ladder.code(sizes[index])
        assert code
        of_b1, of_b = self._norms[path][receiver - 1]
        return (scale**2 * of_b1 * error + (1 - scale) ** 2 * of_b + distortion) / code.cell_error

    def most_residual(self, receiver: int) -> float:
        """At which its code is meant to work."""
        return float(2 ** -self._ladder_into(receiver)[1].margin_bits(self._failure_chance))
