"""Ordinary half duplex, to set the other schemes beside: store-and-forward with one relay a stage.

The source rests in every second slot, while the first relay forwards. So the other relays never have a word,
and no relay hears its sibling. On real air the planner takes the better of the two paths.
"""

from msgspec import structs

from twinhop.model.chain import Chain
from twinhop.model.plan import HALF_DUPLEX_RESTS, Design, Goal
from twinhop.model.schedule import PATH_A, one_path
from twinhop.schemes.uniform import DecodeForward
from twinhop.theory.half_duplex import half_duplex_rate


class HalfDuplex(DecodeForward):
    @classmethod
    def design(cls, chain: Chain, goal: Goal) -> Design:
        design = super().design(Chain(chain.snr, chain.gains, (0j,) * chain.stages), goal)
        return structs.replace(design, rest_every=HALF_DUPLEX_RESTS, note=one_path(chain.stages, PATH_A).description)

    @classmethod
    def ideal_rates(cls, chain: Chain, goal: Goal) -> tuple[float, float | None]:
        return half_duplex_rate(chain), None
