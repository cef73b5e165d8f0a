"""Dithered lattice words, sent and decoded one hop at a time."""

import math
from collections.abc import Sequence

from twinhop.kernels import blocks
from twinhop.kernels.randomness import Stream
from twinhop.lattice.code import Code, LatticeCode, build
from twinhop.lattice.nested import Dither
from twinhop.model.air_plan import cancelled_stages
from twinhop.model.chain import Chain
from twinhop.model.plan import Plan, schedule_of
from twinhop.model.readings import Reading
from twinhop.model.samples import Block
from twinhop.schemes.side_channel import SideChannel
from twinhop.theory.equations import Equation, equation, norm


class Words:
    """Transmitter k (0 is the source) sends words of `codes[k]` at `amplitudes[k]` times the limit."""

    def __init__(
        self,
        plan: Plan,
        codes: Sequence[Code],
        amplitudes: Sequence[complex],
        side_channel: SideChannel,
        chains: Sequence[Chain] = (),
    ) -> None:
        """On real air, even and odd slots may each have one of `chains`."""
        self._chains = chains or [plan.chain]
        self.side_channel, self.schedule = side_channel, schedule_of(plan)
        self.noises: dict[int, tuple[float, bool]] = {}
        """For each hop decoded lately: its noise over the design's, and whether the codeword was suspect."""
        self.cancelled = cancelled_stages(plan.air)
        self.sent: dict[tuple[int, int], Block] = {}
        """At the destination: the last blocks of the later stages that it cancels, by position and slot."""
        self.plan, self.codes, self._amplitudes = plan, codes, amplitudes
        self._reading: Reading | None = None
        self._root_snr = math.sqrt(plan.chain.snr)
        self._streams = [Stream(plan.dither_seed, "dither", position) for position in range(len(codes))]
        self._built: dict[int, LatticeCode] = {}
        self._alone: dict[tuple[int, int], Equation] = {}
        for code in {code.family: code for code in codes}.values():
            build(code)  # now, because loading a family's kernels can take too long for a slot

    def code(self, position: int) -> LatticeCode:
        if position not in self._built:
            self._built[position] = build(self.codes[position])
        return self._built[position]

    def alone(self, receiver: int, origin: int) -> Equation:
        """The estimate of the previous stage's word when no sibling is heard."""
        if (key := (receiver, self.schedule.heard_in(receiver, origin) % len(self._chains))) not in self._alone:
            self._alone[key] = equation((self._chains[key[1]].heard(receiver, self._amplitudes)[0], 0), (1, 0))
        return self._alone[key]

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
        self.note_noise(receiver, decoded.reading, wanted.error, wanted.weight)
        return decoded.point

    def note_noise(self, receiver: int, reading: Reading, error: float, weight: complex) -> None:
        """`error` is what noise of unit power would leave, in an estimate with this weight."""
        if weight:
            found = reading.residual * 10 ** (self.codes[receiver - 1].margin_db(1) / 10)
            self.noises[receiver] = 1 + (found - error) / norm(weight), reading.suspect

    def take_reading(self) -> Reading | None:
        """The worst that `decode` has left behind since the last call."""
        reading, self._reading = self._reading, None
        return reading
