"""Dithered lattice words, sent and decoded one hop at a time."""

import math
from collections.abc import Sequence

from twinhop.kernels import blocks
from twinhop.kernels.randomness import Stream
from twinhop.lattice.code import LatticeCode, build
from twinhop.lattice.nested import Dither
from twinhop.model.plan import Plan, schedule_of
from twinhop.model.readings import Reading
from twinhop.model.samples import Block
from twinhop.schemes.coding import Coding
from twinhop.schemes.side_channel import SideChannel
from twinhop.theory.equations import Equation


class Words:
    """Transmitter k (0 is the source) sends words of its code at `amplitudes[k]` times the limit."""

    def __init__(self, plan: Plan, coding: Coding, amplitudes: Sequence[complex], side_channel: SideChannel) -> None:
        self.plan, self._amplitudes = plan, amplitudes
        self.side_channel, self.schedule = side_channel, schedule_of(plan)
        self.sent: dict[tuple[int, int], Block] = {}
        """At the destination: the last blocks of the later stages that it cancels, by position and slot."""
        self.quantised_readings: list[Reading] = []
        """At the destination: of the hops into quantising stages, last first, in the last step."""
        self._reading: Reading | None = None
        self._root_snr = math.sqrt(plan.chain.snr)
        self._streams = [Stream(plan.dither_seed, "dither", position) for position in range(len(amplitudes))]
        self.use(coding)
        for code in {code.family: code for code in coding.codes}.values():
            build(code)  # now, because loading a family's kernels can take too long for a slot

    def use(self, coding: Coding) -> None:
        """For the messages from here on."""
        self.coding, self._built = coding, dict[int, LatticeCode]()

    def code(self, position: int) -> LatticeCode:
        if position not in self._built:
            self._built[position] = build(self.coding.codes[position])
        return self._built[position]

    def dither(self, position: int, origin: int) -> Dither:
        return Dither(self._streams[position], origin)

    def transmit(self, position: int, origin: int, point: Block, known: Block | None = None) -> Block:
        """`known` is interference to cancel in advance, at the scale of a unit-power word."""
        code = self.code(position)
        if known is not None:
            point = blocks.mix(point, 1, known, -code.scale)
        return code.modulate(point, self.dither(position, origin), self._amplitudes[position] * self._root_snr)

    def dithers(self, receiver: int, origin: int, wanted: Equation) -> list[Dither]:
        """Those in an equation's sum."""
        previous = Dither(self._streams[receiver - 1], origin, wanted.previous)
        return [previous, Dither(self._streams[receiver], origin - 1, wanted.sibling)] if wanted.sibling else [previous]

    def decode(self, receiver: int, origin: int, heard: Block, wanted: Equation, known: Block | None = None) -> Block:
        """An integer combination of the previous stage's point and the sibling's, from the receiver's own hop.

        `known` is added to the estimate, in the lattice's units.
        """
        code, weight = self.code(receiver - 1), wanted.weight
        if known is not None:
            heard, weight = blocks.mix(heard, weight, known, 1 / code.scale), 1
        decoded = code.demodulate(heard, weight, self.dithers(receiver, origin, wanted), wanted.error)
        self._reading = decoded.reading.or_worse(self._reading) if self._reading else decoded.reading
        return decoded.point

    def take_reading(self) -> Reading | None:
        """The worst that `decode` has left behind since the last call."""
        reading, self._reading = self._reading, None
        return reading
