"""The links between neighbouring shards. One that needs its neighbour's blocks connects to that shard's hub.

A block is a job there like any other, kept until no shard can go back to its slot.
"""

from collections.abc import Callable, Mapping

from channel.slot_buffer import Crossing
from twinhop.host import clock
from twinhop.model.samples import Block
from twinhop.net.access import Keys
from twinhop.net.frames import TRANSMISSIONS, Frame, Kind, body_of
from twinhop.net.hub import Hub
from twinhop.net.jobs import Handover
from twinhop.net.spoke import Spoke


class Borders:
    def __init__(self, hub: Hub, neighbours: Mapping[int, str], needed: Mapping[str, str], keys: Keys) -> None:
        """`neighbours` are names by their side, and `needed` the endpoints of those whose blocks this shard hears."""
        self._hub, self._neighbours = hub, neighbours
        self.links = {name: Spoke(hub.name, hub.session, at, keys, hub.timeout) for name, at in needed.items()}

    def close(self) -> None:
        for link in self.links.values():
            link.close()

    def post(self, crossing: Crossing) -> None:
        kind, body = (Kind.SILENCE, b"") if crossing.block is None else (Kind.BLOCK, body_of(crossing.block))
        self._hub.post(self._neighbours[crossing.side], kind, Handover(crossing.slot, crossing.position), body)

    def retire(self, before: int) -> None:
        for name in self._neighbours.values():
            self._hub.retire(name, before - 1)

    async def listen(self, name: str, accept: Callable[[int, int, Block | None], None]) -> None:
        """For ever. `accept` gets a position, a slot and its block."""

        def handle(frame: Frame) -> bool:
            if frame.kind in TRANSMISSIONS:
                key = Handover.numbered(frame.slot)
                accept(key.position, key.slot, frame.samples() if frame.kind == Kind.BLOCK else None)
            return True

        await self.links[name].receive(handle)

    def tick(self) -> None:
        for link in self.links.values():
            link.tick()

    def silent_for(self) -> dict[str, float]:
        return {name: round(clock.now() - link.inflow.last_heard, 2) for name, link in self.links.items()}
