"""The CSI store: the planner's picture of the links. It is built from the radios' reports, and from nothing else."""

import copy
import math
from collections.abc import Mapping
from functools import lru_cache
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from twinhop.adaptation.link_reports import SoundedLinks
from twinhop.kernels import fourier
from twinhop.model.air_plan import Interferer, Quantised, Response
from twinhop.model.csi_report import SUB_BANDS, Csi, Sounded, SoundedLinkReport
from twinhop.model.frame import PILOTS
from twinhop.model.schedule import LinkKey, Schedule
from twinhop.model.vectors import TINY, Powers, energy, least_squares_gain, mean_power, squared
from twinhop.phy.channel_basis import basis_of
from twinhop.phy.frequency_grid import COARSE, FINE, frequency_grid, grid_for
from twinhop.phy.resource_grid import ResourceGrid, pilot_set
from twinhop.phy.responses import TAPS_PER_SAMPLE, taps_of, with_taps
from twinhop.phy.sounding import UNHEARD

_SAME_SHAPE = 0.75  # a squared correlation; a quarter of a sample off its peak, that of one path is 0.83


class LinkState(NamedTuple):
    response: Response  # of the air alone
    interference: Powers  # in each sub-band, from those who send when this link's sender does
    uncancellable: Powers  # and without the `interferers`
    interferers: tuple[Interferer, ...]


@lru_cache(maxsize=512)
def _power(resources: ResourceGrid, response: Response) -> float:
    return mean_power(frequency_grid(resources, COARSE).of(response))


def _slip(resources: ResourceGrid, then: Response, now: Response) -> float:
    """The samples by which a link has moved as a whole; 0 if it has faded into another shape."""
    before, after = (frequency_grid(resources, FINE).of(each) for each in (then, now))
    by_delay = squared(fourier.load().fft(after * before.conj(), TAPS_PER_SAMPLE * FINE))
    if by_delay[peak := int(by_delay.argmax())] <= _SAME_SHAPE * energy(before) * energy(after):
        return 0
    return min(peak, by_delay.size - peak) / TAPS_PER_SAMPLE


class CsiStore:
    """No method changes it, so a plan can be made from it beside the run."""

    def __init__(
        self,
        resources: ResourceGrid,
        schedule: Schedule,
        reports: Mapping[str, Sounded],
        found: SoundedLinks,
        slot: int,
    ) -> None:
        """From a sounding that ended in that slot."""
        self.resources, self.stages, self.schedule, self.slot = resources, schedule.stages, schedule, slot
        self.noise_amplitudes = dict.fromkeys(schedule.positions, 1.0)
        self.noise_amplitudes |= {name: each.noise_amplitude for name, each in reports.items()}
        self.cannot_decode = frozenset(name for name, each in reports.items() if not each.can_decode)
        self.unheard = frozenset(key for key, link in found.items() if not link.response)
        self.floors = {(key.parity, key.receiver): 1.0 for key in found}
        """The thermal noise, by parity and receiver."""
        powers = {key: _power(resources, link.response or UNHEARD) + TINY for key, link in found.items()}
        usual = median([powers[key] for key in found.keys() - self.unheard] or [0])
        self.strong = [key for key in found if powers[key] >= usual]
        excess = {key: fmean(link.uncancellable or link.subband_noise) - 1 for key, link in found.items()}
        chance = 4 / math.sqrt(resources.used.size)  # four standard deviations of a measured power
        cleanest = min(found, key=lambda key: (excess[key] + chance) / powers[key])
        self.distortion = max(0, excess[cleanest] / powers[cleanest]) if cleanest not in self.unheard else 0.0
        """A sender's, over its codeword, in one subcarrier at full power. No link can have less."""
        self._sounded = self.links = {key: self._state_of(link) for key, link in found.items()}

    def _state_of(self, link: SoundedLinkReport) -> LinkState:
        response = link.response or UNHEARD
        powers = squared(frequency_grid(self.resources, FINE).of(response))
        own = 1 + self.distortion * np.array([band.mean() for band in np.array_split(powers, SUB_BANDS)])

        def interference(subband_noise: tuple[float, ...]) -> Powers:
            """A sub-band may show a little less than nothing. That makes up for those that show too much."""
            excess = np.array(subband_noise) - own
            return np.asarray(excess.clip(0) * max(0, excess.mean()) / (excess.clip(0).mean() + TINY))

        uncancellable = interference(link.uncancellable or link.subband_noise)
        return LinkState(response, interference(link.subband_noise), uncancellable, link.interferers)

    def power(self, key: LinkKey) -> float:
        return _power(self.resources, self.links[key].response)

    def noise(self, parity: int, receiver: int, with_sibling: bool = True, is_cancelling: bool = False) -> float:
        """With the senders at full power."""
        keys = [LinkKey(parity, receiver, side) for side in ((False, True) if with_sibling else (False,))]
        left = (self.links[key].uncancellable if is_cancelling else self.links[key].interference for key in keys)
        distortion = self.distortion * sum(map(self.power, keys))
        return self.floors[parity, receiver] + sum(float(each.mean()) for each in left) + distortion

    def snr(self, key: LinkKey) -> float:
        return self.power(key) / self.noise(key.parity, key.receiver) + TINY

    def interferers(self, parity: int, stage: int) -> tuple[Interferer, ...]:
        return tuple(each for side in (False, True) for each in self.links[LinkKey(parity, stage, side)].interferers)

    def growth(self) -> float:
        """The most by which a link has grown over its noise since the sounding. Under that noise, none counts."""
        now = {key: self.power(key) / self.floors[key.parity, key.receiver] for key in self.links}
        return max(now[key] / max(1, _power(self.resources, then.response)) for key, then in self._sounded.items())

    def slip(self) -> float:
        """The most samples by which a link has slid since the sounding, as where two clocks disagree."""
        heard = self.links.keys() - self.unheard
        return max((_slip(self.resources, self._sounded[k].response, self.links[k].response) for k in heard), default=0)

    def updated(self, reports: Mapping[str, Csi], slot: int) -> "CsiStore":
        csi, schedule = copy.copy(self), self.schedule
        csi.slot, csi.floors, csi.links = slot, dict(self.floors), dict(self.links)
        components: dict[tuple[int, int, int], Quantised] = {}
        for name, report in reports.items():
            receiver = schedule.positions[name]
            csi.floors |= {(parity % 2, receiver): floor for parity, floor in report.floors.items()}
            components |= {(link.parity % 2, receiver, link.sender): link.components for link in report.links}

        def response(key: LinkKey, sender: int, sounded: Response, before: Response) -> Response:
            if not (reported := components.get((key.parity, key.receiver, sender))):
                return before
            own = reports.get(schedule.transmitter(sender, key.parity))
            noise = csi.floors[key.parity, key.receiver]
            return self._of_the_air(sender, sounded, reported, own.correction if own else None, noise)

        for key, sounded in self._sounded.items():
            before = self.links[key]
            interferers = tuple(
                Interferer(then.sender, response(key, then.sender, then.response, now.response))
                for then, now in zip(sounded.interferers, before.interferers, strict=True)
            )
            own = response(key, key.sender, sounded.response, before.response)
            csi.links[key] = before._replace(response=own, interferers=interferers)
        return csi

    def _of_the_air(
        self, sender: int, sounded: Response, reported: Quantised, correction: Response | None, noise: float
    ) -> Response:
        """Without the sender's correction. What the pilots cannot show stays as the sounding found it."""
        basis, components = basis_of(self.resources, sender, sounded), reported.values
        if correction:
            fine = grid_for(self.resources, [correction])
            logarithm = fine.at_pilots[pilot_set(sender)](np.ones(PILOTS, np.complex64), fine.of(correction))
            components = basis.components(basis.pilots(components) * np.exp(-logarithm))
        then = basis.components(basis.at_pilots(sounded))
        gain = least_squares_gain(then, components)
        return with_taps(sounded, gain * taps_of(sounded) + basis.taps(components - gain * then), noise)
