"""One shard's bookkeeping, without I/O: which blocks are in, whom they let it serve, and which go on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from msgspec import Struct

from twinhop.air.conditions import Conditions
from twinhop.air.real import medium_for
from twinhop.air.recording import Recorder
from twinhop.errors import RunError
from twinhop.model import readings
from twinhop.model.samples import Block
from twinhop.model.schedule import RELAY_DELAY, WINDOW
from twinhop.model.shards import CHECKPOINT_EVERY, REPLAY
from twinhop.net.channel_messages import Reports, Totals


class Reception(Struct, frozen=True):
    listener: str
    slot: int
    block: Block
    afresh: bool = False


class Crossing(Struct, frozen=True):
    """A block that the neighbour on this side needs, or one beyond it."""

    side: int
    position: int
    slot: int
    block: Block | None


class Reported(Struct, frozen=True):
    """On real air: all that this shard's relays have said of a slot. It comes with their answers to it."""

    slot: int
    reports: Reports


class _Answer(NamedTuple):
    name: str
    position: int
    relative_power: float | None
    reading: readings.Reading | None
    report: bytes


Output = Reception | Crossing | Reported | Totals
"""The totals come at each checkpoint."""


class SlotBuffer:
    """Serves each listener as soon as its own inputs are there, so the stages work on different slots at once.

    After a restart it plays the slots from `resume` again. The air follows from the seed, and the radios and the
    neighbours repeat their blocks, so each listener hears what it would have heard.
    """

    def __init__(
        self, conditions: Conditions, positions: range, recorder: Recorder | None = None, resume: Totals | None = None
    ) -> None:
        self.medium, self._recorder, self._positions = medium_for(conditions), recorder, positions
        self._schedule, self._script, links = self.medium.schedule, self.medium.script, self.medium.links
        counted = resume or Totals()
        self.aired, self.medium.energies, self._tallies = counted.slot, dict(counted.energies), dict(counted.tallies)
        self._has_reports = echoes = conditions.real_air is not None  # the slot before is played too, since it rings on
        self.granted, self._first = 0, max(1, counted.slot - echoes)
        self._replay_end = counted.slot + REPLAY if resume else 0
        self._next = {receiver: self._first for receiver in positions if receiver}
        self._audience = defaultdict[int, list[int]](list)
        for receiver in self._next:
            for sender in links[receiver]:
                self._audience[sender].append(receiver)
        self._awaited = {sender: max(self._first, 2 if sender else 1) for sender in self._audience}
        self._blocks = defaultdict[int, dict[int, Block | None]](dict)
        if self._first == 1:  # no relay has anything for slot 1
            self._blocks[1] = {sender: None for sender in self._audience if sender}
        ahead = {sender for receiver in links if receiver >= positions.stop for sender in links[receiver]}
        behind = {sender for receiver in links if receiver < positions.start for sender in links[receiver]}
        self._sides = {
            sender: [1] * (sender in ahead and sender < positions.stop)
            + [-1] * (sender in behind and sender >= positions.start)
            for sender in self._audience
        }
        self._at_borders = [receiver for receiver in self._next if not links[receiver].keys() <= set(positions)]
        self._passes_through = any(sides for sender, sides in self._sides.items() if sender not in positions)
        self._senders = {receiver: heard.keys() for receiver, heard in links.items()}
        self._sent = defaultdict[int, list[_Answer]](list)
        self._served = defaultdict[int, int](int)

    @property
    def totals(self) -> Totals:
        return Totals(self.aired, dict(self.medium.energies), dict(self._tallies))

    @property
    def awaited(self) -> dict[int, int]:
        """The next slot that each of this shard's transmitting positions owes."""
        return {position: slot for position, slot in self._awaited.items() if position in self._positions}

    @property
    def needed_sides(self) -> list[int]:
        return [-1] * (min(self._audience) < self._positions.start) + [1] * (
            max(self._audience) >= self._positions.stop
        )

    @property
    def waits_for_radios(self) -> bool:
        """Whether neither a grant nor a neighbour's block is of any use until one of this shard's radios has sent."""
        if self._passes_through or max(self._next.values()) > self.granted:
            return False
        return all(self._awaited.get(position) == self._next[position] for position in self._at_borders)

    @property
    def _last_possible_grant(self) -> int:
        """The source hears of a grant by its own link, which may be faster than ours.

        The orchestrator grants a window past the last arrival. No message can have arrived before it left this shard.
        """
        last_origin = self._schedule.origin_heard(self._positions[-1], self.granted)
        return last_origin + self._schedule.transit + WINDOW

    def answered(self, name: str) -> int:
        """The slot up to which this transmitter's jobs need no repeating."""
        return self._awaited[self._schedule.positions[name]] - 2

    def reminders(self) -> Iterator[Reception]:
        """The jobs of the slot before a replay. What was heard then is gone, but the relays have kept their answers."""
        slot, silence = self._first - 1, dict.fromkeys(self._audience)
        for receiver in self._next if slot else ():
            if receiver <= self._schedule.stages:
                yield from self._job(receiver, slot, self.medium.hear(receiver, slot, silence))

    def _job(self, receiver: int, slot: int, block: Block) -> Iterator[Reception]:
        listener, script = self._schedule.listener(receiver, slot), self._script
        if not script.events:
            yield Reception(listener, slot, block)
        elif script.works(listener, slot):
            yield Reception(listener, slot, block, script.starts_afresh(listener, slot))

    def owed(self) -> list[tuple[str, int]]:
        """The relays whose job has been handed out and not answered, each with the slot of its block."""
        return [
            (self._schedule.transmitter(position, slot), slot)
            for position, slot in self.awaited.items()
            if position and slot <= self._next[position]
        ]

    def is_replayed(self, slot: int) -> bool:
        """Whether the process before this one may have had that slot's blocks."""
        return slot <= self._replay_end

    def is_due(self, name: str, slot: int) -> bool:
        return slot == self._awaited[self._schedule.positions[name]]

    def grant(self, through: int) -> Iterable[Output]:
        self.granted = max(self.granted, through)
        return self._without_waiting(self._serve(self._next))

    def _without_waiting(self, outputs: Iterator[Output]) -> Iterable[Output]:
        """For relays that are off."""
        return chain(outputs, self._silences()) if self._script.switches else outputs

    def _silences(self) -> Iterator[Output]:
        """Take silence from each relay that is off, for as long as that lets the others go on."""
        while off := [(name, slot) for name, slot in self.owed() if not self._script.sends(name, slot)]:
            for name, slot in off:
                yield from self._take(self._schedule.positions[name], slot, None)

    def accept(
        self, name: str, slot: int, block: Block | None, reading: readings.Reading | None = None, report: bytes = b""
    ) -> Iterable[Output]:
        """From a radio. Raises RunError, naming it, if the block is not allowed. A repeat is ignored."""
        relative_power = self.medium.admit(name, slot, block)
        position = self._schedule.positions[name]
        if slot > (self._next[position] if position else self._last_possible_grant):
            if slot > self._replay_end:
                raise RunError(f"{name} transmitted out of turn: slot {slot} has not been granted to it")
            if position:  # it answers a job of the process before this one
                return ()
        if slot != self._awaited[position]:
            return ()
        self._sent[slot].append(_Answer(name, position, relative_power, reading, report))
        return self._without_waiting(self._take(position, slot, block))

    def accept_crossing(self, position: int, slot: int, block: Block | None) -> Iterable[Output]:
        """From a neighbour, which has checked it."""
        is_due = position not in self._positions and slot == self._awaited.get(position)
        return self._without_waiting(self._take(position, slot, block)) if is_due else ()

    def _take(self, position: int, slot: int, block: Block | None) -> Iterator[Output]:
        self._awaited[position] += 1
        self._blocks[slot][position] = block
        for side in self._sides[position]:
            yield Crossing(side, position, slot, block)
        yield from self._serve(self._audience[position])

    def _serve(self, receivers: Iterable[int]) -> Iterator[Output]:
        for receiver in receivers:
            senders = self._senders[receiver]
            while (slot := self._next[receiver]) <= self.granted and senders <= self._blocks[slot].keys():
                listener = self._schedule.listener(receiver, slot)
                block = self.medium.hear(receiver, slot, self._blocks[slot])
                if self._recorder and slot > self.aired and self._script.is_on(listener, slot):
                    self._recorder.add(listener, "rx", slot, block)
                self._next[receiver] += 1
                self._served[slot] += 1
                yield from self._job(receiver, slot, block)
                if self._served[slot] == len(self._next):
                    yield from self._close(slot)

    def _close(self, slot: int) -> Iterator[Output]:
        """The first slots of a replay, up to its checkpoint, have been counted."""
        blocks, sent, _ = self._blocks.pop(slot), self._sent.pop(slot, ()), self._served.pop(slot)
        if slot <= self.aired:
            return
        answers = [each for each in sent if self._script.sends(each.name, slot)]  # others were switched off meanwhile
        for name, position, relative_power, reading, _ in answers:
            self.medium.meter(name, relative_power)
            readings.count(self._tallies, position, slot, reading)
            if self._recorder:
                self._recorder.add(name, "tx", slot, blocks[position])
        self.aired = slot
        if self._has_reports and slot > RELAY_DELAY:
            yield Reported(slot - RELAY_DELAY, {each.name: each.report for each in answers if each.report})
        if slot % CHECKPOINT_EVERY == 0:
            yield self.totals
