"""A fine polar lattice, a coarse one inside it, and the digits that name the cosets."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from twinhop.kernels import blocks, integers, passes
from twinhop.kernels.beliefs import MULTIPLIER
from twinhop.kernels.randomness import Stream
from twinhop.lattice.packing import Digits, Numbering, Places, load_kernels
from twinhop.lattice.polar import PolarLattice
from twinhop.model.samples import Block


def coset_bits(prime: int, length: int, multiple: int, extra_free: int) -> float:
    """log2 of the number of cosets, when the fine lattice frees `extra_free` more inputs than the coarse."""
    return 2 * (length * math.log2(multiple) + extra_free * math.log2(prime))


def _in_both_parts(inputs: NDArray[np.bool_]) -> Places:
    """The places of these inputs' I and Q, which alternate."""
    places = np.empty(2 * np.count_nonzero(inputs), np.uint32)
    places[::2] = 2 * np.flatnonzero(inputs)
    places[1::2] = places[::2] + 1
    return places


class Dither(Struct, frozen=True, gc=False):
    """One block of a stream, uniform over a period, times a factor. It is drawn only as it is added to something."""

    stream: Stream
    number: int
    factor: complex = 1


class NestedPair:
    """fine = L(f) contains coarse = m L(c), where c is a subset of f or p divides m.

    A coset's digits are the inputs u of the polar transform, taken modulo the coarse lattice. So the
    digits of a sum of points are the sums of their digits, which is what compute-and-forward needs.
    """

    def __init__(self, fine: PolarLattice, coarse: PolarLattice, multiple: int) -> None:
        if multiple % fine.prime and (coarse.free & ~fine.free).any():
            raise ValueError("the coarse lattice is not inside the fine one")
        load_kernels()
        blocks.load_kernels()
        self.fine, self.coarse, self.multiple = fine, coarse, multiple
        self.period = fine.prime * multiple  # every multiple of it is a coarse point
        in_fine, in_coarse = fine.free, coarse.free
        kinds = [
            (_in_both_parts(in_fine & in_coarse), 1, multiple),
            (_in_both_parts(in_fine & ~in_coarse), 1, self.period),
            (_in_both_parts(~in_fine & ~in_coarse), fine.prime, multiple),
            (_in_both_parts(~in_fine & in_coarse), fine.prime, multiple // fine.prime),
        ]
        self.numbering = Numbering(2 * fine.length, kinds)

    def point(self, digits: Digits) -> Block:
        """A fine point of the coset, always the same one."""
        values = digits.copy()
        integers.transform(values, MULTIPLIER[self.fine.prime], self.period)
        return values.view(np.complex64)

    def digits(self, point: Block) -> Digits:
        """The inputs of a fine point. `numbering` reads them modulo the coarse lattice."""
        values = point.astype(np.complex64).view(np.float32)
        integers.transform(values, -MULTIPLIER[self.fine.prime], self.period)
        return values

    def canonical(self, point: Block) -> Block:
        """The same point for all of its coset. The block that is sent depends on which one is modulated."""
        return self.point(self.numbering.write(self.numbering.read(self.digits(point))))

    def dithered(self, block: Block, weight: complex, dithers: Sequence[Dither], sign: int = 1) -> Block:
        """`weight * block`, plus or minus one or more dithers."""
        for each in dithers:
            block, weight = each.stream.add_uniform(block, weight, each.number, sign * each.factor * self.period), 1
        return block

    def reduced(self, point: NDArray[Any]) -> Block:
        """A point of the same coset with small coordinates."""
        if point.dtype != np.complex64:  # such coordinates may be too large for single precision
            parts = point.view(point.real.dtype)
            point = (parts - self.period * np.rint(parts / self.period)).astype(np.float32).view(np.complex64)
        out = np.empty(self.fine.length, np.complex64)
        passes.reduce(blocks.plain(point, out.size), self.period, out)
        return out
