"""Naming the process that a run waits for, and ending the run if the wait is too long."""

from orchestrator.liveness import Liveness
from orchestrator.progress import WORTH_A_WORD, Progress, holdup
from orchestrator.roster import Roster
from orchestrator.shard_book import ShardBook
from twinhop.engine.dispatcher import Dispatcher
from twinhop.engine.scenario import Scenario
from twinhop.errors import RunError
from twinhop.net import frames
from twinhop.net.channel_messages import Status
from twinhop.net.hub import Hub
from twinhop.net.links import beat_for


class Watchdog:
    def __init__(
        self,
        scenario: Scenario,
        dispatcher: Dispatcher,
        roster: Roster,
        book: ShardBook,
        hub: Hub,
        liveness: Liveness,
        start_is_due: float,
    ) -> None:
        self._dispatcher, self._roster, self._book, self._hub = dispatcher, roster, book, hub
        self._liveness, self._start_is_due = liveness, start_is_due
        self._timeout, self._absent_after = scenario.timeout, scenario.absent_after
        self._schedule, self._shards = scenario.schedule, scenario.shards
        self._relays = list(self._schedule.positions)[1:-1]
        self._progress = Progress(scenario.timeout)

    def slot_of(self, name: str) -> int:
        """The slot for which the run needs this process next."""
        if name in self._shards.positions:
            return self._book.totals[name].slot + 1
        return self._book.awaited.get(self._schedule.positions[name], self._dispatcher.arrived + 1)

    def switched_off(self) -> set[str]:
        """A shard that replays goes back to before the last arrival."""
        script, first = self._dispatcher.script, self._dispatcher.arrived + 1
        return {name for name in script.switches if not script.is_on(name, max(first, self.slot_of(name)))}

    def hear(self, shard: str, status: Status, now: float) -> None:
        """Raises RunError if the shard cannot reach a neighbour."""
        if status.since_trickle is not None:
            self._progress.note(now - status.since_trickle)
        for name in self._shards.serving.keys() & status.silent_for.keys():
            heard = now - status.silent_for[name]
            if name in self._hub.peers:  # the two ends need both of their links
                heard = min(heard, self._hub.last_heard.get(name, 0))
            self._roster.proved_alive(name, heard)
        for name in self._roster.endpoints.keys() & status.borders_silent_for.keys():
            # A neighbour that is silent towards us too is named for that instead, and one that is back gets time.
            silence = min(status.borders_silent_for[name], self._roster.joined_for(name, now))
            if silence >= self._timeout and self._roster.silent_for(name, now) < self._timeout / 2:
                raise RunError(
                    f"in slot {self.slot_of(shard)}, {shard} is running but cannot reach {name} at "
                    f"{self._roster.endpoints[name]}; check that address and --advertise"
                )

    def check(self, now: float, has_begun: bool, may_rest: bool, broker_trouble: str | None) -> None:
        """Once a tick. With `may_rest`, it is no fault that nothing is granted. Raises RunError."""
        off = self.switched_off()
        for name in self._relays if self._absent_after and has_begun else off:
            self._roster.proved_alive(name, now)
        if late := self._roster.overdue(now):
            if broker_trouble and not has_begun:
                raise RunError(broker_trouble)
            when = {name: f"in slot {self.slot_of(name)}, " * has_begun for name in late}
            raise RunError("; ".join(when[name] + self._explain(name, now) for name in late))
        arrived = self._dispatcher.arrived
        is_idle = self._dispatcher.granted == arrived and (may_rest or not has_begun)
        self._require_progress(is_idle, now)
        if has_begun:
            missing = self._missing(self._progress.stalled_for(arrived, is_idle, now), now)
        else:
            missing = self._roster.unready() if now >= self._start_is_due + WORTH_A_WORD else []
        self._liveness.note_wait([name for name in missing if name not in off], arrived + 1 if has_begun else None, now)

    def _holdup(self) -> tuple[str, int]:
        return holdup(self._schedule, self._book.awaited, self._dispatcher.granted, self._dispatcher.arrived)

    def _missing(self, stalled_for: float, now: float) -> list[str]:
        if stalled_for < WORTH_A_WORD:
            return []
        if quiet := self._roster.missing(now, 2 * beat_for(self._timeout) + 1):
            return quiet
        name = self._holdup()[0]
        has_spoken = self._roster.silent_for(self._shards.serving[name], now) < stalled_for  # so it is not the shard
        return [name] * (has_spoken and self._dispatcher.granted > self._dispatcher.arrived)

    def _require_progress(self, is_idle: bool, now: float) -> None:
        self._progress.note(now if is_idle else max(self._hub.last_trickle, self._roster.last_joining))
        if self._progress.is_stuck((self._dispatcher.arrived, self._book.awaited), now):
            name, slot = self._holdup()
            name = name if self._dispatcher.granted > self._dispatcher.arrived else "a radio that owes a report"
            raise RunError(
                f"in slot {slot}, nothing has moved for {self._timeout:g} s: {name} is running but has not "
                "answered. Its link may be too slow for this timeout or lose large frames, or its frames may be "
                f"over {frames.MOST_READ >> 20} MiB"
            )

    def _explain(self, name: str, now: float) -> str:
        cut_from_us = name in self._hub.peers and now - self._hub.last_heard.get(name, 0) >= self._timeout / 2
        channel = f"the channel at {self._roster.endpoints.get(self._shards.serving.get(name, name))}"
        return self._roster.explain(name, f"the orchestrator at {self._hub.endpoint}" if cut_from_us else channel, now)
