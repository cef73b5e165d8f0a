"""What the built-in schemes offer beyond `Scheme`: they all plan lattice codes, and measure their hops."""

from abc import abstractmethod
from collections.abc import Sequence

from twinhop.model.chain import Chain
from twinhop.model.plan import Goal, Plan
from twinhop.schemes.base import Scheme
from twinhop.schemes.side_channel import FlatSideChannel, SideChannel
from twinhop.schemes.words import Words
from twinhop.theory.equations import Equation, norm

REST_EVERY = 40
"""For schemes in which one error spoils all that follows. A rest costs 2.5% and an error 20 messages on
average, so these schemes use the list decoder at either effort."""


class CodedScheme(Scheme):
    words: Words
    kinds: tuple[str, ...] | None = None

    def __init__(self, plan: Plan, side_channel: SideChannel | None = None) -> None:
        super().__init__(plan)
        self.side_channel = side_channel or FlatSideChannel(plan.chain)

    @classmethod
    @abstractmethod
    def ideal_rates(cls, chain: Chain, goal: Goal) -> tuple[float, float | None]:
        """The design's `theory_rate` and `limit_rate`."""

    @abstractmethod
    def searches(self, receiver: int) -> Sequence[Equation]:
        """What the receiver decodes from its own hop in each slot."""

    def planned_margin_db(self, receiver: int, noise: float) -> float | None:
        """What the receiver should measure if the noise has this power, where the design took it to be 1."""
        errors = [found.error - (1 - noise) * norm(found.weight) for found in self.searches(receiver)]
        return self.words.coding.codes[receiver - 1].margin_db(max(errors)) if errors else None
