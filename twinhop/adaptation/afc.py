"""Automatic frequency control (AFC) and timing advance: trimming every radio's crystal to the source's.

One crystal drives a radio's carrier and its sample clock. So once the CFO is out, so is the sampling frequency offset
(SFO). A sounding sets the trims at a stroke, and the pilots' phases then steer them through a first-order loop.
"""

import math
from collections.abc import Mapping
from statistics import fmean

import numpy as np

from twinhop.adaptation.config import PlannerConfig
from twinhop.adaptation.link_reports import SoundedLinks, by_link
from twinhop.model.air_plan import Response
from twinhop.model.csi_report import REPORTING_PERIOD, STEP_SLOTS, Statistics, sounding_slots
from twinhop.model.schedule import SOURCE, LinkKey
from twinhop.model.timing_advance import USUAL_ARRIVAL, slot_delays
from twinhop.model.tuning import Trim, Tuning
from twinhop.phy.responses import TAPS_PER_SAMPLE, arrival_of

_MOST_TIMING_ERROR = USUAL_ARRIVAL / 3  # samples by which a slot boundary may have moved: a third of what fits


class Afc:
    def __init__(self, config: PlannerConfig) -> None:
        schedule, radios = config.schedule, config.setup
        self._schedule, self._samples, self._parameters = schedule, radios.slot_samples, config.parameters
        cycles_per_sample = radios.carrier_hz / radios.sample_rate_hz
        # A carrier that is not far above the sample rate tells little of the crystal.
        self._per_radian = cycles_per_sample / (1 + cycles_per_sample**2) / math.tau
        self.latest = Tuning(1, dict.fromkeys(schedule.positions, Trim()))
        self._arrivals: dict[LinkKey, float] = {}  # each link's first delay in its first good sounding
        self._trimmed, self._placed = set[str](), set[str]()  # the radios that any sounding has heard, and a good one
        self._slot_delays = np.zeros(schedule.stages + 2)  # of each position's slots, in samples

    def _advance_timing(self, heard: Mapping[LinkKey, Response]) -> bool:
        """Whether any slot boundary moves."""
        arrivals = []
        for receiver in self._schedule.receivers:
            hops = [heard[key] for key in self._schedule.links_into(receiver) if key in heard and not key.is_sibling]
            arrivals.append(min((arrival_of(response) for response in hops), default=0))
        self._slot_delays += (delays := slot_delays(arrivals))
        return bool(delays.any())

    def _along_the_chain(self, by_link: Mapping[LinkKey, float]) -> dict[str, float]:
        """For each radio that these links reach, the sum over the hops from the source.

        A relay that does not hear the stage before it goes by its sibling.
        """
        schedule, sums = self._schedule, {SOURCE: 0.0}
        for position in range(1, schedule.stages + 2):
            for is_sibling in (False, True):
                found: dict[str, list[float]] = {}
                for key in (LinkKey(parity, position, is_sibling) for parity in (0, 1)):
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

    def _wanted_rates(self, cfos: Mapping[LinkKey, float], measured_in: float) -> dict[str, float]:
        """Of the radios that were heard."""
        slots = max(0, measured_in - self.latest.first_slot)
        return {
            name: self.latest.trims[name].rate_after(slots) + self._per_radian * cfo
            for name, cfo in self._along_the_chain(cfos).items()
        }

    def after_sounding(self, links: SoundedLinks, last_slot: int, first_slot: int) -> bool:
        """Whether the sounding that ended in `last_slot` holds: not if its clocks slid, or slot boundaries move now."""
        heard = {key: link.response for key, link in links.items() if link.response}
        cfos, trims = {key: links[key].cfo for key in heard}, self._continued(first_slot)
        slots = sounding_slots(self._schedule)
        rates = self._wanted_rates(cfos, last_slot - slots / 2)
        slip = max(abs(rate - trims[name].rate) for name, rate in rates.items()) * slots * self._samples
        holds = slip < (
            self._parameters.spoiling_slip if self._trimmed >= rates.keys() else self._parameters.least_slip
        )
        self._trimmed |= rates.keys()
        holds &= bool(self._placed) or not self._advance_timing(heard)
        arrivals = {key: response.first / TAPS_PER_SAMPLE for key, response in heard.items()}
        timing_errors = self._along_the_chain(
            {key: arrivals[key] - self._arrivals[key] for key in arrivals.keys() & self._arrivals}
        )
        moves = dict.fromkeys(trims, 0.0)
        if max(map(abs, timing_errors.values())) > _MOST_TIMING_ERROR:
            moves, holds = moves | {name: -error for name, error in timing_errors.items()}, False
        if holds:
            self._arrivals, self._placed = arrivals | self._arrivals, self._placed | rates.keys()
        for name in rates.keys() - self._placed:  # all radios began together, so this is what its clock has lost since
            moves[name] = rates[name] * first_slot * self._samples - trims[name].gained - trims[name].boundary
            moves[name] -= self._slot_delays[self._schedule.positions[name]]
        rates = {name: trim.rate for name, trim in trims.items()} | rates
        stepped = {
            name: Trim(rates[name], rates[name], trim.gained, trim.boundary + float(moves[name]))
            for name, trim in trims.items()
        }
        self.latest = Tuning(first_slot, stepped)
        return holds

    def after_period(self, reports: Mapping[str, Statistics], last_slot: int, first_slot: int) -> None:
        """A link's phase steps count without those that its sender was told to make."""
        cfos = {}
        for key, link in by_link(self._schedule, reports).items():
            sender = reports.get(self._schedule.ends(key)[0])
            own_step = sender.own_phase_step if sender else 0
            if link.phase_step is not None and own_step is not None:
                cfos[key] = (link.phase_step - own_step) / (STEP_SLOTS * self._samples)
        rates, gain = self._wanted_rates(cfos, last_slot - REPORTING_PERIOD / 2), self._parameters.afc_gain
        trims = self._continued(first_slot)
        rates = {name: trim.final_rate for name, trim in trims.items()} | rates
        slewing = {
            name: Trim(trim.rate, trim.final_rate + gain * (rates[name] - trim.final_rate), trim.gained, trim.boundary)
            for name, trim in trims.items()
        }
        self.latest = Tuning(first_slot, slewing)
