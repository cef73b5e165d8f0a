"""Each hop's margin and phase error over a run on real air, for its page."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from twinhop.model import readings
from twinhop.model.csi_report import REPORTING_PERIOD, RadioReport
from twinhop.model.plan import Plan
from twinhop.model.schedule import Schedule
from twinhop.results.hops import margin_db

_MOST_SAMPLES = 400  # beyond that, every second one goes


class HopSample(NamedTuple):
    slot: int
    margins_db: list[float | None]  # for each receiver
    misalignments_deg: list[float | None]


class HopHistory:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._interval = schedule, REPORTING_PERIOD
        self._tallies, self._phase_errors = dict[int, readings.Tallies](), dict[int, float]()
        self.samples: list[HopSample] = []

    def add(self, slot: int, plan: Plan, reports: Mapping[str, RadioReport]) -> None:
        hops = plan.air.hops[0] if plan.air and plan.air.hops else ()
        for name, report in reports.items():
            receiver = self._schedule.positions[name]
            readings.count(self._tallies, receiver, slot, report.readings[0] if report.readings else None)
            phase_error = report.statistics.phase_error if report.statistics else None
            if phase_error is not None and hops and hops[receiver - 1].is_locked:
                self._phase_errors[receiver] = max(phase_error, self._phase_errors.get(receiver, 0))
        if slot % self._interval or not self._tallies:
            return
        margins = [margin_db(self._tallies.get(k, ())) for k in self._schedule.receivers]
        degrees = {k: math.degrees(math.sqrt(error)) for k, error in self._phase_errors.items()}
        self.samples.append(HopSample(slot, margins, list(map(degrees.get, self._schedule.receivers))))
        self._tallies, self._phase_errors = {}, {}
        if len(self.samples) == _MOST_SAMPLES:
            self.samples, self._interval = self.samples[1::2], 2 * self._interval
