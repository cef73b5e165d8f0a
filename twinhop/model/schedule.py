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


@dataclass(frozen=True)
class Schedule:
    """Relay k`a` listens when `slot - k` is even and may transmit otherwise; k`b` does the opposite.

    >>> Schedule(1).listener(1, slot=1), Schedule(1).transmitter(1, slot=2)
    ('relay1a', 'relay1a')
    """

    stages: int

    @cached_property
    def _names(self) -> list[tuple[str, str]]:
        """Of each position, the radio that listens in even slots and the one that listens in odd slots."""
        relays = [(f"relay{k}{'ab'[k % 2]}", f"relay{k}{'ba'[k % 2]}") for k in range(1, self.stages + 1)]
        return [(SOURCE, SOURCE), *relays, (DESTINATION, DESTINATION)]

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, names in enumerate(self._names) for name in sorted(names)}

    def listener(self, position: int, slot: int) -> str:
        return self._names[position][slot % 2]

    def transmitter(self, position: int, slot: int) -> str:
        return self._names[position][1 - slot % 2]
