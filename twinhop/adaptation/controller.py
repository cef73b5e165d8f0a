"""The controller: a state machine without I/O, which takes one step for each slot.

A step gets the radios' reports of the slot `report_delay` before, and gives that slot's command. That is the fast loop,
which runs in every state in which a plan has modes. The states are those of the slow loop:

| State      | It waits for                       | And goes to                                                  |
|------------|------------------------------------|--------------------------------------------------------------|
| SOUNDING   | the sounding's reports             | PLANNING; or SOUNDING again, after trimming the clocks       |
| PLANNING   | a plan, `plan_delay` after its CSI | TRACKING; or COLLECTING, if the air has changed again        |
| TRACKING   | the links to drift from the plan   | COLLECTING; or SOUNDING, if the pilots cannot tell enough    |
| COLLECTING | the CSI that it has asked for      | PLANNING; or SOUNDING, if a link has outgrown its sounding   |

The caller makes each plan that a step asks for, whenever and wherever it likes, and hands it to the step that it is due
in. So a run is the same however long that takes.
"""

import math
from collections import deque
from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from msgspec import structs

from twinhop.adaptation.afc import Afc
from twinhop.adaptation.config import PlannerConfig
from twinhop.adaptation.csi_store import CsiStore
from twinhop.adaptation.first_plan import sounding_plan
from twinhop.adaptation.fixed_modes import Experience
from twinhop.adaptation.link_quality import LinkQuality
from twinhop.adaptation.link_reports import sounded_links
from twinhop.adaptation.mode_selection import PlanRequest, Proposal
from twinhop.adaptation.motion import MotionEstimator
from twinhop.adaptation.plan_trigger import PlanTrigger
from twinhop.adaptation.rate_selection import Outlook
from twinhop.adaptation.scheduler import Scheduled, Scheduler, settling_slots
from twinhop.errors import InputError, NoRate, RunError, SchemeError
from twinhop.model.air_plan import LOCKED, AirPlan
from twinhop.model.csi_report import (
    REPORTING_PERIOD,
    SOUNDING_TURNS,
    STEP_SLOTS,
    Csi,
    RadioReport,
    Sounded,
    Statistics,
    period_end,
    sounding_end,
)
from twinhop.model.plan import PLANS_KEPT, Plan, air_of
from twinhop.model.schedule import DESTINATION, LinkKey
from twinhop.model.tuning import Tuning
from twinhop.phy.resource_grid import resource_grid
from twinhop.schemes import af

MOST_SOUNDINGS = 8  # in a row; a limit of patience

Reports = Mapping[str, RadioReport]


class State(Enum):
    SOUNDING = auto()
    PLANNING = auto()
    TRACKING = auto()
    COLLECTING = auto()


class Job(NamedTuple):
    request: PlanRequest
    due: int  # the slot whose step needs the plan


class Step(NamedTuple):
    scheduled: Scheduled
    news: list[Plan | Tuning]  # for the radios, before they get this slot's command


def _locked_stages(air: AirPlan) -> set[int]:
    return {stage for mode in air.modes for stage, sibling in enumerate(mode.siblings, 1) if sibling in LOCKED}


class Controller:
    def __init__(self, config: PlannerConfig, first: Plan) -> None:
        self._config, self._schedule, self._setup = config, config.schedule, config.setup
        self._quality, self._afc = LinkQuality(config), Afc(config)
        self._scheduler = Scheduler(config, self._quality)
        self.state, self.slot = State.SOUNDING, 0
        self.job: Job | None = None
        """The plan that is to be made, while PLANNING."""
        self.plans = deque([first], PLANS_KEPT)
        self.first_carrying: Plan | None = None
        self.statistics: dict[str, Statistics] = {}
        """Of the last whole reporting period."""
        self.last_with_a_rate = 0
        self._carrying: Plan | None = None  # the last plan that has modes, with the CSI and the motion behind it
        self._planned_from: PlanRequest | None = None
        self._experience: Experience | None = None
        self._sounded, self._csi, self._statistics = dict[str, Sounded](), dict[str, Csi](), dict[str, Statistics]()
        self._soundings, self._last_sounding = 1, 0  # in a row; and the slot in which the last one ended
        self._csi_due = self._locks_settle_in = self._last_path_down = self._lost_in_a_row = 0
        self._origins = deque([0], self._setup.report_delay + self._schedule.transit + 1)  # of the last messages
        self._is_after_an_outage = self._has_newcomer = False
        self._news: list[Plan | Tuning] = []

    def plan_in(self, slot: int) -> Plan:
        for plan in reversed(self.plans):
            if plan.first_slot <= slot:
                break
        return plan

    def step(self, reports: Reports, planned: Proposal | InputError | None = None, is_patient: bool = False) -> Step:
        """`planned` is what came of the `job`, if that is due. If it `is_patient`, no failure ends the run."""
        self.slot, self._news = self.slot + 1, []
        measured = self.slot - self._setup.report_delay
        with np.errstate(under="ignore"):  # whatever the user has set
            self._hear(measured, reports)
            if self.state is State.SOUNDING:
                self._while_sounding(measured, is_patient)
            elif self.state is State.PLANNING:
                self._while_planning(measured, planned, is_patient)
            elif self.state is State.TRACKING:
                self._while_tracking(measured)
            else:
                self._while_collecting(measured)
            return Step(self._schedule_slot(), self._news)

    # The fast loop

    def _hear(self, measured: int, reports: Reports) -> None:
        air = air_of(self.plan_in(measured))
        self._sounded |= {name: each.sounded for name, each in reports.items() if each.sounded}
        self._csi |= {name: each.csi for name, each in reports.items() if each.csi}
        self._statistics |= {name: each.statistics for name, each in reports.items() if each.statistics}
        if not (air.modes and self._planned_from):
            return
        self._quality.hear(measured, air, reports, are_locks_settled=measured >= self._locks_settle_in)
        if DESTINATION in reports and (origin := measured - self._schedule.transit) in self._origins:
            self._lost_in_a_row = self._lost_in_a_row + 1 if reports[DESTINATION].is_lost else 0
            if self._lost_in_a_row:
                self._scheduler.note_loss(origin)
        self._has_newcomer |= not self._sounded.keys() >= reports.keys()
        for name, report in reports.items():
            if report.cqi and air is self.plans[-1].air:
                receiver = self._schedule.positions[name]
                self._trigger.hear(
                    LinkKey(self._schedule.parity(receiver, measured), receiver, False), report.cqi.drift
                )
        if measured == period_end(measured):
            self._after_a_period(measured, air)

    def _after_a_period(self, measured: int, air: AirPlan) -> None:
        self.statistics, self._statistics = self._statistics, {}
        if self.state is not State.SOUNDING and measured > self._last_sounding:
            if self._last_path_down <= measured - REPORTING_PERIOD:
                self._motion.update(self.statistics, air.hops[0])
            self._afc.after_period(self.statistics, measured, self.slot + 1)
            self._news.append(self._afc.latest)

    def _schedule_slot(self) -> Scheduled:
        slot, schedule = self.slot, self._schedule
        on_its_way = [
            self.plan_in(slot),
            *(each for each in self.plans if 0 < each.first_slot - slot <= schedule.transit),
        ]
        unable = self._planned_from.csi.cannot_decode if self._planned_from else ()
        paths = (
            {names.index(name) for names in schedule.radios for name in names if name in unable} if unable else set()
        )
        scheduled = self._scheduler.decide(slot, on_its_way, paths)
        if scheduled.choice or not self.first_carrying or slot < self.first_carrying.first_origin:
            self.last_with_a_rate = slot
        if self._carrying and slot >= self._carrying.first_origin and self._scheduler.has_one_path:
            self._last_path_down = slot
        if scheduled.command.has_message:
            self._origins.append(slot)
        if slot > self._csi_due:
            return scheduled
        return scheduled._replace(command=structs.replace(scheduled.command, csi_within=self._csi_due - slot + 1))

    # The slow loop

    def _announce(self, plan: Plan) -> None:
        self.plans.append(plan)
        self._news.append(plan)

    def _sound(self) -> None:
        """Once the last message has arrived."""
        first_slot = max(self.slot, self._origins[-1] + self._schedule.transit, self.plans[-1].first_slot) + 1
        self._soundings = self._soundings + 1 if self.plans[-1].is_sounding else 1
        self._announce(sounding_plan(self._config, first_slot))
        self.state, self._sounded = State.SOUNDING, {}

    def _while_sounding(self, measured: int, is_patient: bool) -> None:
        if measured < sounding_end(self._schedule, air_of(self.plans[-1]).sounding_slot):
            return
        self._last_sounding, self._has_newcomer, self._lost_in_a_row = measured, False, 0
        if links := sounded_links(self._schedule, self._sounded):
            holds = self._afc.after_sounding(links, measured, self.slot + 1)
            self._news.append(self._afc.latest)
            if holds or self._soundings > MOST_SOUNDINGS // 2:  # after that, it is as good as it gets
                csi = CsiStore(resource_grid(self._config.goal.block), self._schedule, self._sounded, links, measured)
                self._motion = MotionEstimator(self._config, links, csi.strong)
                self._resume()
                self._plan_from(csi, frozenset())
                return
        elif self._soundings >= MOST_SOUNDINGS and not is_patient:
            trouble = "left some link unmeasured, by jams or restarts, or by noise that comes and goes"
            raise RunError(f"in slot {self.slot}, {self._soundings} soundings in a row {trouble}")
        self._sound()

    def _resume(self) -> None:
        """The plan from before a sounding carries on until the new one is made."""
        if self._carrying:
            air = structs.replace(air_of(self._carrying), first_slot=self.slot + 1, report_slot=0)
            self._begin(structs.replace(self._carrying, air=air), _locked_stages(air))

    def _plan_from(self, csi: CsiStore, paths_down: frozenset[int]) -> None:
        """The plan holds from the first slot in which no earlier message is still on its way."""
        due = max(self.slot + 1, csi.slot + self._setup.plan_delay)
        first_slot = due + max(1, self._schedule.transit if self._carrying else 0)
        air = structs.replace(
            AirPlan.for_sounding(self._schedule, self._setup.slot_samples, first_slot), report_slot=csi.slot
        )
        air = structs.replace(air, sounding_slot=air_of(self.plans[-1]).sounding_slot)
        running = air_of(self._carrying).modes[0] if self._carrying else None
        request = PlanRequest(self._config, csi, self._motion.motion, air, paths_down, running, self._experience)
        self.state, self.job = State.PLANNING, Job(request, due)

    def _while_planning(self, measured: int, planned: Proposal | InputError | None, is_patient: bool) -> None:
        assert self.job
        request, is_from_a_sounding = self.job.request, self.job.request.csi.slot == self._last_sounding
        if planned is None:
            if not is_from_a_sounding and (self._has_stepped(measured) or self._has_a_path_returned(request)):
                self._ask_for_csi()
            return
        self.state, self.job = State.TRACKING, None
        has_recovered = self._is_after_an_outage and self.last_with_a_rate >= self.slot - 1
        self._is_after_an_outage = False
        if isinstance(planned, InputError):
            self._without_a_plan(planned, is_patient)
        elif not has_recovered:  # or the sounding would have met the outage's end, and measured neither air
            self._quality.expect(planned.plan.first_slot, planned.errors)
            self._adopt(planned.plan, request, is_from_a_sounding)

    def _without_a_plan(self, error: InputError, is_patient: bool) -> None:
        """A chain that has a plan keeps it."""
        if self._carrying and isinstance(error, SchemeError):
            raise RunError(f"in slot {self.slot}, {error}")
        if self._carrying:
            return
        if not (is_patient and isinstance(error, NoRate)):
            raise error
        self._sound()

    def _adopt(self, plan: Plan, request: PlanRequest, is_from_a_sounding: bool) -> None:
        air = air_of(plan)
        if plan.scheme == "af":
            first = self.first_carrying if self.first_carrying and self.first_carrying.scheme == "af" else plan
            gains = np.divide(plan.details(af.Details).betas, first.details(af.Details).betas)
            plan = structs.replace(plan, air=structs.replace(air, bridge_gains=tuple(gains.tolist())))
        old_locks = set() if is_from_a_sounding else _locked_stages(air_of(self.plans[-1]))
        self._planned_from = request
        self._begin(plan, _locked_stages(air) - old_locks)

    def _begin(self, plan: Plan, new_locks: set[int]) -> None:
        """The first message waits for the locks, and for a few CQIs from every link."""
        assert self._planned_from
        first_origin = plan.first_slot
        if new_locks:
            self._locks_settle_in = plan.first_slot + settling_slots(air_of(plan).modes[0])
            self._scheduler.wait_for_locks(self._locks_settle_in + STEP_SLOTS)
        if not self._carrying:
            measuring = SOUNDING_TURNS * self._schedule.period + self._setup.report_delay
            first_origin = max(first_origin, self._locks_settle_in) + measuring - 1
        self._carrying = structs.replace(plan, first_origin=first_origin)
        self.first_carrying = self.first_carrying or self._carrying
        self._trigger = PlanTrigger(self._carrying, self._planned_from)
        self._announce(self._carrying)

    def _has_stepped(self, measured: int) -> bool:
        return not self._scheduler.has_one_path and self._trigger.has_stepped(measured, self._motion.motion)

    def _has_a_path_returned(self, request: PlanRequest) -> bool:
        """That was down when this plan was asked for. Its CSI may be good all the same, and then shows no drift."""
        return bool(request.paths_down - self._scheduler.paths_down)

    def _fixed_outlook(self) -> Outlook | None:
        """Of the plan's design with one rate, if it has one."""
        if not (self._carrying and (mode := air_of(self._carrying).modes[0]).fixed_gains):
            return None
        return self._scheduler.outlook(mode, [self._carrying], self._config.parameters.outlier_deviations)

    def _while_tracking(self, measured: int) -> None:
        if measured < self.plans[-1].first_slot:
            return
        paths_down, since_the_sounding = self._scheduler.paths_down, self.slot - self._last_sounding
        without_a_rate = min(self.slot - self.last_with_a_rate, since_the_sounding)
        patience, are_all_down = self._config.parameters.refresh_slots, len(paths_down) == len(self._schedule.paths)
        self._is_after_an_outage = without_a_rate > patience and are_all_down
        is_misled = self._lost_in_a_row > patience and not self._config.goal.message_bytes  # by its pilots
        if self._is_after_an_outage or self._has_newcomer or is_misled:
            self._sound()
            return
        outlook, has_stepped = self._fixed_outlook(), self._has_stepped(measured)
        lacks_margin = outlook and not paths_down and self._trigger.lacks_margin(measured, outlook)
        is_stale = self._trigger.is_stale(measured, self._motion.motion, self._scheduler.has_one_path)
        has_a_path_returned = self._planned_from and self._has_a_path_returned(self._planned_from)
        if has_stepped or lacks_margin or is_stale or has_a_path_returned:
            self._experience = self._trigger.experience(outlook, has_stepped) if outlook else None
            self._ask_for_csi()

    def _ask_for_csi(self) -> None:
        """Within two slots, every relay has listened."""
        self.state, self.job, self._csi, self._csi_due = State.COLLECTING, None, {}, self.slot + STEP_SLOTS - 1

    def _while_collecting(self, measured: int) -> None:
        if measured < self._csi_due:
            return
        assert self._planned_from
        csi = self._planned_from.csi.updated(self._csi, measured)
        self._trigger.note_request(measured)
        self._quality.note_csi()
        self._motion.compare(self._planned_from.csi, csi)
        parameters = self._config.parameters
        if csi.growth() > 10 ** (parameters.outgrown_db / 10) or csi.slip() > parameters.most_slip:
            self._sound()
        else:
            self._plan_from(csi, frozenset(self._scheduler.paths_down))

    def what_limits(self) -> str:
        """In words, why nothing has a rate."""
        assert self._carrying
        path, receiver, error = self._quality.weakest(air_of(self._carrying).half_duplex)
        if error == math.inf:
            return f"{self._schedule.radios[receiver][path]} does not report"
        return f"hop {receiver} has an SINR of {-10 * math.log10(error):.1f} dB"
