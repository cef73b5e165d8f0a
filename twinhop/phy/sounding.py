"""Channel sounding: from known signals, a radio finds its noise and all that the planner needs of each link.

    slots -> cfo_estimator -> delay_profile -> channel_estimator -> interference_estimator -> link_statistics

A sounding opens with silent slots. Then the senders take the turns that the `Schedule` gives them, so that every link
is heard alone four times.
"""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from msgspec import structs

from twinhop.model import timing_advance
from twinhop.model.air_plan import Interferer, rounded
from twinhop.model.csi_report import SILENT_SLOTS, SoundedLinkReport, sounding_slots
from twinhop.model.samples import Block, power
from twinhop.model.schedule import LinkKey, Schedule
from twinhop.phy.cfo_estimator import acquire, derotated_spectra
from twinhop.phy.channel_estimator import SoundedLink, without
from twinhop.phy.interference_estimator import cancellable_links, subband_powers
from twinhop.phy.link_statistics import link_report, mean_response
from twinhop.phy.resource_grid import ResourceGrid
from twinhop.phy.responses import without_taps

_USUAL_FIRST, _USUAL_TAPS = -24, 96  # half samples: from 12 samples before the reference delay to 36 after it
UNHEARD = without_taps(_USUAL_FIRST, bytes(_USUAL_TAPS))
"""Of a sender that is not heard. It has a flat delay profile, so that a tracker can see it return."""
_JAMMED = 20  # a slot's power over that of the link's second quietest; a jam has at least 100
_LEAST_LOOKS = 3  # for a second difference


def sounder(schedule: Schedule, receiver: int, slot: int, first_slot: int) -> int | None:
    """The position that this receiver measures in this slot, in a sounding that began in `first_slot`."""
    if SILENT_SLOTS <= slot - first_slot < sounding_slots(schedule):
        return schedule.sounder(receiver, slot, slot - first_slot)
    return None


class Sounding:
    """What one radio hears in one sounding."""

    def __init__(self, resources: ResourceGrid, receiver: int, schedule: Schedule) -> None:
        self._resources, self._receiver, self._schedule = resources, receiver, schedule
        self._room = timing_advance.most_taps(schedule.stages)
        self._latest = timing_advance.sounded_delays(schedule.stages)
        self._silences: list[Block] = []
        self._looks = defaultdict[LinkKey, dict[int, Block]](dict)  # then by slot

    def hear(self, slot: int, first_slot: int, samples: Block) -> None:
        schedule, receiver = self._schedule, self._receiver
        if (sender := sounder(schedule, receiver, slot, first_slot)) is not None:
            self._looks[LinkKey(schedule.parity(receiver, slot), receiver, sender == receiver)][slot] = samples
        elif 0 <= slot - first_slot < SILENT_SLOTS and schedule.listens(schedule.listener(receiver, slot), slot):
            self._silences.append(samples)

    def _symbol_power(self, samples: Block) -> float:
        return power(samples[-self._resources.fft_size :])

    def measure(self) -> tuple[float, list[SoundedLinkReport]]:
        """The amplitude of the noise, and the links of which enough was heard."""
        all_slots = [*self._silences, *(samples for looks in self._looks.values() for samples in looks.values())]
        noise_amplitude = math.sqrt(min(map(self._symbol_power, all_slots), default=0)) or 1
        reports = []
        for key, looks in self._looks.items():
            powers = {slot: self._symbol_power(samples) for slot, samples in looks.items()}
            usual = max(sorted(powers.values())[:2])
            clear = {
                slot: looks[slot] / np.float32(noise_amplitude) for slot in looks if powers[slot] < _JAMMED * usual
            }
            if len(clear) >= _LEAST_LOOKS:
                reports.append(self._report(key, clear))
        return noise_amplitude, reports

    def _report(self, key: LinkKey, looks: Mapping[int, Block]) -> SoundedLinkReport:
        resources, samples = self._resources, np.array(list(looks.values()))
        cfo, link = acquire(resources, key.sender, samples, self._latest) or (0, None)
        spectra = derotated_spectra(resources, samples, cfo)[:, resources.used]
        senders = self._schedule.cancellable(self._receiver, key.sender)
        later = cancellable_links(resources, spectra, [link] if link else [], senders, self._latest, self._room)
        if link is None:
            unheard = SoundedLinkReport(key.parity, key.is_sibling, None, subband_powers(without(spectra, later)))
            return self._with_interference(unheard, later)
        if later:
            link = SoundedLink(resources, key.sender, without(spectra, later), self._latest)
        report = link_report(resources, key, link, np.array(list(looks)), samples.shape[1], cfo)
        return self._with_interference(report, later)

    def _with_interference(self, report: SoundedLinkReport, later: list[SoundedLink]) -> SoundedLinkReport:
        """The report was made with the later stages taken out."""
        total = np.sum([report.subband_noise, *(subband_powers(each.responses) for each in later)], axis=0)
        return structs.replace(
            report,
            subband_noise=tuple(map(rounded, total)),
            uncancellable=report.subband_noise if later else (),
            interferers=tuple(Interferer(each.sender, mean_response(self._resources, each)) for each in later),
        )
