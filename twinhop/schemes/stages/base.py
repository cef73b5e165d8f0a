"""One stage of two relays: what a relay does to a word, and how the destination takes that back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, Self

from twinhop.lattice.code import Code
from twinhop.model.samples import Block, times
from twinhop.schemes.coding import StagePlan
from twinhop.schemes.words import Words
from twinhop.theory.equations import Equation, Pair
from twinhop.theory.rules import Rule

Undo = Callable[[int, Block], Block]


class Fitted(NamedTuple):
    gains: Pair
    plan: StagePlan
    code: Code  # of the words that the stage hears


class RelayStage(ABC):
    """A relay builds the instance of its own stage, and the destination one of every stage.

    A stage that decodes sends words of the code that it hears; one that quantises may use any.
    """

    rule: ClassVar[Rule]
    spreads_errors: ClassVar[bool] = False
    """Whether undoing it uses the word of the origin before, so that one wrong word spoils two."""
    needs_rests: ClassVar[bool] = False

    def __init__(self, words: Words, number: int) -> None:
        self.words, self.number = words, number

    @property
    def plan(self) -> StagePlan:
        """For the message at hand."""
        return self.words.coding.stage(self.number)

    @classmethod
    @abstractmethod
    def design(cls, gains: Pair, period: int) -> StagePlan:
        """The stage's plan at these gains, for a code whose digits wrap at `period`."""

    @classmethod
    def note(cls, stages: Sequence[Fitted]) -> str:
        """What the report says of a chain's stages of this kind."""
        return ""

    def known_at_source(self, origin: int, point: Block) -> Block | None:
        """For the first stage: interference that the source cancels as it sends `point`."""
        return None

    @abstractmethod
    def forward(self, origin: int, heard: Block) -> Block:
        """The point of its own code that the relay sends on."""

    def undo(self, origin: int, point: Block) -> Block:
        """At the destination, for every origin: from the stage's point to the previous stage's.

        Both are reduced, and each belongs to whoever gets it, who may change it in place.
        """
        return point

    @classmethod
    def undoing(cls, stages: Sequence[Self]) -> list[Undo]:
        """The steps that undo neighbouring stages of this kind, which come last first."""
        return [stage.undo for stage in stages]

    def _decode(self, origin: int, heard: Block, wanted: Equation) -> Block:
        return self.words.decode(self.number, origin, heard, wanted)

    def _decode_planned(self, origin: int, heard: Block) -> list[Block]:
        """A point for each of the plan's equations."""
        first, *rest = self.plan.equations
        one = self._decode(origin, heard, first)
        if not rest:
            return [one]
        as_sent = self.words.code(self.number - 1).pair.dithered(one, 1, self.words.dithers(self.number, origin, first))
        known = times(as_sent, self.plan.carry)
        return [one, self.words.decode(self.number, origin, heard, rest[0], known)]

    def _decode_alone(self, origin: int, heard: Block) -> Block:
        return self._decode(origin, heard, self.words.coding.alone(self.number))

    def _interference(self, origin: int, sibling: Block | None, passed: bytes = b"") -> Block | None:
        """What the relay hears along with this origin, scaled as it scales the word; None if nothing is known.

        That is its sibling, if it sends this block, and those later stages whose blocks the destination has kept.
        """
        words, slot = self.words, self.words.schedule.heard_in(self.number, origin)
        later = (sender for stage, sender in words.side_channel.cancelled if stage == self.number)
        blocks = {sender: words.sent[sender, slot] for sender in later if (sender, slot) in words.sent}
        if sibling is not None:
            blocks[self.number] = sibling
        if not blocks:
            return None
        heard = words.side_channel.as_heard(self.number, slot, blocks, passed)
        return times(heard, words.coding.alone(self.number).weight)
