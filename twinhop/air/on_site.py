"""Real air on a site. Every radio hears every other, and the two directions of a link may differ.

On still air, a bare gain is the link's mean over the band, whatever multipath it draws. On moving air it is the mean
over time too.
"""

import math
from collections.abc import Hashable

from msgspec import structs

from twinhop.air.medium import Conditions
from twinhop.air.multipath import Paths
from twinhop.air.real import RealMedium
from twinhop.kernels import randomness
from twinhop.settings.profiles import PROFILES, without_line_of_sight


class SiteMedium(RealMedium):
    def __init__(self, conditions: Conditions) -> None:
        assert conditions.site
        self._places = conditions.site.places
        self._site_links = {(link.sender, link.listener): link for link in conditions.site.links}
        positions, self._loudest = conditions.schedule.positions, dict[tuple[int, int], float]()
        for link in conditions.site.links:
            between = positions[link.sender], positions[link.listener]
            self._loudest[between] = max(link.snr, self._loudest.get(between, 0))
        super().__init__(conditions)

    def _mean_gain(self, receiver: int, sender: int) -> complex | None:
        """A shard passes on only blocks that it takes itself. So a position takes all that one beyond it hears."""
        onward = range(receiver, self._chain.stages + 2) if receiver > sender else range(1, receiver + 1)
        if receiver - sender not in (0, 1) and not any((sender, each) in self._loudest for each in onward):
            return None
        return math.sqrt(self._loudest.get((sender, receiver), 0) / self._chain.snr)

    def _pair(self, sender: str, listener: str) -> Hashable:
        return sender, listener

    def _all_paths(self) -> dict[Hashable, Paths]:
        positions, measured, found = self.schedule.positions, self._conditions.responses, dict[Hashable, Paths]()
        for (sender, listener), link in self._site_links.items():
            one, other = sorted((self._places[sender], self._places[listener]))
            key = self._conditions.seed, "paths", one, other
            profile = without_line_of_sight(self._air.multipath) if link.is_blocked else self._air.multipath
            bare = measured[randomness.derive(*key) % len(measured)] if measured else PROFILES[profile]
            air = self._air if link.delay_ns is None else structs.replace(self._air, timing_us=0)
            found[sender, listener] = paths = Paths(
                air, link.response if link.paths else bare, randomness.generator(*key)
            )
            paths.flight = (link.delay_ns or 0) * 1e-9 * air.sample_rate_hz
            drawn = 1 if link.paths or air.doppler_hz else paths.band_power(air.sample_rate_hz)
            paths.gain = math.sqrt(link.snr / drawn / self._loudest[positions[sender], positions[listener]])
        return found
