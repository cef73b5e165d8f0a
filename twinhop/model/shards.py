"""How the channel's work is divided among processes. Each shard serves a run of stages.

Besides the events, a shard's state is a slot number and a few sums, which it sends to the orchestrator at each
checkpoint. The orchestrator never grants further past the last checkpoint of all shards than the radios remember. That
is all that a restart needs.
"""

from dataclasses import dataclass
from functools import cached_property

from twinhop.model.schedule import Schedule

CHECKPOINT_EVERY = 8
REPLAY = 32
"""A restarted shard goes back to the last checkpoint of all shards, which is fewer than so many slots."""


def shard_name(number: int) -> str:
    return f"channel{number}" if number > 1 else "channel"


def process_name(typed: str) -> str:
    """Users may count the first shard too."""
    return shard_name(1) if (name := typed.strip().lower()) == "channel1" else name


@dataclass(frozen=True)
class Shards:
    """The first shard also serves the source, and the last the destination. External air has none.

    >>> from twinhop.model.schedule import pairs
    >>> Shards(pairs(5), count=2).positions
    {'channel': range(0, 3), 'channel2': range(3, 7)}
    """

    schedule: Schedule
    count: int = 1

    @cached_property
    def positions(self) -> dict[str, range]:
        stages = self.schedule.stages
        borders = [0, *(1 + stages * number // self.count for number in range(1, self.count)), stages + 2]
        return {shard_name(index + 1): range(*borders[index : index + 2]) for index in range(self.count)}

    @cached_property
    def serving(self) -> dict[str, str]:
        """Each radio's shard, if there are any."""
        shard_at = {position: name for name, run in self.positions.items() for position in run}
        return {radio: shard_at.get(position, "") for radio, position in self.schedule.positions.items()}

    def radios(self, shard: str) -> list[str]:
        return [radio for radio, name in self.serving.items() if name == shard]

    def neighbours(self, shard: str) -> dict[int, str]:
        """By their side: -1 is towards the source, and 1 towards the destination."""
        number = list(self.positions).index(shard) + 1
        return {side: shard_name(number + side) for side in (-1, 1) if 1 <= number + side <= self.count}
