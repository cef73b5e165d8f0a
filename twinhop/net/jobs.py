"""What a hub keeps for a peer until it is no longer needed. A job's key says what it is, and its place in a repeat."""

from typing import NamedTuple

from msgspec import Struct

from twinhop.net.frames import Kind

_POSITIONS = 256  # more than any chain has


class Place(NamedTuple):
    """Jobs are repeated in this order."""

    group: int
    number: int  # the frame's slot field


class Notice(Struct, frozen=True, gc=False):
    """What later jobs depend on, from this slot on. It needs no answer."""

    kind: Kind
    slot: int

    @property
    def place(self) -> Place:
        return Place(0, self.slot)


class Order(Struct, frozen=True, gc=False):
    """To a shard. Only the latest of each kind counts."""

    kind: Kind

    @property
    def place(self) -> Place:
        return Place(1, int(self.kind != Kind.SETUP))


class Work(Struct, frozen=True, gc=False):
    """A radio's job in one slot."""

    slot: int

    @property
    def place(self) -> Place:
        return Place(2, self.slot)


class Handover(Struct, frozen=True, gc=False):
    """What a position sent in one slot, for the neighbouring shard."""

    slot: int
    position: int

    @property
    def place(self) -> Place:
        return Place(2, self.slot * _POSITIONS + self.position)

    @classmethod
    def numbered(cls, number: int) -> "Handover":
        return cls(*divmod(number, _POSITIONS))


JobKey = Notice | Order | Work | Handover
