"""One shard's sockets: its radios and neighbours on one side, the orchestrator on the other."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from pathlib import Path

from channel.borders import Borders
from channel.slot_buffer import Crossing, Output, Reception, Reported, SlotBuffer
from channel.timeouts import Timeouts
from twinhop.air.recording import Recorder
from twinhop.errors import InputError, RunError
from twinhop.host import clock, faults, typed_json
from twinhop.host.tasks import race
from twinhop.model.events import MOST_EVENTS, Event
from twinhop.model.readings import Reading
from twinhop.model.samples import Block
from twinhop.model.schedule import BATCH, DESTINATION, RELAY_DELAY, SOURCE
from twinhop.model.shards import REPLAY, Shards
from twinhop.model.slot_command import encode_commands
from twinhop.model.tuning import Tuning
from twinhop.net.access import Keys
from twinhop.net.channel_messages import Checkpoint, Grant, Setup, Status, Totals, descriptors
from twinhop.net.frames import TRANSMISSIONS, Frame, Kind, body_of
from twinhop.net.hub import Hub
from twinhop.net.jobs import Work
from twinhop.net.links import beat_for
from twinhop.net.participant import give_up_if_silent
from twinhop.net.spoke import Spoke

_FAULTS = InputError, RunError, OSError


def _as_fault(error: Exception) -> RunError:
    return error if isinstance(error, RunError) else RunError(f"the channel cannot record: {faults.ending(error)}")


class Server:
    """A fault goes to the orchestrator in the status, with the totals so far. The shard then waits to be stopped."""

    def __init__(self, hub: Hub, orchestrator: Spoke, setup: Setup, keys: Keys, on_work: Callable[[], None]) -> None:
        self._on_work = on_work
        self._hub, self._orchestrator, self._setup = hub, orchestrator, setup
        shards = Shards(setup.conditions.schedule, setup.shards)
        self._radios, neighbours = shards.radios(hub.name), shards.neighbours(hub.name)
        self._fault, self._recorder = "", None
        try:
            faults.require_descriptors(
                descriptors(len(self._radios), len(self._radios) * bool(setup.record)), "the channel"
            )
            if setup.record:
                token, resumes = hub.session.hex(), setup.resume is not None
                self._recorder = Recorder(Path(setup.record), setup.conditions, token, self._radios, resumes)
        except _FAULTS as error:
            self._fault = str(_as_fault(error))
        self._slots = SlotBuffer(setup.conditions, shards.positions[hub.name], self._recorder, setup.resume)
        needed = {neighbours[side]: setup.neighbours[neighbours[side]] for side in self._slots.needed_sides}
        self._borders = Borders(hub, neighbours, needed, keys)
        hub.peers = {*self._radios, *neighbours.values()}
        self._grant: Grant | None = None
        self._schedule = setup.conditions.schedule
        self._reported_slots = deque[Reported](maxlen=REPLAY)  # to send again on a new connection
        self._unheard = set(self._radios)
        self._checkpoint, self._reported, self._last_report = Totals(), Status(), -math.inf
        self._timeouts = Timeouts(self._slots, setup, hub.timeout, clock.now())
        self._known_events, self._own_events = len(setup.conditions.events), list[Event]()

    async def run(self, early: Iterable[Frame] = ()) -> None:
        """Until the orchestrator says stop. `early` is what it sent before the set-up."""
        with closing(self._borders):
            try:
                self._pass_on(self._slots.reminders())
                for frame in early:
                    self._obey(frame)
                borders = (self._borders.listen(name, self._from_neighbour) for name in self._borders.links)
                await race(
                    self._orchestrator.receive(self._obey), self._hub.receive(self._carry), *borders, self._beat()
                )
            finally:
                with suppress(OSError, RunError):  # the metadata from the start still stands
                    self._close_recordings()

    def dismiss(self) -> None:
        for name in self._radios:
            self._hub.tell(name, Kind.STOP)

    def _obey(self, frame: Frame) -> bool:
        if frame.kind == Kind.PLAN:
            for name in self._radios:
                if name != SOURCE:  # it has the plan from the orchestrator
                    self._hub.notify(name, Kind.PLAN, frame.slot, frame.body)
        elif frame.kind == Kind.TUNING:
            with suppress(ValueError):
                self._trim_crystals(typed_json.inflated(frame.body, Tuning))
        elif frame.kind == Kind.GRANT and not self._fault:
            try:
                self._follow(typed_json.decode(frame.body, Grant))
            except _FAULTS as error:
                self._fail(error)
            except ValueError:
                pass
        return frame.kind != Kind.STOP

    def _trim_crystals(self, tuning: Tuning) -> None:
        """The radios' devices are emulated here, so their trims come here too."""
        for name in (crystals := self._slots.medium.crystals).keys() & tuning.trims.keys():
            crystals[name].trim(tuning.first_slot, tuning.trims[name])

    def _follow(self, grant: Grant) -> None:
        if self._recorder and not self._grant:  # every shard is set up by now, so none will clear the folder
            self._recorder.begin(self._slots.aired)
        self._grant = grant
        self._hub.retire(DESTINATION, grant.arrived)
        self._borders.retire(grant.settled - 1)
        for event in grant.events[max(0, self._known_events - grant.first_event) :]:
            self._known_events += 1
            if event in self._own_events:
                self._own_events.remove(event)
            else:
                self._slots.medium.script.add(event)
        self._pass_on(self._slots.grant(grant.granted))

    def _witness(self, event: Event) -> None:
        """Only a relay's own shard knows at which slot it fell silent. The orchestrator records that, for a repeat."""
        self._slots.medium.script.add(event)
        self._own_events.append(event)
        self._report()

    def _carry(self, frame: Frame) -> bool:
        kind, name = frame.kind, frame.sender
        if kind in TRANSMISSIONS and name in self._radios:
            if frame.is_first and name != SOURCE and self._slots.is_due(name, frame.slot):
                self._note_restart(name, frame.slot - RELAY_DELAY)
            block = frame.samples() if kind == Kind.BLOCK else None
            self._from_radio(name, frame.slot, block, frame.reading, frame.report)
        if name in self._unheard:
            self._unheard.discard(name)
            self._report()
        self._hub.lingers = self._may_linger()
        return True

    def _note_restart(self, name: str, slot: int) -> None:
        script = self._slots.medium.script
        if self._setup.relays_remember and not script.starts_afresh(name, slot) and len(script.events) < MOST_EVENTS:
            self._witness(Event(slot, radio=name, restart=True))

    def _may_linger(self) -> bool:
        """Grants and the neighbours' blocks come by other links. Those that are there already are taken at once."""
        slots = self._slots
        if (not self._borders.links and slots.granted - slots.aired > BATCH) or slots.waits_for_radios:
            return True
        for link in (self._orchestrator, *self._borders.links.values()):
            link.handle_waiting()
        return slots.waits_for_radios

    def _from_radio(
        self, name: str, slot: int, block: Block | None, reading: Reading | None = None, report: bytes = b""
    ) -> None:
        if not self._fault:
            try:
                self._pass_on(self._slots.accept(name, slot, block, reading, report))
                self._hub.retire(name, self._slots.answered(name))
            except _FAULTS as error:
                self._fail(error)

    def _from_neighbour(self, position: int, slot: int, block: Block | None) -> None:
        if not self._fault:
            try:
                self._pass_on(self._slots.accept_crossing(position, slot, block))
            except _FAULTS as error:
                self._fail(error)

    def _pass_on(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            if isinstance(output, Reception):
                is_in_batch = output.slot % BATCH > 0 and output.slot < self._slots.granted
                hold = output.listener == DESTINATION and is_in_batch and not self._setup.conditions.real_air
                kind = Kind.HEARD_AFRESH if output.afresh else Kind.HEARD
                if output.afresh and output.listener != DESTINATION:  # a job from before it was off may still be open
                    self._hub.retire(output.listener, output.slot - 1)
                self._hub.post(
                    output.listener, kind, Work(output.slot), body_of(output.block), hold, self._commands(output)
                )
            elif isinstance(output, Reported):
                self._reported_slots.append(output)
                self._send_reports(output)
            elif isinstance(output, Crossing):
                self._borders.post(output)
            else:
                self._checkpoint = output
                self._send_checkpoint()
        if self._finished and not self._reported.finished:
            self._close_recordings()
            self._report()

    def _commands(self, job: Reception) -> bytes:
        """Of its slot, and of the message that it has."""
        if not (self._grant and (known := self._grant.commands)):
            return b""
        origin = self._schedule.origin_heard(self._schedule.positions[job.listener], job.slot)
        return encode_commands({slot: known[slot] for slot in (origin, job.slot) if slot in known})

    def _send_reports(self, reported: Reported) -> None:
        self._orchestrator.send(Kind.REPORTS, reported.slot, typed_json.encode(reported.reports))

    @property
    def _finished(self) -> bool:
        return self._grant is not None and self._grant.finished and self._slots.aired == self._grant.granted

    def _close_recordings(self) -> None:
        if self._recorder:
            self._recorder.close(self._slots.aired, partial=not self._finished)

    def _fail(self, error: Exception) -> None:
        self._fault = self._fault or str(_as_fault(error))
        self._report()

    def _send_checkpoint(self) -> None:
        checkpoint = Checkpoint(self._setup.incarnation, self._checkpoint)
        self._orchestrator.send(Kind.CHECKPOINT, self._checkpoint.slot, typed_json.encode(checkpoint))

    def _status(self) -> Status:
        now, last_heard = clock.now(), self._hub.last_heard
        trickle = max([self._hub.last_trickle, *(link.inflow.last_trickle for link in self._borders.links.values())])
        return Status(
            incarnation=self._setup.incarnation,
            totals=self._slots.totals,
            silent_for={name: round(now - last_heard[name], 2) for name in self._radios if name in last_heard},
            borders_silent_for=self._borders.silent_for(),
            awaited=self._slots.awaited,
            finished=self._finished and not self._fault,
            fault=self._fault,
            since_trickle=None if trickle == -math.inf else round(now - trickle, 2),
            events=tuple(self._own_events),
        )

    def _report(self) -> None:
        self._reported, self._last_report = self._status(), clock.now()
        self._orchestrator.send(Kind.STATUS, self._slots.aired, typed_json.encode(self._reported))

    def _stop_waiting(self) -> None:
        while late := next(self._timeouts.find(self._hub.last_heard, clock.now()), None):
            if self._fault:
                return
            if late.is_absent:
                self._unheard.add(late.name)  # so that its return is reported at once
                self._witness(Event(late.slot, radio=late.name, off=True))
            self._from_radio(late.name, late.slot, None)

    async def _beat(self) -> None:
        awaited = self._slots.awaited
        while True:
            self._hub.tick()
            self._borders.tick()
            self._stop_waiting()
            if renewed := self._orchestrator.tick():
                for reported in self._reported_slots:
                    self._send_reports(reported)
                self._send_checkpoint()
            if moved := awaited != (awaited := self._slots.awaited):
                self._on_work()
            has_stalled = not moved and awaited != self._reported.awaited
            if renewed or has_stalled or clock.now() - self._last_report >= beat_for(self._hub.timeout):
                self._report()
            give_up_if_silent("the orchestrator", self._orchestrator.inflow.last_heard, self._hub.timeout)
            await asyncio.sleep(clock.TICK)
