"""Trimming every radio's crystal to the source's, from the frequencies that the radios measured.

One crystal drives a radio's carrier and its sample clock. So once the carriers agree, the clocks stop sliding too.
"""

import math
from collections.abc import Collection, Mapping
from statistics import fmean

import numpy as np

from twinhop.model.frame import USUAL_ARRIVAL
from twinhop.model.schedule import SOURCE, Schedule
from twinhop.model.tuning import Trim, Tuning
from twinhop.modem.reports import ROUND_SLOTS, LinkReport, RadioReport, sounding_slots
from twinhop.modem.responses import arrival_of
from twinhop.planning.reported_links import Key, Reports, SoundedLinks, by_link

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
        self._arrivals: dict[Key, float] = {}  # each link's first delay in its first good sounding
        self._trimmed, self._placed = set[str](), set[str]()  # the radios that any sounding has heard, and a good one
        self._lateness = np.zeros(schedule.stages + 2)  # of each position's slots, in samples

    def _put_off(self, heard: Mapping[Key, LinkReport]) -> bool:
        """Timing advance: a stage that hears the one before it late starts its slots as late, as do all after it."""
        steps = [0.0]
        for position in range(1, self._schedule.stages + 2):
            hops = [heard[key] for key in (Key(parity, position, False) for parity in (0, 1)) if key in heard]
            soonest = min((arrival_of(link.response) for link in hops), default=0)
            steps.append(soonest * (soonest > USUAL_ARRIVAL))
        self._lateness += np.cumsum(steps)
        return any(steps)

    def _along_the_chain(self, by_link: Mapping[Key, float]) -> dict[str, float]:
        """For each radio that these links reach, the sum over the hops from the source.

        A relay that does not hear the stage before it goes by its sibling.
        """
        schedule, sums = self._schedule, {SOURCE: 0.0}
        for position in range(1, schedule.stages + 2):
            for is_sibling in (False, True):
                found: dict[str, list[float]] = {}
                for key in (Key(parity, position, is_sibling) for parity in (0, 1)):
                    if key in by_link and (sender := schedule.transmitter(key.sender, key.parity)) in sums:
                        found.setdefault(schedule.listener(position, key.parity), []).append(
                            sums[sender] + by_link[key]
                        )
                sums |= {name: fmean(each) for name, each in found.items() if name not in sums}
        return sums

    def _continued(self, first_slot: int) -> dict[str, Trim]:
        slots = first_slot - self.latest.first_slot
        return {
            name: Trim(trim.rate_after(slots), trim.final_rate, trim.gained_after(slots, self._samples), trim.boundary)
            for name, trim in self.latest.trims.items()
        }

    def _wanted_rates(self, frequencies: Mapping[Key, float], measured_in: float) -> dict[str, float]:
        """Of the radios that were heard."""
        slots = max(0, measured_in - self.latest.first_slot)
        return {
            name: self.latest.trims[name].rate_after(slots) + self._per_radian * frequency
            for name, frequency in self._along_the_chain(frequencies).items()
        }

    def after_sounding(self, links: SoundedLinks, first_slot: int) -> bool:
        """Whether the sounding holds. It does not if the clocks slid during it, or if slot boundaries move now."""
        heard = {key: link for key, (link, _) in links.items() if link.levels}
        frequencies, trims = {key: links[key][1].frequency for key in heard}, self._continued(first_slot)
        slots = sounding_slots(self._schedule.reuse)
        rates = self._wanted_rates(frequencies, first_slot - slots / 2)
        slide = max(abs(rate - trims[name].rate) for name, rate in rates.items()) * slots * self._samples
        holds = slide < (_SPOILING_SLIDE if self._trimmed >= rates.keys() else _LEAST_SLIDE)
        self._trimmed |= rates.keys()
        holds &= bool(self._placed) or not self._put_off(heard)
        arrivals = {key: link.response.first / 2 for key, link in heard.items()}
        drifts = self._along_the_chain(
            {key: arrivals[key] - self._arrivals[key] for key in arrivals.keys() & self._arrivals}
        )
        moves = dict.fromkeys(trims, 0.0)
        if max(map(abs, drifts.values())) > _MOST_DRIFT:
            moves, holds = moves | {name: -drift for name, drift in drifts.items()}, False
        if holds:
            self._arrivals, self._placed = arrivals | self._arrivals, self._placed | rates.keys()
        for name in rates.keys() - self._placed:  # all radios began together, so this is what its clock has lost since
            moves[name] = rates[name] * first_slot * self._samples - trims[name].gained - trims[name].boundary
            moves[name] -= self._lateness[self._schedule.positions[name]]
        rates = {name: trim.rate for name, trim in trims.items()} | rates
        stepped = {
            name: Trim(rates[name], rates[name], trim.gained, trim.boundary + float(moves[name]))
            for name, trim in trims.items()
        }
        self.latest = Tuning(first_slot, stepped)
        return holds

    def after_round(self, reports: Reports, unheard: Collection[Key], first_slot: int) -> None:
        frequencies = {}
        for key, link in by_link(self._schedule, reports).items():
            if link.turns and key not in unheard:
                sender = reports.get(self._schedule.transmitter(key.sender, key.parity))
                frequencies[key] = _frequency(link, sender) / (2 * self._samples)
        rates = self._wanted_rates(frequencies, max(report.slot for report in reports.values()) - ROUND_SLOTS / 2)
        trims = self._continued(first_slot)
        rates = {name: trim.final_rate for name, trim in trims.items()} | rates
        slewing = {
            name: Trim(trim.rate, trim.final_rate + _GAIN * (rates[name] - trim.final_rate), trim.gained, trim.boundary)
            for name, trim in trims.items()
        }
        self.latest = Tuning(first_slot, slewing)


def _frequency(link: LinkReport, sender: RadioReport | None) -> float:
    """In radians per two slots, without what the sender was told to turn. Where fading scatters it, it counts less."""
    turns = np.array(link.turns)
    if sender and sender.correction and (count := min(turns.size, len(sender.correction.turns))):
        turns = turns[-count:] - sender.correction.turns[-count:]
    mean = np.exp(1j * turns[turns.size > 4 :]).mean()
    return float(np.angle(mean) * abs(mean) ** 2) if abs(mean) > _LEAST_COHERENCE else 0
