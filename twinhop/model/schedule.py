"""Who sends and who listens in each slot, which links exist, and which message a radio carries.

A position is a place in the chain: 0 for the source, k for either relay of stage k, K + 1 for the destination. Slots
count from 1. A message's origin is the slot in which it leaves the source, and the origin decides its path: the a
relays of all stages, or the b relays. Each relay sends in the slot after it heard.

| Schedule | Origins 1, 2, 3, 4, ... go by | The b relays        |
|----------|-------------------------------|---------------------|
| pairs    | a, b, a, b, ...               | carry messages      |
| one_path | a, -, a, -, ...               | send pilots alone   |
| line     | a, -, -, a, ... (reuse 3)     | do not exist        |
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

from msgspec import Struct

SOURCE, DESTINATION = "source", "destination"
PATH_A, PATH_B = PATHS = 0, 1
PATH_NAMES = "ab"

RELAY_DELAY = 1
"""Slots from a relay's hearing a codeword to its sending the next."""
WINDOW = 16
"""The source may run this many slots ahead of the destination. Acknowledgements take as long to act."""
BATCH = 4
"""The two ends get their jobs so many at a time, since at short blocks waking a process costs more than its work.
A frame that is held for its batch leaves at the next tick at the latest."""
MOST_REUSE = 12
LAST_SLOT = 10**12
"""That an event or a request may name."""
LATER_STAGES = 4
"""Behind a quantising relay, the destination also cancels up to so many of the stages after it."""
_SOUNDING_TURN = 2  # slots, so that each relay of a pair sends once in a position's turn


class LinkKey(NamedTuple):
    """A link into a receiving position. The two relays of a pair listen in slots of different parity."""

    parity: int
    receiver: int
    is_sibling: bool

    @classmethod
    def on_path(cls, path: int, receiver: int, is_sibling: bool = False) -> "LinkKey":
        return cls((receiver + path) % 2, receiver, is_sibling)

    @property
    def sender(self) -> int:
        return self.receiver if self.is_sibling else self.receiver - 1

    @property
    def path(self) -> int:
        """That of its listener, or for the destination that of its sender."""
        return (self.parity + self.receiver) % 2


class Schedule(Struct, frozen=True, dict=True):
    """Build one with `pairs`, `one_path` or `line`.

    >>> pairs(1).listener(1, slot=1), pairs(1).transmitter(1, slot=2)
    ('relay1a', 'relay1a')
    >>> [slot for slot in range(1, 10) if line(3, reuse=3).sends(2, slot)]
    [3, 6, 9]
    """

    stages: int
    turns: tuple[int | None, ...]
    """For the origins 1, 2, ..., and then over again: the path that goes on the air, if only with pilots."""
    carrying: tuple[int, ...]
    """The paths that carry messages."""
    description: str

    # The radios and their links

    @cached_property
    def paths(self) -> list[int]:
        """Those whose relays exist."""
        return [path for path in self.turns if path is not None]

    @property
    def has_siblings(self) -> bool:
        return len(self.paths) > 1

    @property
    def receivers(self) -> range:
        return range(1, self.stages + 2)

    @cached_property
    def radios(self) -> list[list[str]]:
        """By position and path."""
        relays = [[f"relay{k}{PATH_NAMES[path]}" for path in self.paths] for k in range(1, self.stages + 1)]
        return [[SOURCE] * len(self.paths), *relays, [DESTINATION] * len(self.paths)]

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, names in enumerate(self.radios) for name in names}

    def has_sibling(self, position: int) -> bool:
        return self.has_siblings and 1 <= position <= self.stages

    def ends(self, link: LinkKey) -> tuple[str, str]:
        """Its sender and its listener."""
        return self.transmitter(link.sender, link.parity), self.listener(link.receiver, link.parity)

    def links_into(self, receiver: int) -> list[LinkKey]:
        """Path by path: from the previous stage, and from the sibling."""
        sides = (False, True) if self.has_sibling(receiver) else (False,)
        return [LinkKey.on_path(path, receiver, is_sibling) for path in self.paths for is_sibling in sides]

    def on_path(self, path: int) -> "Schedule":
        """Half duplex on these radios."""
        return one_path(self.stages, path) if self.has_siblings else self

    # A message's way

    def heard_in(self, position: int, origin: int) -> int:
        return origin + (position - 1) * RELAY_DELAY

    def sent_in(self, position: int, origin: int) -> int:
        return origin + position * RELAY_DELAY

    def origin_heard(self, position: int, slot: int) -> int:
        return slot - (position - 1) * RELAY_DELAY

    def origin_sent(self, position: int, slot: int) -> int:
        return slot - position * RELAY_DELAY

    def answered_in(self, slot: int) -> int:
        """When a relay sends what it makes of this slot."""
        return slot + RELAY_DELAY

    @property
    def transit(self) -> int:
        """The slots from a message's origin to its arrival."""
        return self.stages * RELAY_DELAY

    @property
    def period(self) -> int:
        return len(self.turns)

    def path_of(self, origin: int) -> int | None:
        """That goes on the air with this origin, if any."""
        return self.turns[(origin - 1) % len(self.turns)]

    def carries(self, origin: int) -> bool:
        return self.path_of(origin) in self.carrying

    @property
    def slots_per_message(self) -> int:
        return self.period // len(self.carrying)

    @property
    def reuse(self) -> int | None:
        """As reports give it: only an ordinary route has one."""
        return None if self.has_siblings else self.period

    # Who does what in a slot

    @cached_property
    def _listeners(self) -> list[list[str]]:
        """By position, and by slot modulo the number of paths. The paths take the origins in turn."""
        count = len(self.paths)
        return [
            [names[(self.origin_heard(position, slot) - 1) % count] for slot in range(count)]
            for position, names in enumerate(self.radios)
        ]

    def listener(self, position: int, slot: int) -> str:
        return self._listeners[position][slot % len(self.paths)]

    def transmitter(self, position: int, slot: int) -> str:
        return self._listeners[position][(slot - RELAY_DELAY) % len(self.paths)]

    def _has_turn(self, position: int, slot: int) -> bool:
        return self.turns[(self.origin_sent(position, slot) - 1) % len(self.turns)] is not None

    def sends(self, position: int, slot: int) -> bool:
        """Whether that position's transmitter may be on the air."""
        return position <= self.stages and self._has_turn(position, slot)

    def listens(self, name: str, slot: int) -> bool:
        """A radio listens whenever it is its position's listener and is not sending."""
        position = self.positions[name]
        is_sending = self.sends(position, slot) and self.transmitter(position, slot) == name
        return position > 0 and self.listener(position, slot) == name and not is_sending

    def listening_interval(self, position: int) -> int:
        """The slots from one in which a radio is its position's listener to the next."""
        return len(set(self.radios[position]))

    def next_job(self, name: str, slot: int) -> int:
        """The first slot after this one in which the radio is its position's listener, or as the source sends."""
        position = self.positions[name]
        return next(each for each in range(slot + 1, slot + 1 + len(PATHS)) if self.listener(position, each) == name)

    def parity(self, receiver: int, slot: int) -> int:
        """Of the `LinkKey`s that the receiver hears in this slot."""
        path = (self.origin_heard(receiver, slot) - 1) % len(self.paths)
        return LinkKey.on_path(path, receiver).parity

    # Sounding: neighbouring positions take turns, so that each link is heard alone

    @property
    def sounding_period(self) -> int:
        """The most slots that a link waits for its next turn."""
        return max(len(PATHS) * _SOUNDING_TURN, self.period)

    def sounded_links(self) -> list[LinkKey]:
        """The destination has no sibling, but measures the interference in that turn."""
        sides = (False, True) if self.has_siblings else (False,)
        return [LinkKey.on_path(path, k, side) for k in self.receivers for path in self.paths for side in sides]

    def sounder(self, receiver: int, slot: int, slots_into_sounding: int) -> int | None:
        """The position whose turn it is, of those that this receiver measures."""
        turn, groups = slots_into_sounding // _SOUNDING_TURN, len(self.paths)
        sender = receiver - 1 + (receiver - 1 + turn) % groups
        return sender if self._has_turn(sender, slot) else None

    def cancellable(self, receiver: int, sounder: int) -> range:
        """The later stages that sound together with that position. Only pairs have quantising relays."""
        last = min(self.stages, receiver + LATER_STAGES) if self.has_siblings else 0
        return range(sounder + 2, last + 1, 2)


@lru_cache(maxsize=32)
def pairs(stages: int) -> Schedule:
    """The paper's: the two relays of each stage take turns."""
    return Schedule(stages, (PATH_A, PATH_B), PATHS, "pairs of relays")


@lru_cache(maxsize=32)
def one_path(stages: int, path: int) -> Schedule:
    """Half duplex on a chain of pairs, also after a failover."""
    return Schedule(stages, (PATH_A, PATH_B), (path,), "one relay a stage, and a message in every second slot")


@lru_cache(maxsize=32)
def line(stages: int, reuse: int) -> Schedule:
    """An ordinary route, on which hops that are `reuse` apart share a slot."""
    return Schedule(stages, (PATH_A, *[None] * (reuse - 1)), (PATH_A,), "an ordinary route")
