"""The frames of the sample plane: one ZeroMQ message each, a 40-byte header and a raw body."""

import struct
from enum import IntEnum

import numpy as np
from msgspec import Struct

from twinhop.model.readings import Reading
from twinhop.model.samples import Block

PROTOCOL = 1
MOST_BYTES = 1 << 20
MOST_READ = 2 * MOST_BYTES
"""Past this, ZeroMQ cuts the connection. Up to it, a radio whose samples are too many or too wide can be named."""
_MAGIC, _SAMPLE = b"TWHP", np.dtype("<c8")
_HEADER = struct.Struct("<4sHH8sQ16s")
_WITH_READING, _READING = 0x100, struct.Struct("<dQ")  # a flag in the kind, and what then comes before the body
_WITH_REPORT, _REPORT_SIZE = 0x200, struct.Struct("<Q")  # likewise, after any reading
_FIRST = 0x400


class Kind(IntEnum):
    HELLO = 1  # to a hub: send again whatever I still owe an answer to
    ALIVE = 2
    STOP = 3
    SEND = 4  # orchestrator to source: a payload, or no body for a filler
    BLOCK = 5  # radio to channel
    SILENCE = 6
    HEARD = 7  # channel to radio
    DECODED = 8  # destination to orchestrator: a payload, or no body if there is none
    SETUP = 9  # orchestrator to channel
    GRANT = 10
    STATUS = 11  # channel to orchestrator
    PLAN = 12  # on real air, to a radio: the plan from this slot on
    CHECKPOINT = 13  # channel to orchestrator
    TUNING = 14  # on real air, orchestrator to channel: the radios' trims from this slot on
    HEARD_AFRESH = 15  # as HEARD, to a radio that has been off or restarts, and so must forget all but the plans
    REPORTS = 16  # on real air, channel to orchestrator: what its relays have said of this slot
    LISTEN = 17  # on external air, orchestrator to radio: take this slot from your stream
    SENT = 18  # and a sender's answer to that or to SEND: its power over the limit, or no body for silence
    STREAMS = 19  # on external air, radio to orchestrator: how its streams stand


SIGNS_OF_LIFE = frozenset((Kind.HELLO, Kind.ALIVE))
TRANSMISSIONS = frozenset((Kind.BLOCK, Kind.SILENCE))
_KINDS = {int(kind): kind for kind in Kind}


class Frame(Struct, frozen=True, gc=False):
    kind: Kind
    sender: str
    slot: int = 0
    body: bytes | memoryview = b""
    reading: Reading | None = None
    report: bytes = b""  # on real air: from a radio its report, and to a radio its commands
    is_first: bool = False  # the first answer of a process that has joined in mid-run

    def samples(self) -> Block:
        """The body as a block, without a copy. Stray bytes at the end make it empty, which no one accepts."""
        return np.frombuffer(self.body if len(self.body) % 8 == 0 else b"", _SAMPLE)

    def own_samples(self) -> Block:
        """The same, copied if a scheme could not work on it in place."""
        return block if (block := self.samples()).flags.behaved else block.copy()


def body_of(block: Block) -> memoryview:
    return block.astype(_SAMPLE, copy=False).view(np.uint8).data


def head(session: bytes, frame: Frame) -> bytes:
    """All that comes before the body."""
    kind, extras = int(frame.kind) | _FIRST * frame.is_first, b""
    if frame.reading:
        kind, extras = kind | _WITH_READING, _READING.pack(frame.reading.residual, frame.reading.suspect)
    if frame.report:
        kind, extras = kind | _WITH_REPORT, extras + _REPORT_SIZE.pack(len(frame.report)) + frame.report
    return _HEADER.pack(_MAGIC, PROTOCOL, kind, session, frame.slot, frame.sender.encode()) + extras


def pack(session: bytes, frame: Frame) -> bytes:
    return head(session, frame) + frame.body


def unpack(session: bytes, data: bytes | memoryview) -> Frame:
    """Raises ValueError for anything but a frame of this protocol and session.

    >>> unpack(b"12345678", pack(b"12345678", Frame(Kind.SILENCE, "source", 7))).slot
    7
    """
    if not _HEADER.size <= len(data) <= MOST_READ:
        raise ValueError(f"a frame cannot have {len(data)} bytes")
    magic, protocol, kind, its_session, slot, sender = _HEADER.unpack_from(data)
    if its_session != session or magic != _MAGIC or protocol != PROTOCOL:
        raise ValueError("the frame is of another protocol or run")
    body, reading, report = memoryview(data)[_HEADER.size :], None, b""
    if kind & _WITH_READING:
        body, reading = body[_READING.size :], _reading(body)
    if kind & _WITH_REPORT:
        if (end := _REPORT_SIZE.size + int.from_bytes(body[: _REPORT_SIZE.size], "little")) > len(body):
            raise ValueError("the frame is too short for its report")
        body, report = body[end:], bytes(body[_REPORT_SIZE.size : end])
    if (plain := _KINDS.get(kind & ~(_WITH_READING | _WITH_REPORT | _FIRST))) is None:
        raise ValueError(f"no frame is of kind {kind}")
    return Frame(plain, sender.rstrip(b"\0").decode("ascii"), slot, body, reading, report, kind >= _FIRST)


def _reading(data: memoryview) -> Reading:
    if len(data) < _READING.size:
        raise ValueError("the frame is too short for its reading")
    residual, suspect = _READING.unpack_from(data)
    if not 0 <= residual < 1e30:
        raise ValueError(f"a frame cannot report a residual of {residual}")
    return Reading(residual, bool(suspect))
