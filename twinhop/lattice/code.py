"""A nested lattice code: bytes to points, points to unit-power blocks, and back."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from twinhop.kernels import randomness
from twinhop.lattice.codebook import fine_lattice, quantising_set
from twinhop.lattice.margins import doubtful_margin_db
from twinhop.lattice.nested import Dither, NestedPair, coset_bits
from twinhop.lattice.packing import Conversion, Numbering
from twinhop.lattice.polar import ONE_PATH, Attempt, PolarLattice
from twinhop.model.readings import Reading
from twinhop.model.samples import Block, power


class Family(Struct, frozen=True):
    """What the codes of all rates have in common."""

    prime: int
    length: int
    decoder: str
    shaping: Attempt = ONE_PATH
    """Also for quantising."""

    @property
    def fine(self) -> PolarLattice:
        return fine_lattice(self.prime, self.length, self.decoder)

    def quantiser(self, count: int, preferred: NDArray[np.bool_]) -> PolarLattice:
        return PolarLattice(self.prime, quantising_set(self.prime, count, preferred), (self.shaping,))


class Code(Struct, frozen=True):
    """Everything that a host needs to build the same code as every other."""

    family: Family
    multiple: int
    coarse_free: int
    message_bytes: int
    moment: float  # the mean power of a shaped word, in the fine lattice's units

    @property
    def coarse(self) -> PolarLattice:
        return coarse_lattice(self.family, self.multiple, self.coarse_free)

    @property
    def bits(self) -> float:
        extra_free = self.family.fine.free_count - self.coarse_free
        return coset_bits(self.family.prime, self.family.length, self.multiple, extra_free)

    @property
    def cell_error(self) -> float:
        """The mean squared error on unit-power words that would fill the fine lattice's cell."""
        return 2 * self.family.fine.deviation**2 / self.moment

    def margin_db(self, error: float) -> float:
        """How far a mean squared `error` on unit-power words lies below the fine lattice's cell."""
        return 10 * math.log10(2 * self.family.fine.deviation**2 / (self.moment * error))


@lru_cache(maxsize=256)
def coarse_lattice(family: Family, multiple: int, count: int) -> PolarLattice:
    """Its free inputs must be among the fine lattice's, unless m alone puts it inside pZ."""
    return family.quantiser(count, family.fine.free | (multiple % family.prime == 0))


@lru_cache(maxsize=256)
def second_moment(lattice: PolarLattice) -> float:
    """The mean power of the quantiser's error, measured on 2**17 fixed samples, to about 0.05%."""
    errors = []
    for word in range(2**17 // lattice.length):
        samples = randomness.uniform(lattice.length, lattice.prime, "second moment", word)
        errors.append(power(lattice.remainder(samples)))
    return float(f"{np.mean(errors):.4g}")


class Decoded(Struct, frozen=True, gc=False):
    point: Block
    reading: Reading


class LatticeCode:
    """Transmit (point + dither) mod coarse. Receive: remove the dither, find the nearest fine point."""

    def __init__(self, code: Code) -> None:
        self.length = code.family.length
        self.pair = NestedPair(code.family.fine, code.coarse, code.multiple)
        self.scale = math.sqrt(code.moment)  # lattice units in a unit-power block
        self._bytes = Conversion(Numbering.of_bytes(code.message_bytes), self.pair.numbering)
        doubtful_db = doubtful_margin_db(code.family.prime, self.length, code.family.decoder)
        self._cell_energy = self.length * self.pair.fine.deviation * self.pair.fine.deviation
        self._doubtful_energy = 10 ** (-doubtful_db / 10) * self._cell_energy

    def encode(self, message: bytes) -> Block:
        return self.pair.point(self._bytes.forward(np.frombuffer(message, np.uint8).astype(np.float32)))

    def decode(self, point: Block) -> bytes:
        return self._bytes.backward(self.pair.digits(point)).astype(np.uint8).tobytes()

    def modulate(self, point: Block, dither: Dither, amplitude: complex = 1) -> Block:
        """A white block of mean power |amplitude|**2."""
        pair = self.pair
        unscaled = dither.stream.add_uniform(point, 1 / pair.multiple, dither.number, dither.factor * pair.fine.prime)
        return pair.coarse.remainder(unscaled, pair.multiple * amplitude / self.scale)

    def demodulate(self, heard: Block, weight: complex, dithers: Sequence[Dither], error: float) -> Decoded:
        """The fine point behind `weight * heard`, an estimate of unit-power words with mean squared `error`.

        For an integer combination of words, the dithers have its coefficients as their factors.
        """
        pair, cell = self.pair, self.pair.fine.deviation
        deviation = min(max(self.scale * math.sqrt(error / 2), 0.7 * cell), cell)
        found = pair.fine.decode(pair.dithered(heard, weight * self.scale, dithers, -1), deviation)
        in_i, in_q = found.energies
        suspect = in_i > self._doubtful_energy or in_q > self._doubtful_energy
        return Decoded(found.point, Reading((in_i + in_q) / (2 * self._cell_energy), suspect))


@lru_cache(maxsize=160)
def build(code: Code) -> LatticeCode:
    return LatticeCode(code)
