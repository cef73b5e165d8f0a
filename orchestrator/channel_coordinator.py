"""The coordinator of a run on our own air, where the channel's shards stand between it and the relays."""

from contextlib import suppress

from msgspec import structs

from orchestrator.broker import EmbeddedBroker
from orchestrator.channel_setup import setup_of
from orchestrator.coordinator import Coordinator
from orchestrator.prepared_run import PreparedRun
from orchestrator.report_book import ReportBook
from orchestrator.shard_book import ShardBook
from orchestrator.watchdog import Watchdog
from twinhop.engine.feedback import Notice
from twinhop.errors import RunError
from twinhop.host import clock, typed_json
from twinhop.model.schedule import DESTINATION, SOURCE
from twinhop.model.tuning import Tuning
from twinhop.net.access import Access
from twinhop.net.channel_messages import Checkpoint, Grant, Reports, Status
from twinhop.net.frames import Frame, Kind
from twinhop.net.jobs import Order

_BEFORE_A_REPLAY = 2  # slots that a restarted shard needs: one for its echoes, and the jobs which that one answers


class ChannelCoordinator(Coordinator):
    _book: ShardBook
    _watchdog: Watchdog

    def __init__(
        self, run: PreparedRun, access: Access, start_up: float = 0, broker: EmbeddedBroker | None = None
    ) -> None:
        scenario = run.scenario
        self._setup, self._grant, self._book = setup_of(scenario), Grant(0, 0), ShardBook(scenario.shards)
        super().__init__(run, access, {*scenario.shards.positions, SOURCE, DESTINATION}, start_up, broker)
        self._watchdog = Watchdog(
            scenario, self._dispatcher, self._roster, self._book, self._hub, self._liveness, clock.now() + start_up
        )
        self._reports = ReportBook(self._feedback, senders=self._shards.count + 1) if self._feedback else None

    def _on_joining(self, name: str, is_back: bool) -> None:
        if is_back:
            self._liveness.note_return(name, self.slot_of(name))
        if name in self._shards.positions:
            for shard in (name, *self._shards.neighbours(name).values()):
                self._set_up(shard)

    def _set_up(self, shard: str) -> None:
        """Once for each process that joins under that name, when its neighbours' addresses are known."""
        holder, endpoints = self._roster.holder(shard), self._roster.endpoints
        neighbours = self._shards.neighbours(shard).values()
        if holder == self._book.incarnations[shard] or not endpoints.keys() >= set(neighbours):
            return
        totals = self._book.replace(shard, holder)
        setup = structs.replace(
            self._setup,
            conditions=structs.replace(self._setup.conditions, events=tuple(self._dispatcher.script.events)),
            incarnation=holder,
            neighbours={name: endpoints[name] for name in neighbours},
            resume=None if self._started is None else totals,
            forgetful=tuple(filter(self._roster.forgets, self._shards.radios(shard))),
        )
        self._hub.post(shard, Kind.SETUP, Order(Kind.SETUP), typed_json.encode(setup))

    def _has_heard_all(self) -> bool:
        return self._book.have_heard(self._shards.serving.keys() - self._watchdog.switched_off())

    def _on_frame(self, frame: Frame) -> None:
        if frame.sender in self._shards.positions and frame.kind == Kind.REPORTS:
            self._on_reports(frame)
        elif frame.sender in self._shards.positions and frame.kind in (Kind.STATUS, Kind.CHECKPOINT):
            self._on_shard(frame)

    def _on_reports(self, frame: Frame) -> None:
        reports: Reports | None = None
        with suppress(ValueError):
            reports = typed_json.decode(frame.body, Reports)
        if self._reports and reports is not None and self._reports.hear(frame.sender, frame.slot, reports):
            self.advance()

    def _on_shard(self, frame: Frame) -> None:
        word: Status | Checkpoint
        try:
            is_status = frame.kind == Kind.STATUS
            word = typed_json.decode(frame.body, Status) if is_status else typed_json.decode(frame.body, Checkpoint)
        except ValueError:
            return
        if isinstance(word, Status):
            self._roster.proved_alive(frame.sender, clock.now())
        if not self._book.hear(frame.sender, word):
            return
        if isinstance(word, Status):
            self._on_status(frame.sender, word)
        elif self._dispatcher.granted == self._book.horizon:
            self.advance()

    def _on_status(self, shard: str, status: Status) -> None:
        if status.fault:
            raise RunError(status.fault)
        if status.awaited:
            self._hub.withdraw(shard, Order(Kind.SETUP))
        self._watchdog.hear(shard, status, now := clock.now())
        for event in status.events:
            self._liveness.witness(event, now)
        is_back = self._liveness.hear(status.silent_for, now)
        if status.events or is_back:
            self.advance()

    def _horizon(self) -> float:
        arrived = self._dispatcher.arrived
        # A shard that is restarted reports only the slots from its checkpoint on.
        self._book.settle(min(arrived, self._feedback.reported + 1) if self._feedback else arrived)
        return self._book.horizon

    def _hand_out(self, notice: Notice) -> None:
        kind, also = (Kind.TUNING, ()) if notice.kind is Tuning else (Kind.PLAN, (SOURCE,))
        for peer in (*self._shards.positions, *also):
            self._hub.notify(peer, kind, notice.first_slot, notice.data)

    def _pass_grants_on(self) -> None:
        dispatcher, settled = self._dispatcher, self._book.settled
        commands = dispatcher.commands(settled - _BEFORE_A_REPLAY - self._scenario.schedule.transit, dispatcher.granted)
        events = self._steering.unsettled(settled)
        grant = Grant(dispatcher.granted, dispatcher.arrived, settled, dispatcher.finished, *events, commands)
        if grant != self._grant:
            self._grant, body = grant, typed_json.encode(grant)
            for shard in self._shards.positions:
                self._hub.post(shard, Kind.GRANT, Order(Kind.GRANT), body)
        self._hub.retire(SOURCE, settled - _BEFORE_A_REPLAY)
