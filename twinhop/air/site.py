"""A site: named places, and the gains between all of them. Arrays go by sender and then listener."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from twinhop.air import antenna
from twinhop.air.places import Places
from twinhop.model.link_table import ImpulseResponse
from twinhop.model.route import Route, is_paired
from twinhop.tables.place_names import Names

Array = NDArray[np.floating]
Routes = NDArray[np.intp]
"""Places' numbers, by route, position and lane. Pairs have two lanes, a and b, and both begin and end alike."""


@dataclass(frozen=True, eq=False)
class Site:
    names: Names
    gains: Array  # of power, summed over the paths; with beams, as if both pointed at each other
    delays_ns: Array  # of the first path; NaN where the table does not say
    is_blocked: NDArray[np.bool_]  # whether a link is known to have no line of sight
    responses: Mapping[tuple[int, int], ImpulseResponse] = field(
        default_factory=dict
    )  # a link without them has a bare gain
    metres: Array | None = None  # each place's coordinates; NaN where they are not known
    places: Places | None = None  # as their file has them, which may be more than the site's
    beamwidth_deg: float | None = None
    remarks: tuple[str, ...] = ()
    """What the user should be warned of."""

    def only(self, places: Sequence[int]) -> "Site":
        """These places, numbered in this order."""
        pairs, numbered = np.ix_(places, places), list(enumerate(places))
        responses = {(i, j): self.responses[a, b] for i, a in numbered for j, b in numbered if (a, b) in self.responses}
        return replace(
            self,
            names=Names(self.names.shown[place] for place in places),
            gains=self.gains[pairs],
            delays_ns=self.delays_ns[pairs],
            is_blocked=self.is_blocked[pairs],
            responses=responses,
            metres=None if self.metres is None else self.metres[list(places)],
        )

    def attenuated(self, loss_db: float) -> "Site":
        """With so much more loss on every link."""
        share = 10 ** (-loss_db / 10)
        responses = {
            pair: ImpulseResponse.of(each.delays_ns, each.amplitudes * share**0.5)
            for pair, each in self.responses.items()
        }
        return replace(self, gains=self.gains * share, responses=responses)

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


def numbered(route: Route, among: Names) -> Routes:
    """As a batch of one."""
    stops = [stop if isinstance(stop, tuple) else (stop,) * (1 + is_paired(route)) for stop in route]
    return np.array([[[among.number(name, "route") for name in stop] for stop in stops]])


def named(numbers: Routes, among: Names) -> Route:
    """Of one route, by position and lane."""
    stops = [[among.shown[number] for number in dict.fromkeys(stop)] for stop in numbers.tolist()]
    return tuple((stop[0], stop[1]) if stop[1:] else stop[0] for stop in stops)
