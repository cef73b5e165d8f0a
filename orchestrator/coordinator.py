"""Coordinates one run over the network: gathers the processes, grants slots, collects, and watches."""

import asyncio
import itertools
import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Coroutine
from functools import partial
from typing import Any

from msgspec import structs

from orchestrator.air_side import AirBook, Guard
from orchestrator.broker import EmbeddedBroker
from orchestrator.live import LiveFigures
from orchestrator.liveness import Liveness
from orchestrator.prepared_run import PreparedRun
from orchestrator.report_book import ReportBook
from orchestrator.roster import Roster, open_to_earlier
from orchestrator.status_writer import StatusWriter
from orchestrator.steering import Steering
from twinhop.engine.feedback import Notice
from twinhop.errors import InputError, RunError
from twinhop.host import clock, faults, priorities
from twinhop.host.tasks import in_background, race, supported
from twinhop.model.events import Event
from twinhop.model.schedule import BATCH, DESTINATION, SOURCE, WINDOW
from twinhop.model.shards import Shards
from twinhop.model.slot_command import encode_commands
from twinhop.net.access import Access
from twinhop.net.control import Control
from twinhop.net.frames import Frame, Kind
from twinhop.net.hub import Hub
from twinhop.net.jobs import Work
from twinhop.net.links import beat_for
from twinhop.net.messages import ORCHESTRATOR, Assignment, Presence, Stop
from twinhop.net.remote import ASK, Request
from twinhop.results.report import Report
from twinhop.results.status import State
from twinhop.version import VERSION

log = logging.getLogger(__name__)
_CROWD, _PRESENCES_A_SECOND = 16, 2  # the broker is spared if it is our own, or with more processes than this


def members_in_words(shards: Shards) -> str:
    channels = {0: "", 1: " and the channel"}.get(shards.count, f" and {shards.count} channels")
    return f"{len(shards.serving)} radios{channels}"


class Coordinator(ABC):
    """A subclass knows how slots reach the relays, and sets these three."""

    _book: AirBook
    _watchdog: Guard
    _reports: ReportBook | None

    def __init__(
        self, run: PreparedRun, access: Access, peers: set[str], start_up: float, broker: EmbeddedBroker | None
    ) -> None:
        """`start_up` is how long a process may take to first appear, if that is longer than the timeout.

        `broker` is given if it runs in this process.
        """
        self._scenario = scenario = run.scenario
        self._plan, self._dispatcher = run.plan, run.dispatcher
        self._on_slot, self._keep = run.on_slot, run.keep
        self._shards = scenario.shards
        self._session = run.token
        clock_starts = clock.now() + max(0, start_up - scenario.timeout)
        self._roster = Roster(
            self._shards.serving, self._session, scenario.timeout, clock_starts, open_to_earlier(run.plan)
        )
        with priorities.patient_threads():
            self._hub = Hub(ORCHESTRATOR, bytes.fromhex(self._session), access, peers, scenario.timeout)
        self._control = Control(access)
        self._fault, processes = "", len(self._shards.serving) + self._shards.count
        self._quiet_for = processes / _PRESENCES_A_SECOND if broker or processes > _CROWD else 0
        self._offered: dict[str, tuple[str, int]] = {}
        self._started: float | None = None
        self.begun = asyncio.Event()
        self._seconds = 0.0
        self._live = LiveFigures(self._control, self._dispatcher, self._plan.slot_samples, broker)
        self._steering = Steering(scenario, self._dispatcher, self._session, run.note_event)
        self._steering.stops_at = 0 if run.starts_paused else math.inf
        self._liveness = Liveness(self._dispatcher, self._steering, scenario.absent_after)
        self._status = StatusWriter(scenario, access.run_id, self._dispatcher, self._liveness)
        self._pacer: asyncio.TimerHandle | None = None
        self._stirred = asyncio.Event()
        self._feedback = self._dispatcher.feedback
        if self._feedback:
            self._feedback.planner = partial(in_background, on_done=self._stirred.set)

    def _on_joining(self, name: str, is_back: bool) -> None:  # noqa: B027
        """After each presence. It `is_back` if a new process has taken that name in mid-run."""

    def _completed(self, assignment: Assignment, name: str) -> Assignment:
        return assignment

    @abstractmethod
    def _has_heard_all(self) -> bool:
        """Whether every radio that the first slot needs has its way to the air."""

    @abstractmethod
    def _on_frame(self, frame: Frame) -> None:
        """Any but the destination's outcomes."""

    def _horizon(self) -> float:
        """The last slot that may be granted now."""
        return math.inf

    @abstractmethod
    def _hand_out(self, notice: Notice) -> None: ...

    @abstractmethod
    def _pass_grants_on(self) -> None:
        """The source has had its jobs."""

    async def run(self, *helpers: Coroutine[Any, Any, None]) -> None:
        """Run to the end, beside `helpers`, which end only by raising.

        The report, whole or partial, is kept before the others are told to stop: once they have,
        whatever launched them may end this process too.
        """
        with self._hub:
            await supported(
                self._run(helpers), self._control.serve({"presence/+": self._on_presence, ASK: self._on_request})
            )

    async def _run(self, helpers: tuple[Coroutine[Any, Any, None], ...]) -> None:
        failure = None
        try:
            await race(self._hub.receive(self._handle), self._watch(), self._advance_when_stirred(), *helpers)
        except BaseException as error:
            failure = faults.ending(error)
            self._end_early(error, failure)
            raise
        else:
            self._keep(self._report())
        finally:
            for peer in self._hub.peers:
                self._hub.tell(peer, Kind.STOP)
            self._control.publish("stop", Stop(self._roster.incarnations(), failure))
            await self._control.flush()

    def _end_early(self, error: BaseException, failure: str) -> None:
        if isinstance(error, InputError):  # such as a sounding that finds no rate
            return
        if isinstance(error, Exception):
            self._keep(self._report(failure))
        elif self._started is not None:  # an open-ended run has no other end, so its report is whole
            self._keep(self._report(None if self._dispatcher.open_ended else failure))

    def _report(self, failure: str | None = None) -> Report:
        return self._dispatcher.report(self._book.tx_power, self._book.tallies, self._seconds, failure)

    def _on_presence(self, topic: str, data: bytes) -> None:
        name = topic.removeprefix("presence/")
        if (presence := self._control.unseal(topic, data, Presence)) is None:
            self._roster.note_bad_signature(name)
            return
        holder = self._roster.holder(presence.name)
        try:
            self._roster.hear(presence, clock.now())
        except RunError as error:
            self._fault = self._fault or str(error)
        for waiting in self._roster.unassigned():
            if self._offered.get(waiting.name) != (offer := (waiting.incarnation, waiting.sequence)):
                self._offered[waiting.name] = offer
                self._assign(waiting)
        has_changed_hands = bool(holder) and holder != self._roster.holder(presence.name)
        self._on_joining(presence.name, is_back=self._started is not None and has_changed_hands)

    def _on_request(self, topic: str, data: bytes) -> None:
        if (request := self._control.unseal(topic, data, Request)) is None:
            return
        answer = self._steering.answer(request, clock.now())
        if request.command == "status":
            answer = structs.replace(answer, status=self._status.status(self._state(), self._steering))
        self._control.publish(f"answer/{request.client}", answer)
        if request.command not in ("hello", "status"):
            self._stirred.set()

    def resume(self) -> None:
        """End a pause, if there is one."""
        self._steering.resume()
        self._stirred.set()

    def _state(self) -> State:
        if self._started is None:
            return "starting"
        if self._dispatcher.finished:
            return "finished"
        return "paused" if self._dispatcher.arrived >= self._steering.stops_at else "running"

    async def _advance_when_stirred(self) -> None:
        """By a request, the pace or a plan that is ready. Here, an error in planning ends the run with its report."""
        while await self._stirred.wait():
            self._stirred.clear()
            self.advance()

    def _assign(self, presence: Presence) -> None:
        name = presence.name
        if self._started is not None:
            log.info("%s is rejoining in slot %d", name, self.slot_of(name))
        assignment = Assignment(
            presence.incarnation,
            self._session,
            self._scenario.timeout,
            self._hub.endpoint,
            self._roster.endpoints.get(self._shards.serving.get(name, name), ""),
            self._plan if name in self._shards.serving else None,
            readings=True,
            rejoining=self._started is not None,
            quiet_for=self._quiet_for,
            first_job=self._dispatcher.arrived + 1 if name == DESTINATION else 0,
        )
        self._control.publish(f"assign/{name}", self._completed(assignment, name))

    def _handle(self, frame: Frame) -> bool:
        """False once the run is over."""
        if frame.kind == Kind.DECODED and frame.sender == DESTINATION:
            self._on_decoded(frame)
            return True
        self._on_frame(frame)
        if self._started is None and self._everyone_is_here():
            log.info("all %s are here", members_in_words(self._shards))
            self._started = time.monotonic()
            self.begun.set()
            self._on_slot(self._report)
            self.advance()
        return not (self._dispatcher.finished and self._book.finished)

    def _everyone_is_here(self) -> bool:
        linked = self._hub.last_heard.keys() >= set(self._hub.peers) and self._has_heard_all()
        return linked and not self._roster.contested(clock.now())

    def _on_decoded(self, frame: Frame) -> None:
        dispatcher = self._dispatcher
        if frame.slot != dispatcher.arrived + 1 or frame.slot > dispatcher.granted or self._started is None:
            return
        self._seconds = time.monotonic() - self._started
        dispatcher.deliver(bytes(frame.body), frame.reading)
        if frame.is_first and not dispatcher.script.starts_afresh(DESTINATION, frame.slot):
            self._liveness.witness(Event(frame.slot, radio=DESTINATION, restart=True), clock.now())
        if self._reports:
            self._reports.hear(DESTINATION, frame.slot, {DESTINATION: frame.report})
        if dispatcher.arrived % WINDOW == 0:
            self._live.publish(self._seconds, self._book)
            self._status.note_window(self._book.tallies)
        if dispatcher.granted - dispatcher.arrived <= WINDOW - BATCH:
            self.advance()
            self._on_slot(self._report)

    def advance(self) -> None:
        """Grant what can be granted. Call it when open-ended traffic has something new."""
        dispatcher = self._dispatcher
        if self._started is None:
            return
        for slot, payload in dispatcher.grants(min(self._horizon(), self._steering.may_grant(time.monotonic()))):
            self._steering.count_grant()
            while self._feedback and self._feedback.notices:
                self._hand_out(self._feedback.notices.popleft())
            self._hub.post(
                SOURCE, Kind.SEND, Work(slot), payload or b"", commands=encode_commands(dispatcher.commands(slot, slot))
            )
        if (delay := self._steering.next_grant_in(time.monotonic())) is not None:
            if self._pacer:
                self._pacer.cancel()
            self._pacer = asyncio.get_running_loop().call_later(delay, self._stirred.set)
        self._pass_grants_on()

    def is_ready(self, name: str) -> bool:
        return self._roster.is_ready(name)

    def slot_of(self, name: str) -> int:
        return self._watchdog.slot_of(name)

    async def _watch(self) -> None:
        ticks_a_beat = max(2, round(beat_for(self._scenario.timeout) / clock.TICK) * (self._quiet_for > 0))
        for tick in itertools.count():
            if self._fault:
                raise RunError(self._fault)
            now, dispatcher = clock.now(), self._dispatcher
            has_reason = dispatcher.open_ended or dispatcher.finished or self._steering.is_holding(time.monotonic())
            has_reason |= bool(self._feedback and self._feedback.is_waiting_for_a_plan)
            self._watchdog.check(now, self._started is not None, has_reason, self._control.trouble)
            self._hub.tick()
            if tick % ticks_a_beat == 0:
                self._control.publish(f"presence/{ORCHESTRATOR}", Presence(ORCHESTRATOR, self._session, VERSION, tick))
            await asyncio.sleep(clock.TICK)
