"""The link table. Its arrays are indexed by the sender's number and then the listener's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twinhop.model.frame import MOST_OCCUPIED
from twinhop.site import antenna
from twinhop.site.names import Names

Array = NDArray[np.floating]
Routes = NDArray[np.intp]
"""Places' numbers, by route, position and lane. Pairs have two lanes, a and b, and both begin and end alike."""
_PATHS_AT_ONCE = 2048


class Echoes(NamedTuple):
    """A link's paths."""

    delays_ns: Array  # after the first one
    amplitudes: NDArray[np.complex128]

    def powers(self, sample_rate_hz: float, points: int) -> Array:
        """The power gain at so many frequencies across the band."""
        radians_per_ns = np.linspace(-np.pi, np.pi, points) * MOST_OCCUPIED * sample_rate_hz * 1e-9
        response = np.zeros(points, complex)
        for first in range(0, self.delays_ns.size, _PATHS_AT_ONCE):
            some = slice(first, first + _PATHS_AT_ONCE)
            turns = np.exp(-1j * np.outer(radians_per_ns, self.delays_ns[some]))
            response += np.einsum("fp,p->f", turns, self.amplitudes[some])
        return abs(response) ** 2


@dataclass(frozen=True, eq=False)
class Site:
    names: Names
    gains: Array  # of power, summed over the paths; with beams, as if both pointed at each other
    delays_ns: Array  # of the first path; NaN where the table does not say
    is_blocked: NDArray[np.bool_]  # whether a link is known to have no line of sight
    echoes: Mapping[tuple[int, int], Echoes] = field(default_factory=dict)  # a link without them has a bare gain
    metres: Array | None = None  # each place's coordinates; NaN where they are not known
    beamwidth_deg: float | None = None
    remarks: tuple[str, ...] = ()
    """What the user should be warned of."""

    def only(self, places: Sequence[int]) -> "Site":
        """These places, numbered in this order."""
        pairs, numbered = np.ix_(places, places), list(enumerate(places))
        echoes = {(i, j): self.echoes[a, b] for i, a in numbered for j, b in numbered if (a, b) in self.echoes}
        return replace(
            self,
            names=Names(self.names.shown[place] for place in places),
            gains=self.gains[pairs],
            delays_ns=self.delays_ns[pairs],
            is_blocked=self.is_blocked[pairs],
            echoes=echoes,
            metres=None if self.metres is None else self.metres[list(places)],
        )

    @cached_property
    def _directions(self) -> Array:
        assert self.metres is not None
        return antenna.unit(self.metres[None] - self.metres[:, None]).astype(np.float32)

    def beam_gains(self, routes: Routes, senders: Routes, listeners: Routes) -> Array | float:
        """For each route, the share of these links' gains that is left when radios aim at the neighbouring stages.

        `senders` and `listeners` index a route's radios, position by position, and broadcast together.
        """
        if not self.beamwidth_deg:
            return 1.0
        sending, listening = (
            antenna.unit(self._directions[routes[..., None], np.roll(routes, -step, axis=1)[:, :, None]].sum(axis=3))
            for step in (1, -1)
        )
        places, by_radio = routes.reshape(len(routes), -1), (len(routes), -1, 3)
        along = self._directions[places[:, senders], places[:, listeners]]
        sent = antenna.pattern(sending.reshape(by_radio)[:, senders], along, self.beamwidth_deg)
        return sent * antenna.pattern(listening.reshape(by_radio)[:, listeners], -along, self.beamwidth_deg)
