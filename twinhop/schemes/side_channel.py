"""What a scheme that cancels interference must know of the PHY beneath it."""

from collections.abc import Collection, Mapping
from typing import Protocol

from twinhop.model.chain import Chain
from twinhop.model.samples import Block, times


class SideChannel(Protocol):
    cancelled: Collection[tuple[int, int]]
    """Each quantising stage, with each later one that the destination cancels behind it."""

    def side_bytes(self, stage: int, slot: int) -> int:
        """How much that stage passes on with what it hears in that slot."""

    def side_information(self) -> bytes:
        """At a quantising relay: what to pass on with the block that it heard last."""

    def as_heard(self, stage: int, slot: int, blocks: Mapping[int, Block], side_information: bytes) -> Block:
        """What that stage's scheme heard of these blocks, which its sibling and later stages sent in that slot."""


class FlatSideChannel:
    """On ideal air the plan has the sibling's gain, so a relay has nothing to pass on."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self.cancelled: Collection[tuple[int, int]] = ()

    def side_bytes(self, stage: int, slot: int) -> int:
        return 0

    def side_information(self) -> bytes:
        return b""

    def as_heard(self, stage: int, slot: int, blocks: Mapping[int, Block], side_information: bytes) -> Block:
        return times(blocks[stage], self._chain.gammas[stage - 1])
