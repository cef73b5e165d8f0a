"""Quantise-and-bin: a quantiser whose bins are the cosets of the sender's own coarse lattice.

A bin then tells the quantised block modulo that coarse lattice, which is all that the sender's decoder
needs. One search takes the destination from the bin to the message, with no Wyner-Ziv decoding between.
"""

import math
from functools import lru_cache

import numpy as np
from msgspec import Struct, structs

from twinhop.errors import NoRate
from twinhop.lattice.code import Code, build, second_moment
from twinhop.lattice.nested import Dither, NestedPair, coset_bits
from twinhop.lattice.packing import Conversion, slack_bits
from twinhop.model.samples import Block

_FINEST_CELL = 0.42  # below this deviation the quantiser is too near plain rounding and loses shape


class Bins(Struct, frozen=True, omit_defaults=True):
    multiple: int
    fine_free: int
    distortion: float  # mean squared error, relative to the power of the sender's word
    passed_bytes: int = 0  # that travel with each bin


def ideal_distortion(bits: float, passed_bytes: int, block: int) -> float:
    """Of a quantiser that is shaped as well as the sender's coarse lattice, as nearly all are to within 0.3%."""
    return float(2 ** -((bits - 8 * passed_bytes) / block))


def finest_bins(sender: Code, bits: float, passed_bytes: int = 0) -> Bins:
    """The finest quantiser whose bin numbers fit in `bits`, beside so many bytes, with its `ideal_distortion`."""
    family, distortion = sender.family, ideal_distortion(bits, passed_bytes, sender.family.length)
    if (bits := bits - slack_bits(bits) - 8 * passed_bytes) <= 0:
        raise NoRate(f"no positive rate is left for real codes at block {family.length}")
    ratio = 2 ** (bits / family.length / 2)
    multiple = min(math.ceil(_FINEST_CELL * ratio / sender.coarse.deviation), math.floor(ratio))
    spare = bits - coset_bits(family.prime, family.length, multiple, 0)
    free = min(family.length, sender.coarse_free + int(spare / (2 * math.log2(family.prime))))
    return Bins(multiple, free, distortion, passed_bytes)


def design_bins(sender: Code, bits: float) -> Bins:
    """The same, with its distortion measured."""
    bins = finest_bins(sender, bits)
    moment = second_moment(sender.family.quantiser(bins.fine_free, sender.coarse.free))
    return structs.replace(bins, distortion=moment * (sender.multiple / bins.multiple) ** 2 / sender.moment)


class Binner:
    """Maps an estimate of the sender's unit-power word to a point of the `carrier` code, and back."""

    def __init__(self, sender: Code, bins: Bins, carrier: Code) -> None:
        quantiser = sender.family.quantiser(bins.fine_free, sender.coarse.free)
        self._pair = NestedPair(quantiser, sender.coarse, bins.multiple)
        self._carrier = build(carrier).pair
        self._scale = math.sqrt(sender.moment) * bins.multiple / sender.multiple
        self._passed_bytes = bins.passed_bytes
        self._remap = Conversion(self._pair.numbering.with_bytes(bins.passed_bytes), self._carrier.numbering)

    def quantise(self, heard: Block, weight: complex, dither: Dither, passed: bytes = b"") -> Block:
        point = self._pair.fine.nearest(self._pair.dithered(heard, weight * self._scale, [dither]))
        beside = np.frombuffer(passed.ljust(self._passed_bytes, b"\0"), np.uint8)
        return self._carrier.point(self._remap.forward(np.concatenate([self._pair.digits(point), beside])))

    def restore(self, point: Block, dither: Dither) -> tuple[Block, bytes]:
        """`weight * heard` plus the distortion, modulo the sender's coarse lattice; and the bytes that were passed."""
        digits, passed = np.split(self._remap.backward(self._carrier.digits(point)), [2 * point.size])
        scaled = Dither(dither.stream, dither.number, -1 / self._scale)
        estimate = self._pair.dithered(self._pair.point(digits), 1 / self._scale, [scaled])
        return estimate, passed.astype(np.uint8).tobytes()


binner_of = lru_cache(maxsize=256)(Binner)
