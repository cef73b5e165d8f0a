"""The controller: which plan holds in which slot. On ideal air there is one; on real air reports bring new ones.

A period's reports act `WINDOW` slots after its end, as acknowledgements do, and a sounding's as soon as they are in.
The run waits for them there, so it is the same whatever the timing. Before a new plan, the chain drains.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from twinhop.adaptation.afc import Afc
from twinhop.adaptation.change_detector import ChangeDetector, has_moved_while_sounding
from twinhop.adaptation.config import PlannerConfig
from twinhop.adaptation.csi_store import CsiStore
from twinhop.adaptation.first_plan import sounding_plan
from twinhop.adaptation.link_reports import Reports, by_link, sounded_links
from twinhop.adaptation.mode_selection import ModeSelector
from twinhop.errors import InputError, NoRate, RunError
from twinhop.host import typed_json
from twinhop.model.air_plan import AirPlan, Hops
from twinhop.model.csi_report import REPORTING_PERIOD, CsiReport, first_slot_after, report_due
from twinhop.model.plan import Plan, first_free_origin
from twinhop.model.schedule import WINDOW
from twinhop.model.tuning import Tuning
from twinhop.phy.resource_grid import resource_grid
from twinhop.results.hops import margin_db

_MOST_SOUNDINGS = 8  # in a row
_MOST_SAMPLES = 400  # of the history; beyond that, every second one goes


Answers = Callable[[str, int], bool]
"""Whether a radio that listened in a slot will answer. It stands in for a deadline, and only ends the waiting."""


class HopSample(NamedTuple):
    slot: int
    margins_db: list[float | None]  # for each receiver
    misalignments_deg: list[float | None]


class Controller:
    def __init__(self, config: PlannerConfig, first: Plan, answers: Answers = lambda name, slot: True) -> None:
        self._answers, self._detector = answers, ChangeDetector()
        self._plans = deque([first], maxlen=4)
        self._config, self._schedule = config, config.schedule
        self._soundings, self._unsteady = 1, 0  # in a row
        self._due = math.inf  # the slot of the next reports
        if config.radios and first.air:
            self._selector, self._afc = ModeSelector(config), Afc(config.schedule, config.radios)
            self._due = report_due(config.schedule, first.air.sounding_slot, 1)
        self._reports: defaultdict[int, dict[str, CsiReport]] = defaultdict(dict)
        self.news: deque[Plan | Tuning] = deque()
        """The plans that the radios have yet to be given, and the trims of their crystals."""
        self.first_carrying: Plan | None = None if first.is_sounding else first
        self.pauses: dict[int, int] = {}
        """For each later plan's first slot, how many origins were lost to the change."""
        self.last_reports: Reports = {}
        self.history: list[HopSample] = []
        self._periods, self._stride = 0, 1
        self._stopped_in = 0  # the first slot without a message, once a later sounding is on its way

    @property
    def latest(self) -> Plan:
        return self._plans[-1]

    def at(self, slot: int) -> Plan:
        for plan in reversed(self._plans):
            if plan.first_slot <= slot:
                break
        return plan

    def next_origin(self, slot: int) -> int | None:
        """The first from `slot` on that can take a message; None while there is no design."""
        return None if self.latest.is_sounding else first_free_origin(self.latest, slot)

    def hear(self, name: str, report: bytes) -> None:
        with suppress(ValueError):
            if self._due <= (found := typed_json.decode(report, CsiReport)).slot <= self._due + REPORTING_PERIOD:
                self._reports[found.slot][name] = found

    def is_decided(self, slot: int, drained: int, is_patient: bool = False) -> bool:
        """Take any decision that is due before `slot`, if its reports are in. All messages arrive by `drained`.

        If it `is_patient`, soundings may go on failing without ending the run.
        """
        if slot <= self._due + (0 if self.latest.is_sounding else WINDOW):
            return True
        last = int(self._due)
        listeners = {self._schedule.listener(k, at): at for k in self._schedule.receivers for at in (last - 1, last)}
        due = [name for name, at in listeners.items() if self._answers(name, at)]
        if not self._reports[last].keys() >= set(due):
            return False
        self.last_reports = reports = {name: each for name, each in self._reports.pop(last).items() if name in due}
        with np.errstate(under="ignore"):  # whatever the user has set
            if self.latest.is_sounding:
                self._after_sounding(reports, is_patient)
            else:
                self._after_period(reports, slot, max(slot, drained) + 1)
        return True

    def _horizon(self, due: float) -> int:
        """The last slot before a plan that follows from those reports could begin."""
        return int(due) + WINDOW + self._schedule.transit + 1

    def _adopt(self, plan: Plan) -> None:
        self._plans.append(plan)
        self.news.append(plan)
        if plan.is_sounding:
            self._due = report_due(self._schedule, plan.first_slot, plan.first_slot)
            self._reports.clear()

    def _after_sounding(self, reports: Reports, is_patient: bool) -> None:
        sounding = self.latest.air
        assert sounding
        first_slot = first_slot_after(self._schedule, sounding.sounding_slot)
        try:
            if not (trouble := self._begin_from(reports, sounding, first_slot)):
                return
        except InputError as error:
            if not (self.first_carrying or (is_patient and isinstance(error, NoRate))):
                raise
            trouble = f"found no rate: {error.measured if isinstance(error, NoRate) else error}"
        if self._soundings >= _MOST_SOUNDINGS and not is_patient:
            raise RunError(f"in slot {first_slot}, {self._soundings} soundings in a row {trouble}")
        self._soundings += 1
        self._adopt(sounding_plan(self._config, first_slot))

    def _begin_from(self, reports: Reports, sounding: AirPlan, first_slot: int) -> str:
        """What was wrong with the sounding, if anything. Raises InputError if it was good, but no plan has a rate."""
        if not (links := sounded_links(self._schedule, reports)):
            return "left some link unmeasured, by jams or restarts"
        holds = self._afc.after_sounding(links, first_slot)
        self.news.append(self._afc.latest)
        csi = CsiStore(resource_grid(self.latest.block), self._schedule, reports, links) if holds else None
        if not csi or has_moved_while_sounding(csi):
            self._unsteady += 1
            if self._unsteady <= _MOST_SOUNDINGS // 2:  # after that, it is as good as it gets
                return "met clocks or links that would not keep still"
        csi, self._unsteady = csi or CsiStore(resource_grid(self.latest.block), self._schedule, reports, links), 0
        next_due = self._due + REPORTING_PERIOD
        self._begin(self._selector.after_sounding(csi, sounding, first_slot, self._horizon(next_due)))
        self._due = next_due
        return ""

    def _begin(self, plan: Plan) -> None:
        if self.first_carrying:
            self.pauses[plan.first_slot] = plan.first_origin - (
                self._stopped_in or plan.first_slot - self._schedule.transit
            )
        self.first_carrying, self._stopped_in = self.first_carrying or plan, 0
        self._adopt(plan)

    def _after_period(self, reports: Reports, slot: int, first_slot: int) -> None:
        running, csi = self.at(int(self._due)), self._selector.csi
        assert running.air
        self._keep_history(reports, running.air.hops[0])
        csi.update(reports, running.air)
        links = by_link(self._schedule, reports)
        has_changed = reports.keys() != csi.reporters or self._detector.has_changed(csi, links, running)
        if not has_changed:
            self._afc.after_period(reports, csi.unheard, slot)
            self.news.append(self._afc.latest)
        is_settled = self.latest.first_slot + WINDOW // 2 <= self._due and self.latest.first_origin < slot
        self._due += REPORTING_PERIOD
        plan = sounding_plan(self._config, first_slot) if has_changed else None
        if is_settled and not plan:
            plan = self._selector.after_period(reports, self.latest, first_slot, self._horizon(self._due))
        if not plan:
            return
        if plan.is_sounding:
            self._soundings, self._stopped_in = 1, first_slot - self._schedule.transit
            self._adopt(plan)
        else:
            self._begin(plan)

    def _keep_history(self, reports: Reports, hops: Hops) -> None:
        self._periods += 1
        if self._periods % self._stride:
            return
        margins, misalignments = list[float | None](), list[float | None]()
        for receiver in self._schedule.receivers:
            own = [report for name, report in sorted(reports.items()) if self._schedule.positions.get(name) == receiver]
            margins.append(margin_db(link for each in own for link in each.readings))
            phase_errors = [
                each.phase_error for each in own if each.phase_error is not None and hops[receiver - 1].is_locked
            ]
            misalignments.append(math.degrees(math.sqrt(max(phase_errors))) if phase_errors else None)
        self.history.append(HopSample(int(self._due), margins, misalignments))
        if len(self.history) == _MOST_SAMPLES:
            self.history, self._stride = self.history[1::2], 2 * self._stride
