"""One plan's scheme in one radio: from payloads to blocks and back."""

import traceback
import zlib

import numpy as np

from twinhop import schemes
from twinhop.errors import InputError, RunError
from twinhop.host.faults import ending, machine_fault
from twinhop.kernels import randomness
from twinhop.model.plan import CHECK_BYTES, Plan, schedule_of
from twinhop.model.readings import Reading
from twinhop.model.samples import Block
from twinhop.schemes.coded import CodedScheme
from twinhop.schemes.side_channel import SideChannel


def _check_sum(origin: int, payload: bytes) -> bytes:
    """CRC-32, started from the origin, so that a word from another slot does not pass."""
    return zlib.crc32(payload, origin & 0xFFFFFFFF).to_bytes(CHECK_BYTES, "little")


class SchemeRunner:
    """Runs the plan's scheme, keeps the rests, and adds or tests the end-to-end check sum.

    Under a margin the scheme works at the lower SNR that it was designed for. The radio scales the blocks
    to and from that level, so all that the scheme meets is weaker noise than it expects.
    """

    def __init__(self, plan: Plan, name: str, side_channel: SideChannel | None = None) -> None:
        self.plan, self.name = plan, name
        self._schedule = schedule_of(plan)
        self.position = self._schedule.positions[name]
        self._headroom = 10 ** (plan.margin_db / 20)
        try:
            scheme, designed = schemes.load(plan.scheme), plan.as_designed()
            self._scheme = scheme(designed, side_channel) if issubclass(scheme, CodedScheme) else scheme(designed)
        except (Exception, SystemExit) as error:
            raise self._blame(error, 0) from error
        self._words = self._scheme.words if isinstance(self._scheme, CodedScheme) else None

    def take_noises(self) -> dict[int, tuple[float, bool]]:
        """For each hop that the last step decoded: its noise over the plan's, and whether the codeword was suspect."""
        if not self._words:
            return {}
        noises, self._words.noises = self._words.noises, {}
        return {receiver: (noise * self._headroom**2, suspect) for receiver, (noise, suspect) in noises.items()}

    def take_reading(self) -> Reading | None:
        """What the last step learnt of this radio's hop, if it decoded anything."""
        return self._words.take_reading() if self._words else None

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
        if self.plan.is_silent(slot):
            return None
        if payload is None:
            payload = randomness.random_bytes(self.plan.payload_bytes, "filler", slot)
        try:
            return self._on_air(self._scheme.send(slot, payload + _check_sum(slot, payload)))
        except (Exception, SystemExit) as error:
            raise self._blame(error, slot) from error

    def relay(self, slot: int, heard: Block) -> Block | None:
        """The block with which the relay answers."""
        origin = self._schedule.origin_heard(self.position, slot)
        if self.plan.is_silent(origin):
            return None
        try:
            return self._on_air(self._scheme.relay(self.position, origin, self._as_designed(heard)))
        except (Exception, SystemExit) as error:
            raise self._blame(error, slot) from error

    def receive(self, slot: int, heard: Block) -> bytes | None:
        """The payload that arrives in `slot`, if one does and passes its check."""
        origin = self._schedule.origin_heard(self.position, slot)
        if self.plan.is_silent(origin):
            return None
        try:
            message = self._scheme.receive(origin, self._as_designed(heard))
            if message is None:
                return None
            if len(message := bytes(message)) != self.plan.design.message_bytes:
                raise ValueError(f"receive returned {len(message)} bytes, not {self.plan.design.message_bytes}")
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
