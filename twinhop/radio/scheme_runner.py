"""One scheme in one radio: from payloads to blocks and back."""

import traceback
import zlib

import numpy as np
from msgspec import structs

from twinhop import schemes
from twinhop.errors import InputError, RunError
from twinhop.host.faults import ending, machine_fault
from twinhop.kernels import randomness
from twinhop.model.air_plan import Mode
from twinhop.model.plan import CHECK_BYTES, Plan, schedule_of
from twinhop.model.readings import Reading
from twinhop.model.samples import Block
from twinhop.model.slot_command import SlotCommand
from twinhop.schemes.base import Scheme
from twinhop.schemes.coded import CodedScheme
from twinhop.schemes.laddered import LadderedScheme
from twinhop.schemes.side_channel import FlatSideChannel, SideChannel


def _check_sum(origin: int, payload: bytes) -> bytes:
    """CRC-32, started from the origin, so that a word from another slot does not pass."""
    return zlib.crc32(payload, origin & 0xFFFFFFFF).to_bytes(CHECK_BYTES, "little")


class SchemeRunner:
    """Runs a scheme for the origins that have a message, and adds or tests the end-to-end check sum.

    Under a margin, a scheme with a design of its own works at the lower SNR that it was designed for. The radio scales
    the blocks to and from that level, so all that the scheme meets is weaker noise than it expects.
    """

    def __init__(
        self, plan: Plan, name: str, side_channel: SideChannel | None = None, mode: Mode | None = None
    ) -> None:
        """On real air, it runs this mode of the plan, or else the first."""
        self.plan, self.name = plan, name
        self._schedule = schedule_of(plan)
        self.position = self._schedule.positions[name]
        self._side_channel, self._mode = side_channel, mode or (plan.air.modes[0] if plan.air else None)
        self._message_bytes, self._headroom = plan.design.message_bytes, 1.0
        self._start()

    def _start(self) -> None:
        plan, mode = self.plan, self._mode
        self._scheme: Scheme | LadderedScheme
        try:
            if mode and not mode.fixed_gains:
                sizes = [self._message_bytes] * (1 + mode.kinds.count("qmf"))
                self._scheme = LadderedScheme(plan, mode, sizes, self._side_channel or FlatSideChannel(plan.chain))
            else:
                scheme, designed = schemes.load(plan.scheme), plan.as_designed()
                is_coded, self._headroom = issubclass(scheme, CodedScheme), 10 ** (plan.margin_db / 20)
                self._scheme = scheme(designed, *[self._side_channel] * is_coded)
        except (Exception, SystemExit) as error:
            raise self._blame(error, 0) from error
        self._words = self._scheme.words if isinstance(self._scheme, CodedScheme | LadderedScheme) else None

    def prepare(self, origin: int, command: SlotCommand) -> None:
        """On real air, before each step. After a pause that its design knows nothing of, a scheme starts afresh."""
        first_of_the_burst, self._message_bytes = origin - command.run, command.sizes[0]
        if isinstance(self._scheme, LadderedScheme):
            self._scheme.prepare(origin, command.sizes, first_of_the_burst)
        elif self.plan.is_silent(first_of_the_burst) or not self.plan.starts_burst(first_of_the_burst):
            self.plan = structs.replace(self.plan, first_origin=first_of_the_burst)
            self._start()

    def take_readings(self) -> list[Reading]:
        """What the last step learnt of this radio's hop, if it decoded anything, and then of the quantised hops."""
        reading = self._words.take_reading() if self._words else None
        return [reading, *self._words.quantised_readings] if self._words and reading else []

    def _blame(self, error: BaseException, slot: int) -> RunError:
        when = f"in slot {slot}" if slot else "at start-up"
        if isinstance(error, InputError | MemoryError) or (
            self.plan.scheme in schemes.BUILT_IN and machine_fault(error)
        ):
            return RunError(f"{self.name} failed {when}: {ending(error)}")
        trace = "".join(traceback.format_exception(error)).rstrip()
        return RunError(f"{self.name} failed {when}, in the scheme {self.plan.scheme}:\n{trace}")

    def send(self, slot: int, payload: bytes | None) -> Block | None:
        """The source's block for `slot`. With no payload it sends a filler, since the relays expect a word."""
        if payload is None:
            payload = randomness.random_bytes(self._message_bytes - CHECK_BYTES, "filler", slot)
        try:
            return self._on_air(self._scheme.send(slot, payload + _check_sum(slot, payload)))
        except (Exception, SystemExit) as error:
            raise self._blame(error, slot) from error

    def relay(self, slot: int, heard: Block) -> Block | None:
        """The block with which the relay answers."""
        origin = self._schedule.origin_heard(self.position, slot)
        try:
            return self._on_air(self._scheme.relay(self.position, origin, self._as_designed(heard)))
        except (Exception, SystemExit) as error:
            raise self._blame(error, slot) from error

    def receive(self, slot: int, heard: Block) -> bytes | None:
        """The payload that arrives in `slot`, if one does and passes its check."""
        origin = self._schedule.origin_heard(self.position, slot)
        try:
            message = self._scheme.receive(origin, self._as_designed(heard))
            if message is None:
                return None
            if len(message := bytes(message)) != self._message_bytes:
                raise ValueError(f"receive returned {len(message)} bytes, not {self._message_bytes}")
        except (Exception, SystemExit) as error:
            raise self._blame(error, slot) from error
        payload = message[:-CHECK_BYTES]
        return payload if message[-CHECK_BYTES:] == _check_sum(origin, payload) else None

    def _as_designed(self, heard: Block) -> Block:
        return heard if self._headroom == 1 else heard * np.float32(1 / self._headroom)

    def _on_air(self, samples: Block | None) -> Block | None:
        if samples is None:
            return None
        block = np.ascontiguousarray(samples, np.complex64).ravel()
        return block if self._headroom == 1 else block * np.float32(self._headroom)
