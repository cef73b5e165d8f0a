"""Quantise-and-bin: a quantiser whose bins are the cosets of the sender's own coarse lattice.

A bin then tells the quantised block modulo that coarse lattice, which is all that the sender's decoder
needs. One search takes the destination from the bin to the message, with no Wyner-Ziv decoding between.
"""

import math

import numpy as np
from msgspec import Struct

from twinhop import randomness
from twinhop.lattice.code import Code, build, coarse_lattice, quantiser, second_moment
from twinhop.lattice.nested import NestedPair, coset_bits
from twinhop.lattice.packing import Conversion, slack_bits
from twinhop.lattice.polar import PolarLattice
from twinhop.samples import Block

_FINEST_CELL = 0.42  # below this deviation the quantiser is too near plain rounding and loses shape


class Bins(Struct, frozen=True):
    multiple: int
    fine_free: int
    distortion: float  # mean squared error, relative to the power of the sender's word


def _lattices(sender: Code, fine_free: int) -> tuple[PolarLattice, PolarLattice]:
    coarse = coarse_lattice(sender.prime, sender.length, sender.listed, sender.coarse_free)
    return quantiser(sender.prime, sender.listed, fine_free, coarse.free), coarse


def design_bins(sender: Code, bits: float) -> Bins:
    """The finest quantiser whose bin numbers fit in `bits`."""
    bits -= slack_bits(bits)
    ratio = 2 ** (bits / sender.length / 2)
    cell = coarse_lattice(sender.prime, sender.length, sender.listed, sender.coarse_free).deviation
    multiple = min(math.ceil(_FINEST_CELL * ratio / cell), math.floor(ratio))
    spare = bits - coset_bits(sender.prime, sender.length, multiple, 0)
    free = min(sender.length, sender.coarse_free + int(spare / (2 * math.log2(sender.prime))))
    moment = second_moment(_lattices(sender, free)[0])
    return Bins(multiple, free, moment * (sender.multiple / multiple) ** 2 / sender.moment)


class Binner:
    """Maps an estimate of the sender's unit-power word to a point of the `carrier` code, and back."""

    def __init__(self, sender: Code, bins: Bins, carrier: Code) -> None:
        self._pair = NestedPair(*_lattices(sender, bins.fine_free), bins.multiple)
        self._carrier = build(carrier).pair
        self._scale = math.sqrt(sender.moment) * bins.multiple / sender.multiple
        self._remap = Conversion(self._pair.numbering, self._carrier.numbering)

    def dither(self, *key: int | str) -> Block:
        return randomness.uniform(self._pair.fine.length, self._pair.period, *key)

    def quantise(self, heard: Block, weight: complex, dither: Block) -> Block:
        fine = self._pair.fine
        point = fine.nearest(heard * np.complex64(weight * self._scale) + dither, fine.deviation)
        return self._carrier.point(self._remap.forward(self._pair.digits(point)))

    def canonical(self, point: Block) -> Block:
        """The very point that `quantise` returns for this coset of the carrier code."""
        numbering = self._carrier.numbering
        return self._carrier.point(numbering.write(numbering.read(self._carrier.digits(point))))

    def restore(self, point: Block, dither: Block) -> Block:
        """`weight * heard` plus the distortion, modulo the sender's coarse lattice."""
        quantised = self._pair.point(self._remap.backward(self._carrier.digits(point)))
        return (quantised - dither) * np.float32(1 / self._scale)
