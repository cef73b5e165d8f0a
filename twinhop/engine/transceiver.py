"""A whole radio, without I/O: the scheme of whichever plan holds, and on real air the modem beneath it."""

from functools import partial

from msgspec import structs

from twinhop.engine.radio import Radio
from twinhop.errors import RunError
from twinhop.host import typed_json
from twinhop.lattice.fitting import load_kernels_for
from twinhop.model.plan import Plan
from twinhop.model.samples import Block
from twinhop.model.schedule import Schedule
from twinhop.modem.modem import Modem, as_heard
from twinhop.modem.reports import Decoding
from twinhop.results.hops import UNREAD, Reading, with_reading

_PLANS_KEPT = 4


class Transceiver:
    """With `has_scheme` off, the caller does a relay's work between `listen` and `emit`."""

    def __init__(self, plan: Plan, name: str, has_scheme: bool = True) -> None:
        self.name, self._has_scheme = name, has_scheme
        self._position = Schedule(plan.chain.stages).positions[name]
        self._start([plan])
        if plan.is_sounding and has_scheme:
            load_kernels_for(plan.block)

    def _start(self, plans: list[Plan]) -> None:
        self._modem = Modem(plans[0], self.name) if plans[0].air else None
        self._plans: dict[int, tuple[Plan, Radio | None]] = {}  # by their first slots
        self._reading: Reading | None = None
        self._round, self._outcomes = UNREAD, list[tuple[int, bool]]()
        self._decodings: dict[int, list[Decoding]] = {}
        for plan in plans:
            self.adopt(plan)
        self._bare = None if self._modem else self._at(1)[1]  # on ideal air there is one plan, and nothing beneath it

    def restart(self) -> None:
        """Forget all but the plans, and so be as a new process would."""
        self._start([plan for plan, _ in self._plans.values()])

    def adopt(self, plan: Plan) -> None:
        """A repeat changes nothing."""
        if plan.first_slot in self._plans:
            return
        radio = Radio(plan, self.name) if self._has_scheme and not plan.is_sounding else None
        if radio and (modem := self._modem):
            radio.use_modem(partial(as_heard, plan), lambda: modem.passed)
        self._plans = dict(sorted([*self._plans.items(), (plan.first_slot, (plan, radio))])[-_PLANS_KEPT:])

    def _at(self, slot: int) -> tuple[Plan, Radio | None]:
        return self._plans[max((first for first in self._plans if first <= slot), default=min(self._plans))]

    def listen(self, slot: int, samples: Block) -> Block | None:
        """What the scheme hears in this slot; None if no word is due."""
        plan = self._at(slot)[0]
        is_due = not plan.is_silent(slot - self._position + 1)
        if not (self._modem and plan.air):
            return samples if is_due else None
        heard = self._modem.demodulate(plan, slot, samples, is_due)
        if heard is not None and plan.air.bridge_gains and not self._has_scheme:
            heard *= plan.air.bridge_gains[self._position - 1]
        return heard

    def emit(self, slot: int, block: Block | None) -> Block | None:
        """What goes on the air in this slot. A word of the plan before does not."""
        if self._modem is None:
            return block
        plan = self._at(slot)[0]
        if block is not None and block.size != plan.block:
            raise RunError(f"{self.name} sent a block of {block.size} samples in slot {slot}, not {plan.block}")
        return self._modem.modulate(plan, slot, None if plan.is_silent(slot - self._position) else block)

    def send(self, slot: int, payload: bytes | None) -> Block | None:
        if self._bare:
            return self._bare.send(slot, payload)
        radio = self._at(slot)[1]
        return self.emit(slot, radio.send(slot, payload) if radio else None)

    def relay(self, slot: int, samples: Block) -> Block | None:
        """The samples for `slot + 1`."""
        if self._bare:
            return self._bare.relay(slot, samples)
        heard, radio = self.listen(slot, samples), self._at(slot)[1]
        block = radio.relay(slot, heard) if radio and heard is not None else None
        self._note(radio, slot)
        return self.emit(slot + 1, block)

    def receive(self, slot: int, samples: Block) -> bytes | None:
        if self._bare:
            return self._bare.receive(slot, samples)
        heard, radio = self.listen(slot, samples), self._at(slot)[1]
        payload = radio.receive(slot, heard) if radio and heard is not None else None
        self._note(radio, slot)
        if heard is not None:
            self._outcomes.append((slot, payload is not None))
        return payload

    def _note(self, radio: Radio | None, slot: int) -> None:
        for receiver, found in (radio.take_noises() if radio else {}).items():
            self._decodings.setdefault(receiver, []).append(Decoding(slot - self._position + receiver, *found))
        self._reading = radio.take_reading() if radio else None
        if self._reading:
            self._round = with_reading(self._round, slot, self._reading)

    def take_reading(self) -> Reading | None:
        if self._bare:
            return self._bare.take_reading()
        reading, self._reading = self._reading, None
        return reading

    def take_report(self, slot: int) -> bytes:
        """For the orchestrator, after listening in `slot`; empty unless one is due."""
        if not (self._modem and (report := self._modem.take_report(self._at(slot)[0], slot))):
            return b""
        report = structs.replace(
            report, readings=self._round, decodings=self._decodings, outcomes=tuple(self._outcomes)
        )
        self._round, self._decodings, self._outcomes = UNREAD, {}, []
        return typed_json.encode(report)
