"""Dirty-paper coding, for the first stage only (Section III).

The source knows what the transmitting relay sends: its own last word. It subtracts that interference,
scaled as the listening relay will scale it, before reducing modulo the coarse lattice, and the relay
decodes as if the sibling were silent. A relay that errs sends what the source did not cancel, so errors
last until the next rest.
"""

from twinhop.model.samples import Block
from twinhop.schemes.coding import StagePlan
from twinhop.schemes.stages.base import RelayStage
from twinhop.theory.equations import Pair, equation
from twinhop.theory.rules import RULES


class DirtyPaperStage(RelayStage):
    rule = RULES["dpc"]
    needs_rests = True
    _relayed: Block | None = None

    @classmethod
    def design(cls, gains: Pair, period: int) -> StagePlan:
        return StagePlan("dpc", (equation((gains[0], 0), (1 + 0j, 0j)),))

    def known_at_source(self, origin: int, point: Block) -> Block | None:
        last, self._relayed = self._relayed, self.words.transmit(1, origin, point)
        if last is None or self.words.plan.starts_burst(origin):
            return None
        return self._interference(origin, last)

    def forward(self, origin: int, heard: Block) -> Block:
        # Going through the bytes gives the very point that the source holds, not just one of its coset.
        code = self.words.code(1)
        return code.encode(code.decode(self._decode_alone(origin, heard)))
