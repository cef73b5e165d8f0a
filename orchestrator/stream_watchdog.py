"""On external air: naming the process or the stream that a run waits for, and ending the run if that takes too long."""

from orchestrator.liveness import Liveness
from orchestrator.progress import WORTH_A_WORD, Progress
from orchestrator.roster import Roster
from orchestrator.stream_book import StreamBook
from twinhop.engine.dispatcher import Dispatcher
from twinhop.errors import RunError
from twinhop.net.hub import Hub
from twinhop.net.links import beat_for

_MOST_NAMED = 4  # radios; a stall soon spreads to all


class StreamWatchdog:
    def __init__(
        self,
        dispatcher: Dispatcher,
        roster: Roster,
        book: StreamBook,
        hub: Hub,
        liveness: Liveness,
        start_is_due: float,
    ) -> None:
        self._dispatcher, self._roster, self._book, self._hub = dispatcher, roster, book, hub
        self._liveness, self._start_is_due, self._progress = liveness, start_is_due, Progress(hub.timeout)

    def slot_of(self, name: str) -> int:
        return self._book.awaited.get(name, self._dispatcher.arrived + 1)

    def check(self, now: float, has_begun: bool, may_rest: bool, broker_trouble: str | None) -> None:
        roster, arrived, timeout = self._roster, self._dispatcher.arrived, self._hub.timeout
        for name, heard in self._hub.last_heard.items():
            roster.proved_alive(name, heard)
        if late := roster.overdue(now):
            causes = (roster.explain(name, f"the orchestrator at {self._hub.endpoint}", now) for name in late)
            when = f"in slot {arrived + 1}, " if has_begun else ""
            raise RunError(broker_trouble if broker_trouble and not has_begun else when + "; ".join(causes))
        is_idle = self._dispatcher.granted == arrived and (may_rest or not has_begun)
        self._progress.note(now if is_idle else roster.last_joining)
        moved = arrived + sum(each.received + each.fetched for each in self._book.statuses.values())
        if self._progress.is_stuck(moved, now):
            stalls = "; ".join(list(self._book.stalls(arrived).values())[:_MOST_NAMED]) or "a radio has not answered"
            raise RunError(f"in slot {arrived + 1}, no stream has moved for {timeout:g} s: {stalls}")
        if not has_begun:
            self._liveness.note_wait(roster.unready() if now >= self._start_is_due + WORTH_A_WORD else [], None, now)
        elif self._progress.stalled_for(moved, is_idle, now) < WORTH_A_WORD:
            self._liveness.note_wait([], arrived + 1, now)
        else:
            streams = [f"{name}'s streams" for name in self._book.stalls(arrived)]
            self._liveness.note_wait(roster.missing(now, 2 * beat_for(timeout) + 1) or streams, arrived + 1, now)
