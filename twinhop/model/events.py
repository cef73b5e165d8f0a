"""Events, and what they make of each link and radio in any slot. They are truth, so no radio or planner sees them."""

import math
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Any

import msgspec
from msgspec import Struct

from twinhop.model.route import with_places
from twinhop.model.schedule import RELAY_DELAY

MOST_EVENTS = 5000
MOST_WHILE_RUNNING = 4000
"""A chain that has so many takes no more changes. The rest is room for relays that come back."""
_SLOT = attrgetter("slot")


class Event(Struct, frozen=True, omit_defaults=True):
    """One change, from a slot on: a link's gain, or a radio's switch, noise or restart."""

    slot: int
    link: str = ""
    radio: str = ""
    gain_db: float | None = None
    off: bool | None = None
    noise_db: float | None = None
    restart: bool = False
    over: int = 0

    @classmethod
    def of(cls, change: Mapping[str, Any], slot: int) -> "Event":
        """In that slot, unless the change names one."""
        return msgspec.convert({"slot": slot, **change}, cls)

    def written(self) -> dict[str, Any]:
        return dict(msgspec.to_builtins(self))

    def in_words(self, places: Mapping[str, str] | None = None) -> str:
        """`places` has each radio's.

        >>> Event(5, link="source:relay1a", gain_db=-10, over=60).in_words()
        'link source:relay1a to -10 dB over 60 slots'
        >>> Event(5, radio="relay1a", off=True).in_words({"relay1a": "post 3"})
        'relay1a (post 3) off'
        """
        gradually = f" over {self.over} slots" if self.over > 1 else ""
        target = with_places(self.link or self.radio, places or {})
        if self.link:
            return f"link {target} to {self.gain_db:g} dB{gradually}"
        if self.noise_db is not None:
            return f"noise at {target} to {self.noise_db:+g} dB{gradually}"
        return f"{target} {'restarts' if self.restart else 'off' if self.off else 'on'}"


class _Decibels:
    """A figure in dB that starts at 0. Each event moves it, evenly, from wherever it has got to."""

    def __init__(self) -> None:
        self._events: list[Event] = []
        self._starts: list[float] = []  # of the first few events; the others' are worked out when needed

    def add(self, event: Event) -> None:
        self._events.insert(place := bisect_right(self._events, event.slot, key=_SLOT), event)
        del self._starts[place:]

    def _under(self, index: int, slot: int) -> float:
        event, start = self._events[index], self._starts[index]
        target = event.gain_db or event.noise_db or 0.0
        share = (slot - event.slot + 1) / max(event.over, 1)
        return target if share >= 1 else start + share * (target - start)

    def at(self, slot: int) -> float:
        count = bisect_right(self._events, slot, key=_SLOT)
        for index in range(len(self._starts), count):
            self._starts.append(self._under(index - 1, self._events[index].slot - 1) if index else 0.0)
        return self._under(count - 1, slot) if count else 0.0


class Script:
    """Events in one slot act in the order in which they were added.

    >>> script = Script([Event(10, radio="relay1a", off=True), Event(20, radio="relay1a", off=False)])
    >>> [slot for slot in range(1, 26, 2) if script.works("relay1a", slot)], script.starts_afresh("relay1a", 21)
    ([1, 3, 5, 7, 21, 23, 25], True)
    """

    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.events: list[Event] = []
        self.first_slot, self.last_slot = math.inf, 0
        """Outside of these, nothing changes."""
        self._figures = defaultdict[frozenset[str], _Decibels](_Decibels)  # a link's gain, or one radio's noise
        self.switches: dict[str, list[Event]] = {}
        """Of each relay that has any, in the order of their slots."""
        self._offs, self._restarts = set[tuple[str, int]](), set[tuple[str, int]]()
        for event in events:
            self.add(event)

    def add(self, event: Event) -> None:
        self.events.append(event)
        self.first_slot, self.last_slot = min(self.first_slot, event.slot), max(self.last_slot, event.slot + event.over)
        if event.restart:
            self._restarts.add((event.radio, event.slot))
        elif event.off is None:
            self._figures[frozenset((event.link or event.radio).split(":"))].add(event)
        else:
            insort(self.switches.setdefault(event.radio, []), event, key=_SLOT)
            if event.off:
                self._offs.add((event.radio, event.slot))

    def through(self, slot: float) -> list[Event]:
        """Those that have begun by then, in the order in which they act."""
        return sorted((event for event in self.events if event.slot <= slot), key=_SLOT)

    def _decibels(self, slot: int, *names: str) -> float:
        return figure.at(slot) if (figure := self._figures.get(frozenset(names))) else 0.0

    def gain_db(self, one: str, other: str, slot: int) -> float:
        return self._decibels(slot, one, other) if one != other else 0.0

    def noise_db(self, name: str, slot: int) -> float:
        return self._decibels(slot, name)

    def is_on(self, name: str, slot: int) -> bool:
        if not (switches := self.switches.get(name)):
            return True
        count = bisect_right(switches, slot, key=_SLOT)
        return not (count and switches[count - 1].off)

    def works(self, name: str, slot: int) -> bool:
        """Whether a radio that listens in this slot gets to answer. A relay must stay on until it has sent."""
        return self.is_on(name, slot) and (name, slot + RELAY_DELAY) not in self._offs

    def sends(self, name: str, slot: int) -> bool:
        return self.works(name, slot - RELAY_DELAY)

    def starts_afresh(self, name: str, slot: int) -> bool:
        """Whether a radio that listens in this slot has forgotten all that it heard before."""
        is_relay = name.startswith("relay")
        if (name, slot) in self._restarts or (is_relay and (name, slot - RELAY_DELAY) in self._restarts):
            return True
        return (name, slot) in self._offs or not self.works(name, slot - 2)
