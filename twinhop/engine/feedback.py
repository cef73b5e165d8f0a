"""What the dispatcher asks for each slot, and on real air the delay line between the radios and the controller.

The controller's step for slot t gets the reports of slot t - `report_delay`, and a plan in the slot that it is due in.
The run waits for either if it gets there first, so it is the same whatever the timing.
"""

from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import NamedTuple, Protocol

from twinhop.adaptation.config import PlannerConfig
from twinhop.adaptation.controller import Controller, Job
from twinhop.adaptation.mode_selection import Proposal, select_modes
from twinhop.adaptation.scheduler import Scheduled
from twinhop.engine.hop_history import HopHistory
from twinhop.errors import InputError
from twinhop.host import typed_json
from twinhop.model.csi_report import RadioReport
from twinhop.model.plan import CHECK_BYTES, Plan
from twinhop.model.tuning import Tuning


class Decision(NamedTuple):
    plan: Plan  # that holds in its slot
    payload_bytes: int  # 0 if the slot is idle
    scheduled: Scheduled | None = None  # on real air
    control_bytes: int = 0  # of the reports that it took, and of all that it sends out


class Notice(NamedTuple):
    """A plan or a tuning, as it is sent."""

    kind: type[Plan] | type[Tuning]
    first_slot: int
    data: bytes


Planner = Callable[[Callable[[], Proposal]], Future[Proposal]]
"""It starts some work, and gives the future of its result."""


class _Deferred(Future[Proposal]):
    """The work is done when its result is asked for. So none is spent on a plan that is called off."""

    def __init__(self, work: Callable[[], Proposal]) -> None:
        super().__init__()
        self._work = work

    def done(self) -> bool:
        return True

    def result(self, timeout: float | None = None) -> Proposal:
        return self._work()


class Decisions(Protocol):
    @property
    def latest(self) -> Plan: ...

    def decide(self, slot: int, is_patient: bool) -> Decision | None:
        """Slots are asked for in order, each until it has a decision or again. None means that the run must wait."""


class FixedPlan:
    """On ideal air."""

    def __init__(self, plan: Plan) -> None:
        self.latest, self._busy, self._idle = plan, Decision(plan, plan.payload_bytes), Decision(plan, 0)

    def decide(self, slot: int, is_patient: bool) -> Decision:
        return self._idle if self.latest.is_silent(slot) else self._busy


class Feedback:
    def __init__(self, config: PlannerConfig, first: Plan) -> None:
        self.controller, self.history = Controller(config, first), HopHistory(config.schedule)
        self._delay, self._names = config.setup.report_delay, config.schedule.positions
        self.planner: Planner = _Deferred
        self.notices = deque[Notice]()
        """Those that the radios have yet to be given."""
        self.reported = 0
        """All reports up to this slot are in."""
        self._reports: dict[int, Mapping[str, bytes]] = {}
        self._job: Job | None = None
        self._future: Future[Proposal] | None = None
        self._last: Decision | None = None

    @property
    def latest(self) -> Plan:
        return self.controller.plans[-1]

    @property
    def is_waiting_for_a_plan(self) -> bool:
        return bool(
            self._job and self._future and self._job.due == self.controller.slot + 1 and not self._future.done()
        )

    def hear(self, reports: Mapping[str, bytes]) -> None:
        """All that the radios have said of the next slot. One that is off says nothing."""
        self.reported += 1
        self._reports[self.reported] = reports

    def decide(self, slot: int, is_patient: bool) -> Decision | None:
        if slot == self.controller.slot:
            return self._last
        if slot - self._delay > self.reported or self.is_waiting_for_a_plan:
            return None
        heard = self._reports.pop(slot - self._delay, {})
        reports = self._decoded(heard)
        scheduled, news = self.controller.step(reports, self._planned(slot), is_patient)
        self.history.add(slot - self._delay, self.controller.plan_in(slot - self._delay), reports)
        if (job := self.controller.job) is not self._job:
            self._job, self._future = job, self.planner(lambda: select_modes(job.request)) if job else None
        notices = [Notice(type(each), each.first_slot, typed_json.deflated(each)) for each in news]
        self.notices += notices
        sent = [scheduled.command.encoded(), *(each.data for each in notices)]
        payload_bytes = scheduled.command.sizes[0] - CHECK_BYTES if scheduled.command.has_message else 0
        control_bytes = sum(map(len, (*heard.values(), *sent)))
        self._last = Decision(self.controller.plan_in(slot), payload_bytes, scheduled, control_bytes)
        return self._last

    def _decoded(self, heard: Mapping[str, bytes]) -> dict[str, RadioReport]:
        """In the chain's order, whichever came first. A senseless one counts as missing."""
        reports = {}
        for name in sorted(heard.keys() & self._names.keys(), key=self._names.__getitem__):
            with suppress(ValueError):
                reports[name] = RadioReport.decoded(heard[name])
        return reports

    def _planned(self, slot: int) -> Proposal | InputError | None:
        if not (self._job and self._future and self._job.due == slot):
            return None
        try:
            return self._future.result()
        except InputError as error:
            return error
