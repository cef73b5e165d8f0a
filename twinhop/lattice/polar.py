"""Polar lattices: polar codes over F_p lifted by Construction A.

With G the polar transform over the integers, L(free) = {G u : u_i is a multiple of p unless i is free}.
I and Q are two words of the same real lattice, so the complex lattice is closed under Gaussian integers.
"""

import math
import threading
from collections.abc import Sequence
from functools import cache, lru_cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from twinhop.kernels import blocks, listing, passes, successive
from twinhop.kernels import cache as kernel_cache
from twinhop.kernels.simd import LANES
from twinhop.model.samples import Block

_GAUSSIAN_CELL = math.sqrt(2 * math.pi * math.e)
_LOG_2 = 0.6931471805599453
_FALSE_ALARMS = 0.02, 0.001  # of each of the two tests that send a word on: to its second attempt, and to later ones
_MOST_PATHS_KEPT = 32  # a longer list is rare and large, so its scratch is given back


class Attempt(NamedTuple):
    """One search: of so many paths at most, and none more than `reach` bits behind the best."""

    paths: int
    reach: float = 0.0


ONE_PATH = Attempt(1)


def cell_deviation(prime: int, length: int, free: int) -> float:
    """The deviation of the Gaussian noise whose typical set has the volume of the lattice's cell."""
    return math.pow(prime, 1 - free / length) / _GAUSSIAN_CELL


def free_inputs(prime: int, length: int, deviation: float) -> int:
    """The inverse of `cell_deviation`, to the nearest whole input."""
    return min(length, max(0, round(length * (1 - math.log(deviation * _GAUSSIAN_CELL, prime)))))


def _aligned(count: int, dtype: type[np.generic]) -> NDArray[Any]:
    """Zeros, starting on a cache line. They take memory only once they are written."""
    spare = np.zeros(count + 64, dtype)
    skip = -spare.ctypes.data % 64 // spare.itemsize
    return spare[skip : skip + count]


def _list_scratch(prime: int, length: int, paths: int) -> listing.Scratch:
    slots = paths * successive.start(length)
    return listing.Scratch(
        beliefs=_aligned((slots + length + LANES) * prime, np.float32),
        words=_aligned(2 * (slots + paths * length), np.int8),
        owners=_aligned(paths * listing.OWNERS_ROW, np.int32),
        scores=_aligned(paths, np.float32),
        doubts=_aligned(length, np.float32),
    )


class _Workspace:
    """One thread's scratch arrays, which are too large to allocate for each word."""

    def __init__(self, prime: int, length: int) -> None:
        self.field, self._length = tuple(range(prime)), length
        self.beliefs = _aligned((successive.start(2 * length) + LANES) * prime, np.float32)
        self.word = _aligned(2 * length + LANES, np.int8)
        self.misfit = _aligned(2 * LANES, np.float32)
        self._for_list: listing.Scratch | None = None

    def for_list(self, paths: int) -> listing.Scratch:
        if self._for_list and self._for_list.scores.size >= paths:
            return self._for_list
        scratch = _list_scratch(len(self.field), self._length, paths)
        self._for_list = scratch if paths <= _MOST_PATHS_KEPT else self._for_list
        return scratch


@lru_cache(maxsize=8)
def _workspace(prime: int, length: int, thread: int) -> _Workspace:
    return _Workspace(prime, length)


@cache
def _load_kernels(prime: int, listed: bool) -> None:
    with kernel_cache.exclusive():
        space, free_before = _Workspace(prime, 32), np.maximum(np.arange(33, dtype=np.int32) - 16, 0)
        samples = np.zeros(32, np.complex64)
        successive.search(space.field, free_before, samples, -1.0, space.beliefs, space.word)
        passes.lift(samples, space.word, prime, samples, space.misfit)
        passes.leave(samples, space.word, prime, 1j, samples)
        if listed:
            listing.search_list(space.field, free_before, samples, -1.0, 2, 1.0, space.for_list(2), 0, space.word)


class Found(Struct, frozen=True, gc=False):
    point: Block
    energies: tuple[float, float]  # the squared distance to it, in I and in Q


class PolarLattice:
    """L(free) on I and on Q, and how hard to search it. Quantising makes the first of the attempts alone.

    >>> lattice = PolarLattice(7, np.zeros(32, bool))  # nothing free: the multiples of 7
    >>> complex(lattice.nearest(np.full(32, 5 + 15j, np.complex64))[0])
    (7+14j)
    """

    def __init__(self, prime: int, free: NDArray[np.bool_], attempts: tuple[Attempt, ...] = (ONE_PATH,)) -> None:
        if free.size < 2 * LANES or free.size & (free.size - 1) or free.size > 1 << 16:
            raise ValueError(f"a polar lattice's length is a power of two from 32 to 65536, not {free.size}")
        self.prime, self.free, self.length = prime, free, free.size
        self._free_before = np.zeros(free.size + 1, np.int32)
        self.free_count = int(np.cumsum(free, dtype=np.int32, out=self._free_before[1:])[-1])
        self.deviation = cell_deviation(prime, self.length, self.free_count)
        self._attempts = attempts if 0 < self.free_count < free.size else (ONE_PATH,)
        self._limits = [self._limits_at(alarms) for alarms in _FALSE_ALARMS]
        _load_kernels(prime, self._attempts != (ONE_PATH,))

    def _limits_at(self, false_alarms: float) -> tuple[float, float]:
        """The energy and the largest sample that a word of unit noise passes so rarely."""
        energy = self.length + NormalDist().inv_cdf(1 - false_alarms) * math.sqrt(2 * self.length)
        return energy, NormalDist().inv_cdf(1 - false_alarms / (2 * self.length))

    def nearest(self, samples: Block) -> Block:
        """A lattice point close to `samples`, which may lie anywhere."""
        return self._decode(samples, self.deviation, self._attempts[:1]).point

    def remainder(self, samples: Block, factor: complex = 1) -> Block:
        """`factor * (samples - nearest(samples))`."""
        samples, out = blocks.plain(samples, self.length), np.empty(self.length, np.complex64)
        space = self._search(samples, self.deviation, self._attempts[0])
        passes.leave(samples, space.word, self.prime, complex(factor), out)
        return out

    def decode(self, samples: Block, deviation: float) -> Found:
        """The lattice point behind Gaussian noise of that deviation, in each real dimension.

        A search that misses nearly always leaves more behind than such noise explains: too much energy, or a
        sample too far out. Only then does that word, I or Q, get the next attempt.
        """
        return self._decode(samples, deviation, self._attempts)

    def _decode(self, samples: Block, deviation: float, attempts: tuple[Attempt, ...]) -> Found:
        samples, point = blocks.plain(samples, self.length), np.empty(self.length, np.complex64)
        doubtful = [0, 1]
        for number, attempt in enumerate(attempts):
            space = self._search(samples, deviation, attempt, doubtful)
            energies, peaks = passes.lift(samples, space.word, self.prime, point, space.misfit)
            if number + 1 < len(attempts):
                energy, peak = self._limits[number > 0]
                doubtful = [i for i in doubtful if energies[i] > energy * deviation**2 or peaks[i] > peak * deviation]
            if not doubtful:
                break
        return Found(point, energies)

    def _search(self, samples: Block, deviation: float, attempt: Attempt, parts: Sequence[int] = (0, 1)) -> _Workspace:
        """The codewords are left in the workspace."""
        space = _workspace(self.prime, self.length, threading.get_ident())
        sharpness = -0.5 / (_LOG_2 * deviation * deviation)
        if attempt.paths == 1:
            successive.search(space.field, self._free_before, samples, sharpness, space.beliefs, space.word)
        else:
            given = space.field, self._free_before, samples, sharpness
            for part in parts:
                listing.search_list(*given, *attempt, space.for_list(attempt.paths), part, space.word)
        return space
