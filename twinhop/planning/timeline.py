"""Which plan holds in which slot. On ideal air there is one; on real air the radios' reports bring new ones.

A round's reports act `WINDOW` slots after its end, as acknowledgements do, and a sounding's as soon as they are in.
The run waits for them there, so it is the same whatever the timing. Before a new plan, the chain drains.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from twinhop.errors import InputError, NoRate, RunError
from twinhop.host import typed_json
from twinhop.model.air_plan import AirPlan, Hops
from twinhop.model.plan import Plan, first_free_origin
from twinhop.model.schedule import WINDOW
from twinhop.model.tuning import Tuning
from twinhop.modem.reports import ROUND_SLOTS, RadioReport, first_slot_after, round_ending
from twinhop.modem.waveform import waveform
from twinhop.planning.air_planner import AirPlanner, sounding_plan
from twinhop.planning.offers import Brief
from twinhop.planning.reported_links import Reports, by_link, sounded_links
from twinhop.planning.survey import Survey
from twinhop.planning.tuner import Tuner
from twinhop.planning.upsets import Lookout, has_moved_while_sounding
from twinhop.results.hops import margin_db
from twinhop.settings.scenario import Scenario

_MOST_SOUNDINGS = 8  # in a row
_MOST_SAMPLES = 400  # of the history; beyond that, every second one goes


Answers = Callable[[str, int], bool]
"""Whether a radio that listened in a slot will answer. It stands in for a deadline, and only ends the waiting."""


class HopSample(NamedTuple):
    slot: int
    margins_db: list[float | None]  # for each receiver
    misalignments_deg: list[float | None]


class Timeline:
    def __init__(self, scenario: Scenario, first: Plan, answers: Answers = lambda name, slot: True) -> None:
        self._answers, self._lookout = answers, Lookout()
        self._plans = deque([first], maxlen=4)
        self._stages, self._soundings, self._unsteady = scenario.stages, 1, 0
        self._schedule = scenario.schedule
        self._positions, self._round = self._schedule.positions, math.inf
        if (air := scenario.real_air) and first.air:
            self._planner, self._round = (
                AirPlanner(Brief.of(scenario)),
                round_ending(first.air.sounding_slot, 1, first.air.reuse),
            )
            self._tuner = Tuner(self._schedule, first.slot_samples, air.carrier_hz / air.sample_rate_hz)
        self._reports: defaultdict[int, dict[str, RadioReport]] = defaultdict(dict)
        self.news: deque[Plan | Tuning] = deque()
        """The plans that the radios have yet to be given, and the trims of their crystals."""
        self.first_carrying: Plan | None = None if first.is_sounding else first
        self.pauses: dict[int, int] = {}
        """For each later plan's first slot, how many origins were lost to the change."""
        self.last_reports: Reports = {}
        self.history: list[HopSample] = []
        self._rounds, self._stride = 0, 1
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
            if self._round <= (found := typed_json.decode(report, RadioReport)).slot <= self._round + ROUND_SLOTS:
                self._reports[found.slot][name] = found

    def is_decided(self, slot: int, drained: int, is_patient: bool = False) -> bool:
        """Take any decision that is due before `slot`, if its reports are in. All messages arrive by `drained`.

        If it `is_patient`, soundings may go on failing without ending the run.
        """
        if slot <= self._round + (0 if self.latest.is_sounding else WINDOW):
            return True
        last = int(self._round)
        listeners = {self._schedule.listener(k, at): at for k in range(1, self._stages + 2) for at in (last - 1, last)}
        due = [name for name, at in listeners.items() if self._answers(name, at)]
        if not self._reports[last].keys() >= set(due):
            return False
        self.last_reports = reports = {name: each for name, each in self._reports.pop(last).items() if name in due}
        with np.errstate(under="ignore"):  # whatever the user has set
            if self.latest.is_sounding:
                self._after_sounding(reports, is_patient)
            else:
                self._after_round(reports, slot, max(slot, drained) + 1)
        return True

    def _horizon(self, round_end: float) -> int:
        """The last slot before a plan that follows from that round could begin."""
        return int(round_end) + WINDOW + self._stages + 1

    def _adopt(self, plan: Plan) -> None:
        self._plans.append(plan)
        self.news.append(plan)
        if plan.is_sounding:
            self._round = round_ending(plan.first_slot, plan.first_slot, self._schedule.reuse)
            self._reports.clear()

    def _after_sounding(self, reports: Reports, is_patient: bool) -> None:
        sounding = self.latest.air
        assert sounding
        first_slot = first_slot_after(sounding.sounding_slot, sounding.reuse)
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
        self._adopt(sounding_plan(self._planner.brief, sounding.slot_samples, first_slot))

    def _begin_from(self, reports: Reports, sounding: AirPlan, first_slot: int) -> str:
        """What was wrong with the sounding, if anything. Raises InputError if it was good, but no plan has a rate."""
        if not (links := sounded_links(self._schedule, reports)):
            return "left some link unmeasured, by jams or restarts"
        holds = self._tuner.after_sounding(links, first_slot)
        self.news.append(self._tuner.latest)
        survey = Survey(waveform(self.latest.block), self._schedule, reports, links) if holds else None
        if not survey or has_moved_while_sounding(survey):
            self._unsteady += 1
            if self._unsteady <= _MOST_SOUNDINGS // 2:  # after that, it is as good as it gets
                return "met clocks or links that would not keep still"
        survey, self._unsteady = survey or Survey(waveform(self.latest.block), self._schedule, reports, links), 0
        next_round = self._round + ROUND_SLOTS
        self._begin(self._planner.after_sounding(survey, sounding, first_slot, self._horizon(next_round)))
        self._round = next_round
        return ""

    def _begin(self, plan: Plan) -> None:
        if self.first_carrying:
            self.pauses[plan.first_slot] = plan.first_origin - (self._stopped_in or plan.first_slot - self._stages)
        self.first_carrying, self._stopped_in = self.first_carrying or plan, 0
        self._adopt(plan)

    def _after_round(self, reports: Reports, slot: int, first_slot: int) -> None:
        running, survey = self.at(int(self._round)), self._planner.survey
        assert running.air
        self._note(reports, running.air.hops[0])
        survey.update(reports, running.air)
        links = by_link(self._schedule, reports)
        is_upset = reports.keys() != survey.reporters or self._lookout.is_upset(survey, links, running)
        if not is_upset:
            self._tuner.after_round(reports, survey.unheard, slot)
            self.news.append(self._tuner.latest)
        is_settled = self.latest.first_slot + WINDOW // 2 <= self._round and self.latest.first_origin < slot
        self._round += ROUND_SLOTS
        plan = sounding_plan(self._planner.brief, running.slot_samples, first_slot) if is_upset else None
        if is_settled and not plan:
            plan = self._planner.after_round(reports, self.latest, first_slot, self._horizon(self._round))
        if not plan:
            return
        if plan.is_sounding:
            self._soundings, self._stopped_in = 1, first_slot - self._stages
            self._adopt(plan)
        else:
            self._begin(plan)

    def _note(self, reports: Reports, hops: Hops) -> None:
        self._rounds += 1
        if self._rounds % self._stride:
            return
        margins, misalignments = list[float | None](), list[float | None]()
        for receiver in range(1, self._stages + 2):
            own = [report for name, report in sorted(reports.items()) if self._positions.get(name) == receiver]
            margins.append(margin_db(link for each in own for link in each.readings))
            wobbles = [each.wobble for each in own if each.wobble is not None and hops[receiver - 1].is_locked]
            misalignments.append(math.degrees(math.sqrt(max(wobbles))) if wobbles else None)
        self.history.append(HopSample(int(self._round), margins, misalignments))
        if len(self.history) == _MOST_SAMPLES:
            self.history, self._stride = self.history[1::2], 2 * self._stride
