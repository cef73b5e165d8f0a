"""Channel-inversion precoding for alignment, with MMSE power allocation across the band.

A receiver can undo one sender's response, not two. So an aligned sibling at position k filters what it sends by

    P[k] = c P[k-1] H_previous / H_sibling,

and arrives as the previous stage does, times the planned ratio c. Senders that are tied like this form a group, and
share one free spectrum S: P[k] = S T[k], with T = 1 for the first. At high SNR hop k's error is the mean of
1 / |S T[k] H_previous|², and sender k's power is the mean of |S T[k]|². With Lagrange multipliers a and b for those,

    |S|⁴ = sum of a[k] / |T[k] H_previous|²  /  sum of b[k] |T[k]|².

For a lone sender that is |S|² = 1 / |H|, the least sum of errors in Palomar, Cioffi and Lagunas, "Joint Tx-Rx
beamforming design for multicarrier MIMO channels", 2003. The planner finds a and b, and every radio derives the rest.
"""

from functools import lru_cache

import numpy as np

from twinhop.model.air_plan import Hops
from twinhop.model.vectors import TINY, Powers, Values, mean_power, squared
from twinhop.phy.frequency_grid import FrequencyGrid, grid_for
from twinhop.phy.resource_grid import ResourceGrid


def groups(hops: Hops) -> list[range]:
    """Of senders. Each ends with the first hop that is not aligned."""
    ends = [number + 1 for number, hop in enumerate(hops) if hop.mode != "aligned"]
    return list(map(range, [0, *ends], ends))


class Precoders:
    """Of all senders in the slots of one parity. They follow from the plan's responses alone."""

    def __init__(self, hops: Hops, grid: FrequencyGrid) -> None:
        self.hops, self.grid = hops, grid
        self._precoders: dict[int, Values] = {}
        self._planned: dict[int, tuple[Values, Values]] = {}

    def planned(self, receiver: int) -> tuple[Values, Values]:
        """H_previous and H_sibling."""
        if receiver not in self._planned:
            hop = self.hops[receiver - 1]
            previous = self.grid.of(hop.previous)
            self._planned[receiver] = previous, self.grid.of(hop.sibling) if hop.sibling else 0 * previous
        return self._planned[receiver]

    def of(self, position: int) -> Values:
        """P, of mean power at most 1."""
        if position not in self._precoders:
            senders = next(group for group in groups(self.hops) if position in group)
            self._precoders |= zip(senders, self._of_group(senders), strict=True)
        return self._precoders[position]

    def precoded(self, receiver: int, previous: Values, sibling: Values) -> tuple[Values, Values]:
        """The responses with which the two codewords arrive, if the links are these."""
        hop = self.hops[receiver - 1]
        is_heard = hop.sibling is not None and hop.mode != "silent"
        return previous * self.of(receiver - 1), sibling * (self.of(receiver) if is_heard else 0)

    def _aligning(self, senders: range) -> list[Values]:
        """T."""
        found = [np.ones(self.grid.points.size, complex)]
        for receiver in senders[1:]:
            previous, sibling = self.planned(receiver)
            found.append(found[-1] * self.hops[receiver - 1].ratio * previous / (sibling + TINY))
        return found

    def _shared_spectrum(self, senders: range, aligning: list[Values]) -> Powers:
        """S, but for a factor. A `shaping` below 1 flattens it, for links that will not stay as they are."""
        by_sender = list(zip(senders, aligning, strict=True))
        errors = sum(self.hops[k].error_weight / (squared(self.planned(k + 1)[0] * t) + TINY) for k, t in by_sender)
        powers = sum(self.hops[k].power_weight * squared(t) for k, t in by_sender)
        return np.asarray(np.power(errors / powers, self.hops[senders[0]].shaping / 4))

    def _of_group(self, senders: range) -> list[Values]:
        aligning = self._aligning(senders)
        shared = self._shared_spectrum(senders, aligning)
        loudest = max(mean_power(shared * each) for each in aligning)
        scale = self.hops[senders[0]].amplitude * loudest**-0.5
        return [(scale * shared * each).astype(np.complex64) for each in aligning]


@lru_cache(maxsize=12)  # three modes and two parities, of two plans
def precoders_of(resources: ResourceGrid, hops: Hops) -> Precoders:
    """On the grid that every radio takes for this plan."""
    links = [link for hop in hops for link in (hop.previous, hop.sibling) if link]
    links += [each.response for hop in hops for each in hop.interferers]
    return Precoders(hops, grid_for(resources, links))
