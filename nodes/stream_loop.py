"""A radio on external air. Its jobs come from the orchestrator, and its samples from its own streams."""

import asyncio
from collections.abc import Collection

from nodes.vetting import vetted
from twinhop.errors import RunError
from twinhop.host import clock, typed_json
from twinhop.host.tasks import race
from twinhop.model.plan import Plan
from twinhop.model.schedule import DESTINATION, SOURCE, WINDOW
from twinhop.model.slot_command import decode_commands
from twinhop.model.tuning import Tuning
from twinhop.net.frames import Frame, Kind
from twinhop.net.links import Packed
from twinhop.net.messages import Assignment
from twinhop.net.participant import Participant, give_up_if_silent
from twinhop.net.sample_streams import SampleStreams
from twinhop.net.spoke import Spoke
from twinhop.net.stream_endpoints import POWER, Endpoints, StreamStatus
from twinhop.radio.stream_device import StreamDevice
from twinhop.radio.transceiver import Transceiver

_SLACK_SLOTS = 4  # that a stream may be ahead of the radio, or behind it
_TICKS_A_STATUS = 4


class StreamLoop:
    """Frames are taken as they come and worked in order, so a stream that stalls never holds up the heartbeats."""

    def __init__(
        self, radio: Transceiver, device: StreamDevice, streams: SampleStreams, link: Spoke, allowed: Collection[str]
    ) -> None:
        self._radio, self._device, self._streams, self._link, self._allowed = radio, device, streams, link, allowed
        self._waiting, self._last_job = asyncio.Queue[Frame](), 0
        self._answers: dict[int, Packed] = {}  # a new connection brings their jobs again
        self._is_synchronised = False

    async def run(self) -> None:
        await race(self._link.receive(self._take), self._work(), self._streams.run(), self._beat())

    def _take(self, frame: Frame) -> bool:
        """False once the run is over."""
        if frame.kind in (Kind.PLAN, Kind.TUNING):
            self._waiting.put_nowait(frame)
        elif frame.kind in (Kind.SEND, Kind.LISTEN):
            if frame.slot == self._radio.schedule.next_job(self._radio.name, self._last_job):
                self._last_job = frame.slot
                self._waiting.put_nowait(frame)
            elif frame.slot in self._answers:
                self._link.send_packed(self._answers[frame.slot])
        return frame.kind != Kind.STOP

    async def _work(self) -> None:
        for count in self._device.synchronise():
            await self._streams.reach(count)
        await self._streams.reach()
        self._is_synchronised = True
        while frame := await self._waiting.get():
            if frame.kind == Kind.PLAN:  # it may need new kernels, which takes a while
                plan = vetted(typed_json.inflated(frame.body, Plan), self._radio.name, self._allowed)
                await asyncio.to_thread(self._radio.adopt, plan)
            elif frame.kind == Kind.TUNING:
                self._radio.tune(typed_json.inflated(frame.body, Tuning))
            else:
                self._answers[frame.slot] = answer = self._link.pack(await self._step(frame))
                self._answers.pop(frame.slot - 2 * WINDOW, None)
                self._link.send_packed(answer)
                await self._streams.reach()

    async def _step(self, job: Frame) -> Frame:
        radio, slot = self._radio, job.slot
        radio.commands = decode_commands(job.report)
        if radio.name == SOURCE:
            radio.send(slot, bytes(job.body) or None)
            return Frame(Kind.SENT, SOURCE, slot, self._power())
        await self._streams.reach(self._device.prepare(slot))
        if radio.name == DESTINATION:
            payload = radio.receive(slot) or b""
            return Frame(Kind.DECODED, DESTINATION, slot, payload, radio.reading, radio.take_report(slot))
        radio.relay(slot)
        return Frame(Kind.SENT, radio.name, slot, self._power(), radio.reading, radio.take_report(slot))

    def _power(self) -> bytes:
        return b"" if (power := self._device.relative_power) is None else POWER.pack(power)

    def _status(self) -> StreamStatus:
        streams = self._streams
        counts = self._device.heard.end, streams.lacking, streams.fetched, streams.unfetched
        return StreamStatus(streams.endpoints, self._is_synchronised, *counts)

    async def _beat(self) -> None:
        while True:
            self._link.send(Kind.STREAMS, body=typed_json.encode(self._status()))
            for _ in range(_TICKS_A_STATUS):
                self._link.tick()
                give_up_if_silent("the orchestrator", self._link.inflow.last_heard, self._link.timeout)
                await asyncio.sleep(clock.TICK)


def _endpoints(name: str, own: Endpoints, of_the_run: Endpoints) -> Endpoints:
    endpoints = Endpoints(own.tx or of_the_run.tx, own.rx or of_the_run.rx)
    for way, endpoint, without_one in (("tx", endpoints.tx, DESTINATION), ("rx", endpoints.rx, SOURCE)):
        if not endpoint and name != without_one:
            raise RunError(f"{name} has no {way} stream: start it with --{way}-stream, or give the run --streams")
    return endpoints


async def serve(
    participant: Participant, assignment: Assignment, plan: Plan, allowed: Collection[str], own: Endpoints
) -> None:
    name, setup, keys = participant.name, assignment.front_end, participant.access.keys
    assert setup
    endpoints = _endpoints(name, own, assignment.streams or Endpoints())
    device = await asyncio.to_thread(StreamDevice, plan, name, setup)  # compiling must not stop the heartbeats
    radio = await asyncio.to_thread(Transceiver, vetted(plan, name, allowed), name, device)
    slack = _SLACK_SLOTS * plan.slot_samples * setup.oversample
    with (
        SampleStreams(name, endpoints, device.outbox, device.heard, slack) as streams,
        Spoke(name, bytes.fromhex(assignment.session), assignment.orchestrator, keys, assignment.timeout) as link,
    ):
        participant.announce(state="ready")
        await StreamLoop(radio, device, streams, link, allowed).run()
