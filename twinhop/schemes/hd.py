"""Ordinary half duplex, to set the other schemes beside: store-and-forward with one relay a stage.

The source rests in every second slot, while the first relay forwards. So the other relays never have a word,
and no relay hears its sibling. On real air the planner takes the better of the two paths.
"""

from msgspec import structs

from twinhop.model.chain import Chain
from twinhop.model.plan import Design, Goal
from twinhop.schemes.uniform import DecodeForward
from twinhop.theory.bounds import half_duplex_rate

NOTE = "one relay a stage, and a message in every second slot"


class HalfDuplex(DecodeForward):
    @classmethod
    def design(cls, chain: Chain, goal: Goal) -> Design:
        design = super().design(Chain(chain.snr, chain.gains, (0j,) * chain.stages), goal)
        return structs.replace(design, rest_every=2, note=NOTE)

    @classmethod
    def ideal_rates(cls, chain: Chain, goal: Goal) -> tuple[float, float | None]:
        return half_duplex_rate(chain), None
