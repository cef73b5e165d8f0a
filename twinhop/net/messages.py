"""The JSON messages that cross the broker, and their signature."""

import hmac
from typing import Annotated, Literal, TypeVar

from msgspec import Meta, Struct

from twinhop.host import typed_json
from twinhop.model.front_end import FrontEndSetup
from twinhop.model.plan import Plan
from twinhop.net.stream_endpoints import Endpoints

ORCHESTRATOR = "orchestrator"
BEAT = 0.25
"""The broker gets a process's presence every second beat, or every fourth once it is ready."""
MOST_BYTES = 1 << 18

Message = TypeVar("Message")
Word = Annotated[str, Meta(max_length=64, pattern=r"^[\w.+-]*$")]
TopicLevel = Annotated[str, Meta(max_length=64, pattern=r"^[\w.-]*\Z")]  # no wildcard, which MQTT forbids in a topic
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
    remembers: bool = False  # whether it answers every job that a restarted channel replays


class Assignment(Struct, frozen=True):
    """The orchestrator's answer to one incarnation, so a recorded copy is useless to any other."""

    incarnation: str
    session: Session
    timeout: float
    orchestrator: str
    channel: str = ""  # a radio's shard; for a shard, where the one before it was
    plan: Plan | None = None
    readings: bool = False  # whether frames may carry readings, which the hubs of 0.1.0 do not know
    rejoining: bool = False
    quiet_for: float = 0  # seconds for which a process that has work may leave out its presence
    first_job: int = 0  # for a destination that rejoins: earlier jobs have been answered
    front_end: FrontEndSetup | None = None  # on external air
    streams: Endpoints | None = None  # unless the radio is given its own


class Stop(Struct, frozen=True):
    incarnations: tuple[str, ...]
    failure: str | None = None


def seal(key: bytes, topic: str, message: Struct) -> bytes:
    """The message's HMAC-SHA256 in hex, a space and its JSON."""
    body = typed_json.encode(message)
    return _signature(key, topic, body) + b" " + body


def unseal(key: bytes, topic: str, data: bytes, kind: type[Message]) -> Message:
    """Raises ValueError unless `data` was sealed with this key for this topic."""
    if len(data) > MOST_BYTES or not hmac.compare_digest(data[:65], _signature(key, topic, data[65:]) + b" "):
        raise ValueError("the signature is wrong")
    return typed_json.decode(data[65:], kind)


def _signature(key: bytes, topic: str, body: bytes) -> bytes:
    return hmac.new(key, topic.encode() + b"\0" + body, "sha256").hexdigest().encode()
