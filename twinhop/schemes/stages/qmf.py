"""Quantise, remap and forward (Sections IV-C and V-B).

A relay scales what it hears, sibling and all, quantises it, and forwards the bin as a word of its own
code. The destination knows the sibling's signal from the origin before, subtracts it from the bin, and
decodes the word of the stage below. That word's noise is the hop's own plus the distortion, so with ideal
codes 2**-R[k-1] = 1 / (1 + SNR) + 2**-R[k]: the same total rate as the paper's Wyner-Ziv form.

A wrong word spoils the word below it at this origin and the next, but never its own successor. So, as in
compute-and-forward, an error costs at most K + 1 messages.

Later stages send only older words, which the destination also knows. On real air it subtracts them too.
"""

from functools import cached_property

from twinhop.kernels.randomness import Stream
from twinhop.lattice.binning import Binner, Bins, binner_of
from twinhop.lattice.nested import Dither
from twinhop.model.samples import Block
from twinhop.schemes.coding import StagePlan
from twinhop.schemes.stages.base import RelayStage
from twinhop.theory.equations import Pair
from twinhop.theory.rules import RULES


class QuantiseStage(RelayStage):
    rule = RULES["qmf"]
    spreads_errors = True
    _earlier: Block | None = None

    @classmethod
    def design(cls, gains: Pair, period: int) -> StagePlan:
        """The bins follow once the codes on both sides are known."""
        return StagePlan("qmf")

    @property
    def _bins(self) -> Bins:
        bins = self.plan.bins
        assert bins
        return bins

    @property
    def _binner(self) -> Binner:
        codes = self.words.coding.codes
        return binner_of(codes[self.number - 1], self._bins, codes[self.number])

    @cached_property
    def _dithers(self) -> Stream:
        return Stream(self.words.plan.dither_seed, "quantiser", self.number)

    def forward(self, origin: int, heard: Block) -> Block:
        weight = self.words.coding.alone(self.number).weight
        passed = self.words.side_channel.side_information()
        return self._binner.quantise(heard, weight, Dither(self._dithers, origin), passed)

    def undo(self, origin: int, point: Block) -> Block:
        words, stage, alone = self.words, self.number, self.words.coding.alone(self.number)
        estimate, passed = self._binner.restore(point, Dither(self._dithers, origin))
        earlier, self._earlier = self._earlier, words.transmit(stage, origin, words.code(stage).pair.canonical(point))
        sibling = None if words.plan.starts_burst(origin) else earlier
        if (known := self._interference(origin, sibling, passed)) is not None:
            estimate -= known
        # This search is no reading of the destination's own hop: it fails whenever any later one has.
        code, error = words.code(stage - 1), alone.error + self._bins.distortion
        decoded = code.demodulate(estimate, 1, [words.dither(stage - 1, origin)], error)
        words.quantised_readings.append(decoded.reading)
        return code.pair.reduced(decoded.point)
