"""What is asked of a running chain, without I/O: changes, pauses, steps and its pace. Times are in seconds."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable

from twinhop.engine.dispatcher import Dispatcher
from twinhop.engine.event_checks import check_live_event
from twinhop.engine.scenario import Scenario, events_of, link_table_of
from twinhop.errors import InputError
from twinhop.model.events import MOST_WHILE_RUNNING, Event
from twinhop.model.route import radios_of
from twinhop.net.remote import Answer, Request, TooOften
from twinhop.settings.events import on_radio, read_change
from twinhop.settings.playback import read_pace_or_off
from twinhop.settings.values import read_setting

MOST_A_SECOND = 50
_FRESH_FOR = 30  # seconds for which an answer's clock lets a request in
_LATENESS = 0.02  # seconds that a paced chain may make up for, since timers are late


class Steering:
    def __init__(
        self, scenario: Scenario, dispatcher: Dispatcher, session: str, on_event: Callable[[Event], None]
    ) -> None:
        self._scenario, self._dispatcher, self._session, self._on_event = scenario, dispatcher, session, on_event
        self.stops_at = math.inf
        """The last slot that may be granted."""
        self.pace = scenario.pace
        """In slots a second."""
        self._answers: dict[str, Answer] = {}  # to recent requests that steer, so that a repeat does nothing
        self._changed_at = deque[float](maxlen=MOST_A_SECOND)
        self._first_live = len(dispatcher.script.events)
        self._needed_by: list[int] = []  # for each live event, the first slot whose grant must not come without it
        self._next_due, self._allowed = -math.inf, -1

    def add(self, event: Event) -> None:
        self._dispatcher.script.add(event)
        self._dispatcher.is_steered |= not event.restart
        self._needed_by.append(self._dispatcher.granted + 1)
        self._on_event(event)

    def unsettled(self, settled: int) -> tuple[tuple[Event, ...], int]:
        """The events that some shard may lack, if all have played that slot, and the number of those before."""
        first = self._first_live + bisect_right(self._needed_by, settled)
        return tuple(self._dispatcher.script.events[first:]), first

    def may_grant(self, now: float) -> float:
        """Through which slot."""
        if not (pace := self.pace):
            return self.stops_at
        if now - self._next_due > _LATENESS:
            self._next_due = now
        self._allowed = self._dispatcher.granted + max(0, math.floor((now - self._next_due) * pace + 1))
        return min(self.stops_at, self._allowed)

    def count_grant(self) -> None:
        self._next_due += 1 / (self.pace or math.inf)

    def next_grant_in(self, now: float) -> float | None:
        """Seconds for which the pace holds the chain back, if it does."""
        is_held = self.pace and self._dispatcher.granted == self._allowed < self.stops_at
        return max(0, self._next_due - now) if is_held else None

    def is_holding(self, now: float) -> bool:
        return self._dispatcher.granted >= self.stops_at or self._next_due > now - 1

    def answer(self, request: Request, now: float) -> Answer:
        if request.command in ("hello", "status"):
            return Answer(request.id, self._session, now)
        while self._answers and (oldest := next(iter(self._answers.values()))).clock < now - _FRESH_FOR:
            del self._answers[oldest.id]
        if request.session != self._session or not 0 <= now - request.clock < _FRESH_FOR:
            return self._answers.get(request.id) or Answer(
                request.id, self._session, now, refusal="that request is stale"
            )
        if request.id not in self._answers:
            try:
                answer = Answer(request.id, self._session, now, self._obey(request, now))
            except InputError as error:
                answer = Answer(request.id, self._session, now, 0, str(error), isinstance(error, TooOften))
            self._answers[request.id] = answer
        return self._answers[request.id]

    def _obey(self, request: Request, now: float) -> int:
        granted = self._dispatcher.granted
        if self._dispatcher.finished:
            raise InputError(f"the run has ended, in slot {granted}")
        match request.command:
            case "change":
                return self._change(request, now)
            case "pace":
                self.pace, self._next_due = read_setting("pace", read_pace_or_off, request.pace), -math.inf
                return granted
            case "pause":
                return self._stop_at(granted)
            case "step":  # steps add up, also while the last one is still playing
                return self._stop_at((granted if math.isinf(self.stops_at) else int(self.stops_at)) + request.slot)
            case "run_to":
                return self._stop_at(request.slot)
        self.resume()
        return granted

    def _stop_at(self, slot: int) -> int:
        if slot < self._dispatcher.granted:
            raise InputError(f"cannot stop at slot {slot}: the chain has begun slot {self._dispatcher.granted}")
        self.stops_at = self._dispatcher.plays_through = slot
        return slot

    def resume(self) -> None:
        self.stops_at, self._dispatcher.plays_through = math.inf, 0

    def _change(self, request: Request, now: float) -> int:
        if self._scenario.external_air:
            raise InputError("on external air the channel is yours, so change the links and the noise there")
        free = self._dispatcher.first_free_slot
        event = on_radio(Event.of(read_change(request.event), free), radios_of(self._scenario.route))
        check_live_event(event, events_of(self._scenario), self._scenario.schedule, link_table_of(self._scenario))
        if event.slot < free:
            raise InputError(f"slot {event.slot} has begun; leave the slot out, or give {free} or a later one")
        if len(self._dispatcher.script.events) >= MOST_WHILE_RUNNING:
            raise InputError(f"a running chain takes no more changes once it has {MOST_WHILE_RUNNING} events")
        if len(self._changed_at) == MOST_A_SECOND and now - self._changed_at[0] < 1:
            raise TooOften(f"a chain takes at most {MOST_A_SECOND} changes a second")
        self._changed_at.append(now)
        self.add(event)
        return event.slot
