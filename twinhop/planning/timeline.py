"""Which plan holds in which slot. On ideal air there is one; on real air the radios' reports bring new ones.

A round's reports act `WINDOW` slots after its end, as acknowledgements do, and a sounding's as soon as they are in.
The run waits for them there, so it is the same whatever the timing. Before a new plan, the chain drains.
"""

import math
from collections import defaultdict, deque
from contextlib import suppress
from typing import NamedTuple

from twinhop.errors import RunError
from twinhop.host import typed_json
from twinhop.model.plan import Plan
from twinhop.model.schedule import WINDOW, Schedule
from twinhop.modem.modem import first_locked_slot
from twinhop.modem.reports import ROUND_SLOTS, RadioReport, round_ending
from twinhop.planning.air_planner import AirPlanner, DataSheet, sounding_plan
from twinhop.planning.offers import Brief
from twinhop.settings.scenario import Scenario

_MOST_SOUNDINGS = 5
_MOST_SAMPLES = 400  # of the history; beyond that, every second one goes


class HopSample(NamedTuple):
    slot: int
    margins_db: list[float | None]  # for each receiver
    misalignments_deg: list[float | None]


class Timeline:
    def __init__(self, scenario: Scenario, first: Plan) -> None:
        self._plans = deque([first], maxlen=4)
        self._stages, self._soundings = scenario.stages, 1
        self._positions = Schedule(scenario.stages).positions
        self._planner, self._round = None, math.inf
        if (air := scenario.real_air) and first.air:
            sheet = DataSheet(air.evm, air.phase_walk_deg, air.sample_rate_hz)
            self._planner, self._round = AirPlanner(Brief.of(scenario), sheet), round_ending(first.air.sounding_slot, 1)
        self._reports: defaultdict[int, dict[str, RadioReport]] = defaultdict(dict)
        self.news: deque[Plan] = deque()
        """The plans that the radios have yet to be given."""
        self.first_carrying: Plan | None = None if first.is_sounding else first
        self.pauses: dict[int, int] = {}
        """For each later plan's first slot, how many origins were lost to the change."""
        self.history: list[HopSample] = []
        self._rounds, self._stride = 0, 1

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
        if (plan := self.latest).is_sounding:
            return None
        origin = max(slot, plan.first_origin)
        return origin + plan.is_silent(origin)

    def hear(self, name: str, report: bytes) -> None:
        with suppress(ValueError):
            if self._round <= (found := typed_json.decode(report, RadioReport)).slot <= self._round + ROUND_SLOTS:
                self._reports[found.slot][name] = found

    def is_decided(self, slot: int, drained: int) -> bool:
        """Take any decision that is due before `slot`, if its reports are in. All messages arrive by `drained`."""
        if slot <= self._round + (0 if self.latest.is_sounding else WINDOW):
            return True
        if len(self._reports[int(self._round)]) < len(self._positions) - 1:
            return False
        reports = self._reports.pop(int(self._round))
        if self.latest.is_sounding:
            self._after_sounding(reports)
        else:
            self._after_round(reports, slot, max(slot, drained) + 1)
        return True

    def _horizon(self, round_end: float) -> int:
        """The last slot before a plan that follows from that round could begin."""
        return int(round_end) + WINDOW + self._stages + 1

    def _adopt(self, plan: Plan) -> None:
        self._plans.append(plan)
        self.news.append(plan)

    def _after_sounding(self, reports: dict[str, RadioReport]) -> None:
        assert self._planner and self.latest.air
        sounding_slot, next_round = self.latest.air.sounding_slot, self._round + ROUND_SLOTS
        if plan := self._planner.after_sounding(reports, sounding_slot, self._horizon(next_round)):
            self._round, self.first_carrying = next_round, plan
        elif self._soundings == _MOST_SOUNDINGS:
            raise RunError(f"{_MOST_SOUNDINGS} soundings in a row left some link unmeasured, by jams or restarts")
        else:
            plan = sounding_plan(self._planner.brief, again := first_locked_slot(sounding_slot))
            self._round, self._soundings = round_ending(again, again), self._soundings + 1
        self._adopt(plan)

    def _after_round(self, reports: dict[str, RadioReport], slot: int, first_slot: int) -> None:
        assert self._planner
        self._note(reports)
        self._round += ROUND_SLOTS
        if self.latest.first_origin >= slot:  # the last change has yet to carry anything
            return
        if plan := self._planner.after_round(reports, self.latest, first_slot, self._horizon(self._round)):
            self.pauses[first_slot] = plan.first_origin - first_slot + self._stages
            self._adopt(plan)

    def _note(self, reports: dict[str, RadioReport]) -> None:
        self._rounds += 1
        if self._rounds % self._stride:
            return
        margins, misalignments = list[float | None](), list[float | None]()
        for receiver in range(1, self._stages + 2):
            own = [report for name, report in sorted(reports.items()) if self._positions.get(name) == receiver]
            words, residual = sum(each.readings.words for each in own), sum(each.readings.residual for each in own)
            margins.append(-10 * math.log10(residual / words) if words > 0 and residual > 0 else None)
            misalignments.append(
                max((each.misalignment_deg for each in own if each.misalignment_deg is not None), default=None)
            )
        self.history.append(HopSample(int(self._round), margins, misalignments))
        if len(self.history) == _MOST_SAMPLES:
            self.history, self._stride = self.history[1::2], 2 * self._stride
