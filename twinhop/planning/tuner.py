"""Trimming every radio's crystal to the source's, from the frequencies that the radios measured.

One crystal drives a radio's carrier and its sample clock. So once the carriers agree, the clocks stop sliding too.
"""

import math
from collections.abc import Mapping
from statistics import fmean

import numpy as np

from twinhop.model.schedule import SOURCE, Schedule
from twinhop.model.tuning import Trim, Tuning
from twinhop.modem.reports import ROUND_SLOTS, SOUNDING_SLOTS, LinkReport, RadioReport
from twinhop.planning.survey import Key, SoundedLinks, by_link

_GAIN = 0.5
_LEAST_COHERENCE = 0.6  # of a round's turns; random ones give about 0.2
_LEAST_SLIDE, _SPOILING_SLIDE = 0.002, 0.05  # samples that are worth taking back, and that spoil a sounding
_MOST_DRIFT = 8  # samples by which a slot boundary may have strayed at a later sounding


class Tuner:
    def __init__(self, schedule: Schedule, slot_samples: int, cycles_per_sample: float) -> None:
        """The last is the carrier over the sample rate, as the radios are set up."""
        self._schedule, self._samples = schedule, slot_samples
        # A carrier that is not far above the sample rate tells little of the crystal.
        self._per_radian = cycles_per_sample / (1 + cycles_per_sample**2) / math.tau
        self.latest = Tuning(1, dict.fromkeys(schedule.positions, Trim()))
        self._arrivals: dict[Key, float] = {}  # each link's first delay in the first good sounding

    def _along_the_chain(self, by_hop: Mapping[Key, float]) -> dict[str, float]:
        """For each radio, the sum over the hops from the source."""
        sums = {SOURCE: 0.0}
        for position in range(1, self._schedule.stages + 2):
            found: dict[str, list[float]] = {}
            for parity in (0, 1):
                before = sums[self._schedule.transmitter(position - 1, parity)]
                own = found.setdefault(self._schedule.listener(position, parity), [])
                own.append(before + by_hop.get(Key(parity, position, False), 0))
            sums |= {name: fmean(each) for name, each in found.items()}
        return sums

    def _continued(self, first_slot: int) -> dict[str, Trim]:
        slots = first_slot - self.latest.first_slot
        return {
            name: Trim(trim.rate_after(slots), trim.final_rate, trim.gained_after(slots, self._samples), trim.boundary)
            for name, trim in self.latest.trims.items()
        }

    def _wanted_rates(self, frequencies: Mapping[Key, float], measured_in: float) -> dict[str, float]:
        slots = max(0, measured_in - self.latest.first_slot)
        return {
            name: self.latest.trims[name].rate_after(slots) + self._per_radian * frequency
            for name, frequency in self._along_the_chain(frequencies).items()
        }

    def after_sounding(self, links: SoundedLinks, first_slot: int) -> bool:
        """Whether the sounding holds. It does not if the clocks slid during it, or if slot boundaries move now."""
        frequencies = {key: sounded.frequency for key, (_, sounded) in links.items()}
        rates, trims = self._wanted_rates(frequencies, first_slot - SOUNDING_SLOTS / 2), self._continued(first_slot)
        arrivals = {key: link.response.first / 2 for key, (link, _) in links.items() if link.levels}
        slide = max(abs(rates[name] - trim.rate) for name, trim in trims.items()) * SOUNDING_SLOTS * self._samples
        holds = slide < (_LEAST_SLIDE if self.latest.first_slot == 1 else _SPOILING_SLIDE)
        moves = dict.fromkeys(trims, 0.0)
        if self._arrivals:
            drifts = self._along_the_chain(
                {key: arrivals[key] - self._arrivals[key] for key in arrivals.keys() & self._arrivals}
            )
            if max(map(abs, drifts.values())) > _MOST_DRIFT:
                moves, holds = {name: -drift for name, drift in drifts.items()}, False
        elif holds:
            self._arrivals = arrivals
        else:  # all radios began together, so this is what their clocks have lost since
            moves = {
                name: rates[name] * first_slot * self._samples - trim.gained - trim.boundary
                for name, trim in trims.items()
            }
        stepped = {
            name: Trim(rates[name], rates[name], trim.gained, trim.boundary + moves[name])
            for name, trim in trims.items()
        }
        self.latest = Tuning(first_slot, stepped)
        return holds

    def after_round(self, reports: Mapping[str, RadioReport], first_slot: int) -> None:
        frequencies = {}
        for key, link in by_link(self._schedule, reports).items():
            if link.turns and not key.is_sibling:
                sender = reports.get(self._schedule.transmitter(key.sender, key.parity))
                frequencies[key] = _frequency(link, sender) / (2 * self._samples)
        rates = self._wanted_rates(frequencies, max(report.slot for report in reports.values()) - ROUND_SLOTS / 2)
        slewing = {
            name: Trim(trim.rate, trim.final_rate + _GAIN * (rates[name] - trim.final_rate), trim.gained, trim.boundary)
            for name, trim in self._continued(first_slot).items()
        }
        self.latest = Tuning(first_slot, slewing)


def _frequency(link: LinkReport, sender: RadioReport | None) -> float:
    """In radians per two slots, without what the sender was told to turn. Where fading scatters it, it counts less."""
    turns = np.array(link.turns)
    if sender and sender.correction and (count := min(turns.size, len(sender.correction.turns))):
        turns = turns[-count:] - sender.correction.turns[-count:]
    mean = np.exp(1j * turns[turns.size > 4 :]).mean()
    return float(np.angle(mean) * abs(mean) ** 2) if abs(mean) > _LEAST_COHERENCE else 0
