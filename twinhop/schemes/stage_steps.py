"""A message's way through a list of stages. Each relay forwards a word, and the destination undoes them, last first."""

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import groupby

from twinhop.model.samples import Block
from twinhop.model.schedule import LATER_STAGES
from twinhop.schemes.stages import stage_of
from twinhop.schemes.stages.base import RelayStage, Undo
from twinhop.schemes.words import Words


class StageSteps:
    def __init__(self, words: Words, kinds: Sequence[str]) -> None:
        self.words, self._cancelled = words, {sender for _, sender in words.side_channel.cancelled}
        self._stages = [stage_of(kind)(words, number) for number, kind in enumerate(kinds, 1)]

    def send(self, origin: int, message: bytes) -> Block:
        point = self.words.code(0).encode(message)
        known = self._stages[0].known_at_source(origin, point) if self._stages else None
        return self.words.transmit(0, origin, point, known)

    def relay(self, stage: int, origin: int, heard: Block) -> Block:
        return self._transmit(stage, origin, self._stages[stage - 1].forward(origin, heard))

    def _transmit(self, stage: int, origin: int, point: Block) -> Block:
        point = self.words.code(stage).pair.canonical(point) if stage in self._cancelled else point
        return self.words.transmit(stage, origin, point)

    def _keep(self, stage: int, origin: int, point: Block) -> Block:
        """At the destination: the block that this stage sent, until no earlier stage can have heard it."""
        sent, schedule = self.words.sent, self.words.schedule
        sent[stage, schedule.sent_in(stage, origin)] = self._transmit(stage, origin, point)
        oldest = origin - LATER_STAGES - 1
        for key in [key for key in sent if schedule.origin_sent(*key) < oldest]:
            del sent[key]
        return point

    @cached_property
    def _undoing(self) -> list[Undo]:
        """Stages of one kind are undone together, unless the word between them is needed."""

        def run_of(stage: RelayStage) -> tuple[type, int]:
            return type(stage), sum(each >= stage.number for each in self._cancelled)

        steps: list[Undo] = []
        for run in (list(run) for _, run in groupby(reversed(self._stages), run_of)):
            steps += [partial(self._keep, run[0].number)] * (run[0].number in self._cancelled) + run[0].undoing(run)
        return steps

    def receive(self, origin: int, heard: Block) -> bytes:
        destination, self.words.quantised_readings = len(self._stages) + 1, []
        point = self.words.decode(destination, origin, heard, self.words.coding.alone(destination))
        point = self.words.code(destination - 1).pair.reduced(point)
        for undo in self._undoing:
            point = undo(origin, point)
        return self.words.code(0).decode(point)
