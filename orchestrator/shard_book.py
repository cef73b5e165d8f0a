"""What the orchestrator knows of the channel's shards, without I/O: their latest word, and their checkpoints."""

from collections import defaultdict
from collections.abc import Iterable

from twinhop.air.medium import mean_powers
from twinhop.model.readings import Tallies
from twinhop.model.shards import REPLAY, Shards
from twinhop.net.channel_messages import Checkpoint, Status, Totals


class ShardBook:
    """Only the incarnation that was set up last is believed."""

    def __init__(self, shards: Shards) -> None:
        self._schedule = shards.schedule
        self.incarnations = dict.fromkeys(shards.positions, "")
        self.statuses = dict.fromkeys(shards.positions, Status())
        self.totals = dict.fromkeys(shards.positions, Totals())
        self.settled = 0
        """The last slot that has arrived and is a checkpoint of every shard. A restarted shard goes on from it."""
        self._checkpoints = defaultdict[int, dict[str, Totals]](dict, {0: dict(self.totals)})

    def replace(self, name: str, incarnation: str) -> Totals:
        """Returns where the new process goes on from. Nothing later settles until it has got there again."""
        for slot in self._checkpoints.keys() - {self.settled}:
            self._checkpoints[slot].pop(name, None)
        self.incarnations[name], self.statuses[name] = incarnation, Status()
        self.totals[name] = self._checkpoints[self.settled][name]
        return self.totals[name]

    def hear(self, name: str, word: Status | Checkpoint) -> bool:
        """False if it is not believed."""
        if word.incarnation != self.incarnations[name]:
            return False
        self.totals[name] = max(self.totals[name], word.totals, key=lambda totals: totals.slot)
        if isinstance(word, Status):
            self.statuses[name] = word
        elif self.settled < word.totals.slot < self.settled + REPLAY:
            self._checkpoints[word.totals.slot][name] = word.totals
        return True

    def settle(self, arrived: int) -> None:
        whole = [slot for slot, each in self._checkpoints.items() if len(each) == len(self.totals) and slot <= arrived]
        self.settled = max(whole)
        for slot in [slot for slot in self._checkpoints if slot < self.settled]:
            del self._checkpoints[slot]

    @property
    def horizon(self) -> int:
        """The last slot that may be granted, so that the radios still have every answer that a replay would ask for."""
        return self.settled + REPLAY - 1

    @property
    def finished(self) -> bool:
        return all(status.finished for status in self.statuses.values())

    def have_heard(self, radios: Iterable[str]) -> bool:
        return {name for status in self.statuses.values() for name in status.silent_for}.issuperset(radios)

    @property
    def aired(self) -> int:
        return min(totals.slot for totals in self.totals.values())

    @property
    def awaited(self) -> dict[int, int]:
        """The next slot that each transmitting position owes, as far as its shard has said."""
        return {
            position: max(slot, self.totals[name].slot + 1)
            for name, status in self.statuses.items()
            for position, slot in status.awaited.items()
        }

    @property
    def tx_power(self) -> dict[str, float]:
        energies = {name: sums for totals in self.totals.values() for name, sums in totals.energies.items()}
        return mean_powers(self._schedule, energies)

    @property
    def tallies(self) -> dict[int, Tallies]:
        return {stage: tally for totals in self.totals.values() for stage, tally in totals.tallies.items()}
