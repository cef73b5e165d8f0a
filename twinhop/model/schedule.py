"""Who listens and who transmits in each slot.

A position is a place in the chain: 0 for the source, k for either relay of stage k, K + 1 for the
destination. Slots count from 1.
"""

from dataclasses import dataclass
from functools import cached_property

SOURCE, DESTINATION = "source", "destination"

WINDOW = 16
"""The source may run this many slots ahead of the destination. Acknowledgements take as long to act."""
BATCH = 4
"""The two ends get their jobs so many at a time, which spares them most of their wake-ups."""
MOST_REUSE = 12
LAST_SLOT = 10**12
"""That an event or a request may name."""


@dataclass(frozen=True)
class Schedule:
    """Relay k`a` listens when `slot - k` is even and may transmit otherwise; k`b` does the opposite.

    With a `reuse`, it is an ordinary route: only the a relays are there, and the source sends in one slot out of
    so many. Each relay sends in the slot after it heard, and listens in all others.

    >>> Schedule(1).listener(1, slot=1), Schedule(1).transmitter(1, slot=2)
    ('relay1a', 'relay1a')
    >>> [slot for slot in range(1, 10) if Schedule(3, reuse=3).sends(2, slot)]
    [3, 6, 9]
    """

    stages: int
    reuse: int = 0

    @cached_property
    def _names(self) -> list[tuple[str, str]]:
        """Of each position, the radio that listens in even slots and the one that listens in odd slots."""
        sides = "aa" if self.reuse else "ab"
        relays = [(f"relay{k}{sides[k % 2]}", f"relay{k}{sides[1 - k % 2]}") for k in range(1, self.stages + 1)]
        return [(SOURCE, SOURCE), *relays, (DESTINATION, DESTINATION)]

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, names in enumerate(self._names) for name in sorted(names)}

    def listener(self, position: int, slot: int) -> str:
        return self._names[position][slot % 2]

    def transmitter(self, position: int, slot: int) -> str:
        return self._names[position][1 - slot % 2]

    def sends(self, position: int, slot: int) -> bool:
        """Whether that position's transmitter may be on the air."""
        return position <= self.stages and (not self.reuse or (slot - position - 1) % self.reuse == 0)

    def listens(self, name: str, slot: int) -> bool:
        position = self.positions[name]
        is_sending = self.reuse > 0 and self.sends(position, slot)
        return position > 0 and self.listener(position, slot) == name and not is_sending

    def parity(self, receiver: int, slot: int) -> int:
        """Under which a hop of this slot is planned. An ordinary route has only the a path, whatever its slots."""
        return (receiver if self.reuse else slot) % 2
