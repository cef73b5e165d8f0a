"""The coordinator of a run on external air, where it gives every radio its jobs itself."""

from contextlib import suppress

from msgspec import structs

from orchestrator.broker import EmbeddedBroker
from orchestrator.coordinator import Coordinator
from orchestrator.prepared_run import PreparedRun
from orchestrator.report_book import ReportBook
from orchestrator.stream_book import StreamBook
from orchestrator.stream_watchdog import StreamWatchdog
from twinhop.engine.configuration import front_end_of
from twinhop.engine.feedback import Notice
from twinhop.host import clock, typed_json
from twinhop.model.schedule import DESTINATION, SOURCE
from twinhop.model.slot_command import encode_commands
from twinhop.model.tuning import Tuning
from twinhop.net.access import Access
from twinhop.net.frames import Frame, Kind
from twinhop.net.jobs import Work
from twinhop.net.messages import Assignment
from twinhop.net.stream_endpoints import POWER, StreamStatus, endpoints_of


class StreamCoordinator(Coordinator):
    _book: StreamBook
    _reports: ReportBook

    def __init__(
        self, run: PreparedRun, access: Access, start_up: float = 0, broker: EmbeddedBroker | None = None
    ) -> None:
        scenario, self._schedule = run.scenario, run.scenario.schedule
        super().__init__(run, access, set(self._schedule.positions), start_up, broker)
        assert self._feedback
        self._book, self._posted = StreamBook(self._schedule), 0  # the last slot whose listeners have their jobs
        self._reports = ReportBook(self._feedback, senders=len(self._schedule.receivers))
        self._assigned: dict[str, str] = {}  # each name's last incarnation
        self._endpoints = endpoints_of(scenario.streams, self._schedule) if scenario.streams else {}
        self._watchdog = StreamWatchdog(
            self._dispatcher, self._roster, self._book, self._hub, self._liveness, clock.now() + start_up
        )

    def _completed(self, assignment: Assignment, name: str) -> Assignment:
        before, self._assigned[name] = self._assigned.get(name), assignment.incarnation
        if name in self._book.statuses and before != assignment.incarnation:
            lost = "on external air it cannot rejoin, since its place in the streams is lost"
            self._fault = self._fault or f"in slot {self.slot_of(name)}, {name} was restarted or is duplicated: {lost}"
        return structs.replace(assignment, front_end=front_end_of(self._scenario), streams=self._endpoints.get(name))

    def _has_heard_all(self) -> bool:
        return self._book.statuses.keys() >= self._schedule.positions.keys()

    def _on_frame(self, frame: Frame) -> None:
        name, slot = frame.sender, frame.slot
        if frame.kind == Kind.STREAMS:
            with suppress(ValueError):
                self._book.statuses[name] = typed_json.decode(frame.body, StreamStatus)
        elif frame.kind == Kind.SENT and slot <= self._dispatcher.granted:
            power = POWER.unpack(frame.body)[0] if len(frame.body) == POWER.size else None
            if not self._book.answer(name, slot, power, frame.reading):
                return
            self._hub.retire(name, slot)
            if name != SOURCE and self._reports.hear(name, slot, {name: frame.report}):
                self.advance()

    def _hand_out(self, notice: Notice) -> None:
        for name in self._schedule.positions:
            self._hub.notify(name, Kind.TUNING if notice.kind is Tuning else Kind.PLAN, notice.first_slot, notice.data)

    def _pass_grants_on(self) -> None:
        dispatcher, schedule = self._dispatcher, self._schedule
        for slot in range(self._posted + 1, dispatcher.granted + 1):
            for receiver in schedule.receivers:
                origin = schedule.origin_heard(receiver, slot)
                commands = encode_commands(dispatcher.commands(origin, origin) | dispatcher.commands(slot, slot))
                self._hub.post(schedule.listener(receiver, slot), Kind.LISTEN, Work(slot), commands=commands)
        self._posted = dispatcher.granted
        self._hub.retire(DESTINATION, dispatcher.arrived)
