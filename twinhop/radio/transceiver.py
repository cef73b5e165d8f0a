"""A whole radio: the scheme of whichever plan holds, on real air the modem beneath it, and the device beneath that."""

from msgspec import structs

from twinhop.errors import RunError
from twinhop.host import typed_json
from twinhop.lattice.fitting import load_kernels_for
from twinhop.model.csi_report import Decoding
from twinhop.model.plan import Plan, schedule_of
from twinhop.model.readings import UNREAD, Reading, with_reading
from twinhop.model.samples import Block
from twinhop.model.tuning import Tuning
from twinhop.phy.resource_grid import resource_grid
from twinhop.radio.device import Device
from twinhop.radio.modem import Modem
from twinhop.radio.scheme_runner import SchemeRunner
from twinhop.radio.side_channel import ModemSideChannel

_PLANS_KEPT = 4  # more than can begin within a restarted channel's replay


class Transceiver:
    """With `has_scheme` off, the caller does a relay's work between `listen` and `emit`."""

    def __init__(self, plan: Plan, name: str, device: Device, has_scheme: bool = True) -> None:
        self.name, self._device, self._has_scheme = name, device, has_scheme
        self.schedule = schedule_of(plan)
        self._position = self.schedule.positions[name]
        self._start([plan])
        if plan.is_sounding and has_scheme:
            load_kernels_for(plan.block)

    def _start(self, plans: list[Plan]) -> None:
        self._modem = Modem(plans[0], self.name) if plans[0].air else None
        self._plans: dict[int, tuple[Plan, SchemeRunner | None]] = {}  # by their first slots, the latest first
        self._reading: Reading | None = None
        self._tallies, self._outcomes = UNREAD, list[tuple[int, bool]]()
        self._decodings: dict[int, list[Decoding]] = {}
        for plan in plans:
            self.adopt(plan)

    def restart(self) -> None:
        """Forget all but the plans, and so be as a new process would."""
        self._start([plan for plan, _ in reversed(self._plans.values())])

    def adopt(self, plan: Plan) -> None:
        """A repeat changes nothing."""
        if plan.first_slot in self._plans:
            return
        runner, side_channel = None, None
        if self._modem and plan.air:
            side_channel = ModemSideChannel(self._modem, resource_grid(plan.block), plan.air)
        if self._has_scheme and not plan.is_sounding:
            runner = SchemeRunner(plan, self.name, side_channel)
        self._plans = dict(
            sorted([*self._plans.items(), (plan.first_slot, (plan, runner))], reverse=True)[:_PLANS_KEPT]
        )

    def tune(self, tuning: Tuning) -> None:
        self._device.trim(tuning.first_slot, tuning.trims[self.name])

    def _at(self, slot: int) -> tuple[Plan, SchemeRunner | None]:
        for first_slot in self._plans:
            if first_slot <= slot:
                break
        return self._plans[first_slot]

    def listen(self, slot: int) -> Block | None:
        """What the scheme hears in this slot; None if no codeword is due."""
        plan, samples = self._at(slot)[0], self._device.receive(slot)
        has_codeword = not plan.is_silent(self.schedule.origin_heard(self._position, slot))
        if not (self._modem and plan.air):
            return samples if has_codeword else None
        heard = self._modem.demodulate(plan.air, slot, samples, has_codeword)
        if heard is not None and plan.air.bridge_gains and not self._has_scheme:
            heard *= plan.air.bridge_gains[self._position - 1]
        return heard

    def emit(self, slot: int, block: Block | None) -> None:
        """Send a scheme's block in this slot. A codeword of the plan before is not sent."""
        plan = self._at(slot)[0]
        if self._modem and plan.air:
            if block is not None and block.size != plan.block:
                raise RunError(f"{self.name} sent a block of {block.size} samples in slot {slot}, not {plan.block}")
            has_codeword = not plan.is_silent(self.schedule.origin_sent(self._position, slot))
            block = self._modem.modulate(plan.air, slot, block if has_codeword else None)
        self._device.transmit(slot, block)

    def send(self, slot: int, payload: bytes | None) -> None:
        """The source's step."""
        runner = self._at(slot)[1]
        self.emit(slot, runner.send(slot, payload) if runner else None)

    def relay(self, slot: int) -> None:
        """A relay's: listen in this slot, and answer."""
        heard, runner = self.listen(slot), self._at(slot)[1]
        block = runner.relay(slot, heard) if runner and heard is not None else None
        self._note_decodings(runner, slot)
        self.emit(self.schedule.answered_in(slot), block)

    def receive(self, slot: int) -> bytes | None:
        """The destination's: the payload that arrives in this slot, if one does."""
        heard, runner = self.listen(slot), self._at(slot)[1]
        payload = runner.receive(slot, heard) if runner and heard is not None else None
        self._note_decodings(runner, slot)
        if self._modem and heard is not None:
            self._outcomes.append((slot, payload is not None))
        return payload

    def _note_decodings(self, runner: SchemeRunner | None, slot: int) -> None:
        self._reading = runner.take_reading() if runner else None
        if not (self._modem and runner):  # only real air has reports
            return
        origin = self.schedule.origin_heard(self._position, slot)
        for receiver, found in runner.take_noises().items():
            self._decodings.setdefault(receiver, []).append(Decoding(self.schedule.heard_in(receiver, origin), *found))
        if self._reading:
            self._tallies = with_reading(self._tallies, slot, self._reading)

    def take_reading(self) -> Reading | None:
        reading, self._reading = self._reading, None
        return reading

    def take_report(self, slot: int) -> bytes:
        """For the orchestrator, after listening in `slot`; empty unless one is due."""
        if not (self._modem and (air := self._at(slot)[0].air) and (report := self._modem.take_report(air, slot))):
            return b""
        decoded = {"readings": self._tallies, "decodings": self._decodings, "outcomes": tuple(self._outcomes)}
        self._tallies, self._decodings, self._outcomes = UNREAD, {}, []
        return typed_json.encode(structs.replace(report, **decoded))
