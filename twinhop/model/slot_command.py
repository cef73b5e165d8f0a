"""What the radios are told of one slot on real air, as a base station's downlink control information (DCI) does."""

from collections.abc import Mapping

import msgspec
from msgspec import Struct


class SlotCommand(Struct, frozen=True, array_like=True, omit_defaults=True, gc=False):
    """The first three fields belong to the message that leaves the source in this slot, and go with it from hop to hop.

    >>> len(SlotCommand(sizes=(11264,)).encoded()), SlotCommand(run=1).has_message
    (8, False)
    """

    run: int = 0  # how many slots directly before this one had a message; with none, every relay's sibling is silent
    mode: int = 0  # its place among those of the plan that holds in this slot
    sizes: tuple[int, ...] = ()  # bytes in the code of each segment, from the source's on; none if the slot is idle
    csi_within: int = 0  # if set, every radio reports its CSI within so many slots, of which this is the first

    @property
    def has_message(self) -> bool:
        return bool(self.sizes)

    def encoded(self) -> bytes:
        return msgspec.msgpack.encode(self)


IDLE = SlotCommand()


def encode_commands(by_slot: Mapping[int, SlotCommand]) -> bytes:
    """Ideal air has none, and they take no bytes."""
    return msgspec.msgpack.encode(by_slot) if by_slot else b""


def decode_commands(data: bytes) -> dict[int, SlotCommand]:
    return msgspec.msgpack.decode(data, type=dict[int, SlotCommand]) if data else {}
