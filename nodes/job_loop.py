"""A radio on the network: jobs come in, each is worked once, and the answer goes on."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection
from contextlib import ExitStack, nullcontext

from msgspec import structs

from nodes.bridge import Bridge
from nodes.vetting import vetted
from twinhop.errors import RunError
from twinhop.host import children, clock, priorities, typed_json
from twinhop.host.tasks import race
from twinhop.model.plan import Plan
from twinhop.model.readings import Reading
from twinhop.model.samples import Block
from twinhop.model.schedule import BATCH, DESTINATION, RELAY_DELAY, SOURCE
from twinhop.model.shards import REPLAY
from twinhop.model.slot_command import decode_commands
from twinhop.net.frames import MOST_BYTES, Frame, Kind, body_of
from twinhop.net.links import Packed
from twinhop.net.messages import Assignment
from twinhop.net.outside import Outside
from twinhop.net.participant import Participant, give_up_if_silent
from twinhop.net.spoke import Spoke
from twinhop.radio.device import EmulatedDevice
from twinhop.radio.transceiver import Transceiver

Step = Callable[[Frame], Frame]
SlowStep = Callable[[Frame], Awaitable[Frame]]
_JOBS = frozenset((Kind.SEND, Kind.HEARD, Kind.HEARD_AFRESH))
_QUICK = 0.002  # seconds; the answer to a slower job never waits for the next one


class JobLoop:
    """Works the jobs from `inbound` in order and answers to `outbound`, keeping the answers that may be asked again.

    A job that comes again gets its stored answer, so a repeat never disturbs a scheme's state. A job
    after a gap is dropped; the radio then says HELLO, which brings the missing ones. It does the same
    when answers may have been lost on a link that the jobs do not come by.
    """

    def __init__(
        self,
        participant: Participant,
        inbound: Spoke,
        outbound: Spoke,
        adopt: Callable[[Plan], None],
        rejoins_at: int | None = None,
        interval: int = 1,
    ) -> None:
        """Jobs come `interval` slots apart. A process that joins in mid-run passes over those before `rejoins_at`."""
        self._rejoins_at = rejoins_at
        self._participant, self._inbound, self._outbound, self._adopt = participant, inbound, outbound, adopt
        self._links = list(dict.fromkeys([inbound, outbound]))
        self._is_relay = inbound is outbound
        self._interval = interval
        self._answers: dict[int, Packed] = {}
        self._last_job = 0
        self._missing = False

    async def run(self, step: Step | None, slow_step: SlowStep | None = None) -> None:
        """Give one of the two. A `step` runs as its job arrives, without a turn of the event loop."""
        self._inbound.lingers = step is not None
        listeners = [self._listen(step, slow_step), *(self._await_stop(link) for link in self._links[1:])]
        await race(*listeners, self._beat())

    async def _await_stop(self, link: Spoke) -> None:
        await link.receive(lambda frame: frame.kind != Kind.STOP)

    async def _listen(self, step: Step | None, slow_step: SlowStep | None) -> None:
        def at_once(frame: Frame) -> bool:
            if frame.kind not in _JOBS:
                return frame.kind not in (Kind.STOP, Kind.PLAN)
            if not self._is_new(frame):
                return True
            if step is None:
                return False
            started, answer = time.monotonic(), step(frame)
            is_in_batch = not self._is_relay and frame.slot % BATCH > 0 and time.monotonic() - started < _QUICK
            self._answer(frame, answer, hold=is_in_batch and self._inbound.has_waiting())
            return True

        while (frame := await self._inbound.receive(at_once)).kind != Kind.STOP:
            if frame.kind == Kind.PLAN:  # it may need new kernels, which takes a while
                await asyncio.to_thread(self._adopt, typed_json.inflated(frame.body, Plan))
            elif slow_step:
                self._answer(frame, await slow_step(frame))

    def _is_new(self, job: Frame) -> bool:
        """Any other job is dealt with here."""
        if not self._answers:
            return job.slot >= (self._rejoins_at or 0)
        if job.slot == self._last_job + self._interval:
            return True
        if self._is_relay and job.kind == Kind.HEARD_AFRESH and job.slot > self._last_job:
            return True
        if job.slot in self._answers:
            self._outbound.send_packed(self._answers[job.slot])
        elif job.slot > self._last_job:
            self._missing = True
        elif self._is_relay:  # a restarted channel replays a slot from before this process began
            self._outbound.send(Kind.SILENCE, job.slot + RELAY_DELAY)
        return False

    def _answer(self, job: Frame, answer: Frame, hold: bool = False) -> None:
        if len(answer.body) > MOST_BYTES:  # the hub might cut the link, and could not tell why
            raise RunError(
                f"{answer.sender} made a block of {len(answer.body) // 8} samples for slot {answer.slot}, "
                "far more than a slot holds"
            )
        if self._rejoins_at is not None and not self._last_job:
            answer = structs.replace(answer, is_first=True)
        self._outbound.send_packed(data := self._outbound.pack(answer), hold)
        self._answers[job.slot], self._last_job = data, job.slot
        while (oldest := next(iter(self._answers))) <= job.slot - REPLAY - 2:
            del self._answers[oldest]

    async def _beat(self) -> None:
        last_job = 0
        while True:
            renewed = [link for link in self._links if link.tick()]
            if self._missing or any(link is not self._inbound for link in renewed):
                self._missing = False
                self._inbound.send(Kind.HELLO)
            if last_job != (last_job := self._last_job):
                self._participant.note_work()
            last_heard = max(link.inflow.last_heard for link in self._links)
            give_up_if_silent("the channel", last_heard, self._inbound.timeout)
            await asyncio.sleep(clock.TICK)


def _transmission(
    name: str, slot: int, block: Block | None, reading: Reading | None = None, report: bytes = b""
) -> Frame:
    kind, body = (Kind.SILENCE, b"") if block is None else (Kind.BLOCK, body_of(block))
    return Frame(kind, name, slot, body, reading, report)


def _hand_over(job: Frame, samples: Block, radio: Transceiver, device: EmulatedDevice) -> None:
    if job.kind == Kind.HEARD_AFRESH:
        radio.restart()
    radio.commands = decode_commands(job.report)
    device.put_heard(job.slot, samples)


def _step(radio: Transceiver, device: EmulatedDevice, with_readings: bool) -> Step:
    def send(job: Frame) -> Frame:
        radio.commands = decode_commands(job.report)
        radio.send(job.slot, bytes(job.body) or None)
        return _transmission(SOURCE, job.slot, device.take_sent(job.slot))

    def relay(job: Frame) -> Frame:
        _hand_over(job, job.own_samples(), radio, device)
        radio.relay(job.slot)
        slot, reading = radio.schedule.answered_in(job.slot), radio.reading if with_readings else None
        return _transmission(radio.name, slot, device.take_sent(slot), reading, radio.take_report(job.slot))

    def receive(job: Frame) -> Frame:
        _hand_over(job, job.own_samples(), radio, device)
        payload = radio.receive(job.slot) or b""
        reading = radio.reading if with_readings else None
        return Frame(Kind.DECODED, DESTINATION, job.slot, payload, reading, radio.take_report(job.slot))

    return {SOURCE: send, DESTINATION: receive}.get(radio.name, relay)


def _bridged_step(radio: Transceiver, device: EmulatedDevice, bridge: Bridge) -> SlowStep:
    async def step(job: Frame) -> Frame:
        _hand_over(job, job.samples(), radio, device)
        heard, slot = radio.listen(job.slot), radio.schedule.answered_in(job.slot)
        radio.emit(slot, None if heard is None else await bridge.relay(job.slot, heard))
        return _transmission(radio.name, slot, device.take_sent(slot), report=radio.take_report(job.slot))

    return step


async def serve(
    participant: Participant, assignment: Assignment, plan: Plan, allowed: Collection[str], outside: Outside | None
) -> None:
    name = participant.name
    device = EmulatedDevice()
    with ExitStack() as stack:
        if outside:
            # The bridge gives up first, so that the flowgraph is blamed rather than this radio.
            bridge = Bridge(name, outside, 0.7 * assignment.timeout, assignment.rejoining)
            radio = Transceiver(plan, name, device, has_scheme=False)
            step, slow_step = None, _bridged_step(radio, device, stack.enter_context(bridge))
        else:  # compiling kernels takes seconds, and must not stop the heartbeats
            radio = await asyncio.to_thread(Transceiver, vetted(plan, name, allowed), name, device)
            step, slow_step = _step(radio, device, assignment.readings), None

        def adopt(new: Plan) -> None:
            radio.adopt(new if outside else vetted(new, name, allowed))

        def connect(endpoint: str) -> Spoke:
            return stack.enter_context(
                Spoke(name, bytes.fromhex(assignment.session), endpoint, participant.access.keys, assignment.timeout)
            )

        is_end = name in (SOURCE, DESTINATION)
        with priorities.patient_threads() if is_end else nullcontext():
            channel = connect(assignment.channel)
            inbound = connect(assignment.orchestrator) if name == SOURCE else channel
            outbound = connect(assignment.orchestrator) if name == DESTINATION else channel
        if children.is_child():
            priorities.give_way(is_end)
        participant.announce(state="ready")
        rejoins_at = assignment.first_job if assignment.rejoining else None
        interval = radio.schedule.listening_interval(radio.schedule.positions[name])
        await JobLoop(participant, inbound, outbound, adopt, rejoins_at, interval).run(step, slow_step)
