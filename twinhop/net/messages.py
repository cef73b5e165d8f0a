"""The JSON messages between processes, and the signature on those that cross the broker."""

import hmac
from typing import Annotated, Literal, TypeVar

from msgspec import Meta, Struct

from twinhop import wire
from twinhop.medium import Conditions
from twinhop.plan import Plan

CHANNEL, ORCHESTRATOR = "channel", "orchestrator"
BEAT = 0.25
"""Seconds between signs of life on the sample plane. The broker gets one every second or fourth beat."""
MOST_BYTES = 1 << 18

Message = TypeVar("Message")
Word = Annotated[str, Meta(max_length=64, pattern=r"^[\w.+-]*$")]
Session = Annotated[str, Meta(pattern=r"^[0-9a-f]{16}\Z")]


class Presence(Struct, frozen=True):
    """A process's heartbeat, and with the state "gone" its last will."""

    name: Word
    incarnation: Word  # random for each start of a process
    version: Word
    sequence: int = 0
    state: Literal["waiting", "warming", "ready", "gone"] = "waiting"
    session: Word = ""
    endpoint: Annotated[str, Meta(max_length=300)] = ""
    fault: str = ""


class Assignment(Struct, frozen=True):
    """The orchestrator's answer to one incarnation, so a recorded copy is useless to any other."""

    incarnation: str
    session: Session
    timeout: float
    orchestrator: str
    channel: str = ""
    plan: Plan | None = None


class Stop(Struct, frozen=True):
    incarnations: tuple[str, ...]
    failure: str | None = None


class Setup(Struct, frozen=True):
    """For the channel alone, over ZeroMQ: it holds the noise seed."""

    conditions: Conditions
    record: str | None


class Grant(Struct, frozen=True):
    granted: int
    arrived: int
    finished: bool = False


class Status(Struct, frozen=True):
    aired: int = 0  # every listener has been served up to this slot
    tx_power: dict[str, float] = {}
    silent_for: dict[str, float] = {}  # seconds since each radio that ever connected was heard
    awaited: list[int] = []  # the next slot that each transmitting position owes
    finished: bool = False
    fault: str = ""


def seal(key: bytes, topic: str, message: Struct) -> bytes:
    """The message's HMAC-SHA256 in hex, a space and its JSON."""
    body = wire.encode(message)
    return _signature(key, topic, body) + b" " + body


def unseal(key: bytes, topic: str, data: bytes, kind: type[Message]) -> Message:
    """Raises ValueError unless `data` was sealed with this key for this topic."""
    if len(data) > MOST_BYTES or not hmac.compare_digest(data[:65], _signature(key, topic, data[65:]) + b" "):
        raise ValueError("the signature is wrong")
    return wire.decode(data[65:], kind)


def _signature(key: bytes, topic: str, body: bytes) -> bytes:
    return hmac.new(key, topic.encode() + b"\0" + body, "sha256").hexdigest().encode()
