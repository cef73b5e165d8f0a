"""Who has left a running chain, who has come back, and who holds it up. Times are seconds on any steady clock."""

import logging
import math
from collections.abc import Mapping

from orchestrator.steering import Steering
from twinhop.engine.dispatcher import Dispatcher
from twinhop.model.events import MOST_EVENTS, Event, Script
from twinhop.results.windows import Restart

log = logging.getLogger(__name__)
_AGAIN = 10  # seconds between two notices of the same wait
_MOST_NAMED = 8


class Liveness:
    def __init__(self, dispatcher: Dispatcher, steering: Steering, absent_after: float | None) -> None:
        self._dispatcher, self._steering, self._absent_after = dispatcher, steering, absent_after or math.inf
        self.absent: dict[str, float] = {}
        """The relays that count as off for their silence, each with the time at which that was noted."""
        self._witnessed: set[Event] = set()
        self._own: set[int] = set()  # the places in the script of the events that no user asked for
        self.waiting_for: list[str] = []
        self._next_notice = -math.inf

    def _add(self, event: Event) -> None:
        if (place := len(self._dispatcher.script.events)) < MOST_EVENTS:
            self._own.add(place)
            self._steering.add(event)

    def witness(self, event: Event, now: float) -> None:
        """An absence or a restart, at the slot at which the chain met it. A repeat changes nothing."""
        if event in self._witnessed:
            return
        self._witnessed.add(event)
        self._add(event)
        if event.off and event.radio not in self.absent:
            what = f"has been silent for {self._absent_after:g} s, and counts as switched off"
            log.warning("in slot %d, %s left: it %s", event.slot, event.radio, what)
        if event.off:
            self.absent[event.radio] = now

    def hear(self, silent_for: Mapping[str, float], now: float) -> bool:
        """Whether an absent relay is back. One that the user has switched off meanwhile stays off."""
        back = [
            name
            for name, since in self.absent.items()
            if name in silent_for and now - silent_for[name] > since - self._absent_after / 2
        ]
        for name in back:
            del self.absent[name]
            slot, events = self._dispatcher.first_free_slot, self._dispatcher.script.events
            if Script(event for place, event in enumerate(events) if place not in self._own).is_on(name, slot):
                self._add(Event(slot, radio=name, off=False))
            self.note_return(name, slot)
        return bool(back)

    def note_return(self, name: str, slot: int) -> None:
        if name not in self.absent:  # then it is back only once its shard hears it
            self._dispatcher.restarts.append(Restart(name=name, slot=slot))
            log.warning("in slot %d, %s came back", slot, name)

    def note_wait(self, names: list[str], slot: int | None, now: float) -> None:
        """`slot` is None before the start."""
        is_new, self.waiting_for = bool(set(names) - set(self.waiting_for)), names
        if names and (is_new or now >= self._next_notice):
            self._next_notice = now + _AGAIN
            listed = ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * bool(
                names[_MOST_NAMED:]
            )
            log.warning("%s for %s", "still waiting" if slot is None else f"in slot {slot}, waiting", listed)
