"""A whole radio: the scheme that each message calls for, on real air the modem beneath it, and then the device."""

from collections.abc import Mapping

from msgspec import structs

from twinhop.errors import RunError
from twinhop.lattice.fitting import load_kernels_for
from twinhop.model.air_plan import AirPlan, Mode
from twinhop.model.plan import PLANS_KEPT, Plan, air_of, schedule_of
from twinhop.model.readings import Reading
from twinhop.model.samples import Block
from twinhop.model.slot_command import IDLE, SlotCommand
from twinhop.model.tuning import Tuning
from twinhop.phy.receiver import Load
from twinhop.phy.resource_grid import resource_grid
from twinhop.radio.device import Device
from twinhop.radio.modem import Modem
from twinhop.radio.scheme_runner import SchemeRunner
from twinhop.radio.side_channel import ModemSideChannel


class Transceiver:
    """With `has_scheme` off, the caller does a relay's work between `listen` and `emit`."""

    def __init__(self, plan: Plan, name: str, device: Device, has_scheme: bool = True) -> None:
        self.name, self._device, self._has_scheme = name, device, has_scheme
        self.schedule = schedule_of(plan)
        self._position = self.schedule.positions[name]
        self.commands: Mapping[int, SlotCommand] = {}
        """On real air, by slot. A step needs that of its own slot, and that of its message's origin."""
        self._start([plan])
        if plan.is_sounding and has_scheme:
            load_kernels_for(plan.block)

    def _start(self, plans: list[Plan]) -> None:
        self._modem = Modem(plans[0], self.name, self._has_scheme) if plans[0].air else None
        self._plans: dict[int, Plan] = {}  # by their first slots, the latest first
        self._runners: dict[Mode | None, SchemeRunner] = {}  # ideal air has no modes
        self._readings, self._is_lost = list[Reading](), False
        for plan in plans:
            self.adopt(plan)

    def restart(self) -> None:
        """Forget all but the plans, and so be as a new process would."""
        self._start(list(reversed(self._plans.values())))

    def adopt(self, plan: Plan) -> None:
        """A repeat changes nothing. A mode that the plan before had too keeps its scheme, and what that remembers."""
        if plan.first_slot in self._plans:
            return
        self._plans = dict(sorted([*self._plans.items(), (plan.first_slot, plan)], reverse=True)[:PLANS_KEPT])
        if self._has_scheme:
            modes = {mode: each for each in self._plans.values() for mode in (each.air.modes if each.air else [None])}
            self._runners = {mode: self._runners.get(mode) or self._runner(each, mode) for mode, each in modes.items()}

    def _runner(self, plan: Plan, mode: Mode | None) -> SchemeRunner:
        if not (self._modem and mode):
            return SchemeRunner(plan, self.name)
        return SchemeRunner(
            plan, self.name, ModemSideChannel(self._modem, resource_grid(plan.block), mode, self._air), mode
        )

    def tune(self, tuning: Tuning) -> None:
        self._device.trim(tuning.first_slot, tuning.trims[self.name])

    def _at(self, slot: int) -> Plan:
        for first_slot in self._plans:
            if first_slot <= slot:
                break
        return self._plans[first_slot]

    def _air(self, slot: int) -> AirPlan:
        return air_of(self._at(slot))

    def _mode(self, origin: int) -> Mode | None:
        """Of that origin's message, on real air."""
        command = self.commands.get(origin, IDLE)
        return self._air(origin).modes[command.mode] if command.has_message else None

    def _prepared(self, origin: int) -> SchemeRunner:
        """For an origin that has a message."""
        runner = self._runners[mode := self._mode(origin)]
        if mode:
            runner.prepare(origin, self.commands[origin])
        return runner

    def listen(self, slot: int) -> Block | None:
        """What the scheme hears in this slot; None if no codeword is due."""
        plan, samples = self._at(slot), self._device.receive(slot)
        origin, self._readings, self._is_lost = self.schedule.origin_heard(self._position, slot), [], False
        if not (self._modem and (air := plan.air)):
            return None if plan.is_silent(origin) else samples
        mode, has_sibling = self._mode(origin), self.commands.get(origin, IDLE).run > 0
        load = Load(mode or air.half_duplex, (mode is not None, has_sibling)) if air.modes else None
        heard = self._modem.demodulate(air, slot, samples, load)
        if heard is not None and air.bridge_gains and not self._has_scheme:
            heard *= air.bridge_gains[self._position - 1]
        return heard

    def emit(self, slot: int, block: Block | None) -> None:
        """Send a scheme's block in this slot."""
        plan = self._at(slot)
        if self._modem and plan.air:
            if block is not None and block.size != plan.block:
                raise RunError(f"{self.name} sent a block of {block.size} samples in slot {slot}, not {plan.block}")
            mode = self._mode(self.schedule.origin_sent(self._position, slot))
            block = self._modem.modulate(plan.air, slot, mode, block)
        self._device.transmit(slot, block)

    def send(self, slot: int, payload: bytes | None) -> None:
        """The source's step."""
        has_message = self._mode(slot) if self._modem else not self._at(slot).is_silent(slot)
        self.emit(slot, self._prepared(slot).send(slot, payload) if has_message else None)

    def relay(self, slot: int) -> None:
        """A relay's: listen in this slot, and answer."""
        block = None
        if (heard := self.listen(slot)) is not None:
            runner = self._prepared(self.schedule.origin_heard(self._position, slot))
            block, self._readings = runner.relay(slot, heard), runner.take_readings()
        self.emit(self.schedule.answered_in(slot), block)

    def receive(self, slot: int) -> bytes | None:
        """The destination's: the payload that arrives in this slot, if one does."""
        if (heard := self.listen(slot)) is None:
            return None
        runner = self._prepared(self.schedule.origin_heard(self._position, slot))
        payload, self._readings = runner.receive(slot, heard), runner.take_readings()
        self._is_lost = payload is None
        return payload

    @property
    def reading(self) -> Reading | None:
        """Of its own hop, in its last step."""
        return self._readings[0] if self._readings else None

    def take_report(self, slot: int) -> bytes:
        """For the controller, after listening in `slot`. Ideal air has none."""
        if not self._modem:
            return b""
        csi_due = slot + self.commands.get(slot, IDLE).csi_within - 1
        report = self._modem.take_report(self._air(slot), slot, csi_due)
        return structs.replace(report, readings=tuple(self._readings), is_lost=self._is_lost).encoded()
