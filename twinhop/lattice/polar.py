"""Polar lattices: polar codes over F_p lifted by Construction A.

With G the polar transform over the integers, L(free) = {G u : u_i is a multiple of p unless i is free}.
I and Q are two words of the same real lattice, so the complex lattice is closed under Gaussian integers.
"""

import math
import threading
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels import cache as kernel_cache
from twinhop.kernels import integers, listing, successive
from twinhop.kernels.simd import LANES
from twinhop.samples import Block

_GAUSSIAN_CELL = math.sqrt(2 * math.pi * math.e)


def cell_deviation(prime: int, length: int, free: int) -> float:
    """The deviation of the Gaussian noise whose typical set has the volume of the lattice's cell."""
    return math.pow(prime, 1 - free / length) / _GAUSSIAN_CELL


def free_inputs(prime: int, length: int, deviation: float) -> int:
    """The inverse of `cell_deviation`, to the nearest whole input."""
    return min(length, max(0, round(length * (1 - math.log(deviation * _GAUSSIAN_CELL, prime)))))


def _aligned(count: int, dtype: type[np.generic]) -> NDArray[Any]:
    """Ones, starting on a cache line."""
    spare = np.ones(count + 64, dtype)
    skip = -spare.ctypes.data % 64 // spare.itemsize
    return spare[skip : skip + count]


@lru_cache(maxsize=8)
def _searcher(prime: int, length: int, listed: bool, thread: int) -> Callable[..., Block]:
    """The search with its scratch arrays, which are too large to allocate for each word."""
    field = tuple(range(prime))
    part = _aligned(length, np.float32)
    root = _aligned((2 * length + 4 * LANES) * prime, np.float32)
    codewords = [_aligned(length + 2 * LANES, np.int8) for _ in "IQ"]
    paths = length * LANES if listed else 0
    scratch = (
        _aligned(paths * prime, np.float32),
        _aligned(paths, np.int8),
        _aligned(paths, np.int8),
        _aligned(LANES, np.int8),
        _aligned(2 * LANES, np.float32),
        _aligned(listing.TABLE_ROWS * LANES, np.int32),
    )

    def nearest(samples: Block, free_before: NDArray[np.int32], deviation: float) -> Block:
        interleaved, point = samples.view(np.float32), np.empty(length, np.complex64)
        for index, word in enumerate(codewords):
            integers.take_part(interleaved, index, part)
            successive.observe(field, part, deviation, root)
            if listed:
                listing.search_list(field, free_before, root, *scratch, word)
            else:
                successive.search(field, free_before, root, word)
        integers.lift(interleaved, codewords[0], codewords[1], prime, point.view(np.float32))
        return point

    return nearest


@cache
def _load_kernels(prime: int, listed: bool) -> None:
    with kernel_cache.exclusive():
        free_before = np.maximum(np.arange(2 * LANES + 1, dtype=np.int32) - LANES, 0)
        _searcher(prime, 2 * LANES, listed, threading.get_ident())(np.zeros(2 * LANES, np.complex64), free_before, 1.0)


class PolarLattice:
    """L(free) on I and on Q. `listed` follows sixteen paths through the search instead of one.

    >>> lattice = PolarLattice(7, np.zeros(32, bool))  # nothing free: the multiples of 7
    >>> complex(lattice.nearest(np.full(32, 5 + 15j, np.complex64), deviation=1.0)[0])
    (7+14j)
    """

    def __init__(self, prime: int, free: NDArray[np.bool_], listed: bool = False) -> None:
        if free.size < 2 * LANES or free.size & (free.size - 1) or free.size > 1 << 16:
            raise ValueError(f"a polar lattice's length is a power of two from 32 to 65536, not {free.size}")
        self.prime, self.free, self.length = prime, free, free.size
        self._free_before = np.concatenate(([0], np.cumsum(free))).astype(np.int32)
        self.deviation = cell_deviation(prime, self.length, int(free.sum()))
        self._listed = bool(listed and free.any() and not free.all())
        _load_kernels(prime, self._listed)

    def nearest(self, samples: Block, deviation: float) -> Block:
        """A lattice point close to `samples`, taken to lie `deviation` from one in each real dimension."""
        if samples.shape != (self.length,):
            raise ValueError(f"expected {self.length} samples, not an array of shape {samples.shape}")
        search = _searcher(self.prime, self.length, self._listed, threading.get_ident())
        return search(np.ascontiguousarray(samples, np.complex64), self._free_before, float(deviation))
