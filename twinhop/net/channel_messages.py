"""What the orchestrator and the channel's shards tell each other, over ZeroMQ. No radio sees any of it."""

from msgspec import Struct

from twinhop.air.conditions import Conditions
from twinhop.air.medium import Energies
from twinhop.air.recording import descriptors_needed
from twinhop.model.events import Event
from twinhop.model.readings import Tallies
from twinhop.model.slot_command import SlotCommand


class Totals(Struct, frozen=True):
    """What a shard has counted, once every one of its listeners has been served up to `slot`."""

    slot: int = 0
    energies: Energies = {}
    tallies: dict[int, Tallies] = {}  # of each stage's readings


class Setup(Struct, frozen=True):
    conditions: Conditions
    record: str | None
    incarnation: str = ""
    shards: int = 1
    neighbours: dict[str, str] = {}  # their endpoints
    resume: Totals | None = None  # for a shard that was restarted in mid-run
    forgetful: tuple[str, ...] = ()  # the relays that may ignore a replayed job
    absent_after: float | None = None
    relays_remember: bool = False  # whether a relay's restart can change what it sends


class Grant(Struct, frozen=True):
    granted: int
    arrived: int
    settled: int = 0  # no shard will go back further than this slot
    finished: bool = False
    events: tuple[
        Event, ...
    ] = ()  # the latest of the run; they come with their slot's grant, so no shard plays it without
    first_event: int = 0  # the number of those before them
    commands: dict[int, SlotCommand] = {}  # on real air, by slot: all that a shard which goes back to `settled` needs


Reports = dict[str, bytes]
"""What a shard's relays have said of one slot. One that was off or absent is missing."""


class Checkpoint(Struct, frozen=True):
    incarnation: str
    totals: Totals


class Status(Struct, frozen=True):
    incarnation: str = ""
    totals: Totals = Totals()
    silent_for: dict[str, float] = {}  # seconds since each radio that ever connected was heard
    borders_silent_for: dict[str, float] = {}  # the same for each neighbour whose blocks it needs
    awaited: dict[int, int] = {}  # the next slot that each of its transmitting positions owes
    finished: bool = False
    fault: str = ""
    since_trickle: float | None = None  # seconds since part of a frame moved, if one ever did
    events: tuple[Event, ...] = ()  # absences and restarts that it has seen, until a grant confirms them


def descriptors(peers: int, recorded: int = 0) -> int:
    """About the most files that a shard or an orchestrator has open, with so many connections and recorded radios."""
    return 32 + peers + (recorded and descriptors_needed(recorded))
