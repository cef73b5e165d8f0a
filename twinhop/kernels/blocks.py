"""Sums of blocks in one pass, with the same bits on every CPU. This checks what the kernels take on trust."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels import cache as kernel_cache
from twinhop.kernels import passes
from twinhop.kernels.simd import LANES
from twinhop.model.samples import Block

_COMPLEX = np.dtype(np.complex64)


@cache
def load_kernels() -> None:
    with kernel_cache.exclusive():
        block = np.zeros(LANES, np.complex64)
        passes.mix(block, 1j, block, 1j, block)
        passes.energy(block, np.zeros(LANES, np.float32))
        passes.turn(block, np.zeros(2), LANES, block)
        passes.weigh(block, np.zeros(LANES, np.float32), block, block)
        passes.reduce(block, 7, block)
        passes.differences(block, np.ones((1, 2), complex), np.zeros((1, 2 * LANES), np.int16), 7)
        passes.window(block, np.zeros((1, 2 * LANES), np.int8), 0, block, 7)


def plain(block: NDArray[Any], length: int) -> Block:
    """The block itself if a kernel can take it, or else a copy that one can."""
    if block.shape != (length,):
        raise ValueError(f"expected {length} samples, not an array of shape {block.shape}")
    return block if block.dtype is _COMPLEX and block.flags.carray else np.array(block, np.complex64)


def empty(length: int) -> Block:
    """For a kernel to fill, in whole rows."""
    if length % LANES:
        raise ValueError(f"the kernels take multiples of {LANES} samples, not {length}")
    return np.empty(length, _COMPLEX)


class PowerMeter:
    """As `samples.power`, for one thread and one length."""

    def __init__(self, length: int) -> None:
        load_kernels()
        self._length, self._sums = length, np.zeros(LANES, np.float32)

    def __call__(self, block: Block) -> float:
        return passes.energy(plain(block, self._length), self._sums) / self._length


def mix(one: Block, a: complex, other: Block, b: complex) -> Block:
    """a one + b other.

    >>> complex(mix(np.full(16, 1 + 2j), 2 + 1j, np.ones(16), -1)[0])
    (-1+5j)
    """
    load_kernels()
    out = empty(length := one.size)
    passes.mix(plain(one, length), complex(a), plain(other, length), complex(b), out)
    return out


def turned(block: Block, phases: NDArray[np.float64], gap: int) -> Block:
    """Times exp(j phase), where `phases` are those of every `gap` samples and of the end, with straight lines between.

    >>> np.angle(turned(np.ones(3), np.array([0, 1, 3.0]), 2)).astype(float).round(3).tolist()
    [0.0, 0.5, 1.0]
    """
    if phases.shape != (1 - -block.size // gap,):
        raise ValueError(f"{phases.size} phases do not span {block.size} samples in steps of {gap}")
    load_kernels()
    passes.turn(plain(block, block.size), phases, gap, out := np.empty(block.size, _COMPLEX))
    return out


class Weigher:
    """Multiplies blocks by a curve that is given at `count` points, and read at fixed places between them.

    >>> Weigher(np.array([0, 1.5]), 3)(np.ones(2), np.array([1, 2, 4j])).tolist()
    [(1+0j), (1+2j)]
    """

    def __init__(self, places: NDArray[np.floating], count: int) -> None:
        self._places, self._count = places.astype(np.float32), count
        if not 0 <= self._places.min() <= self._places.max() < count - 1:
            raise ValueError(f"the places must lie between {count} points")
        load_kernels()

    def __call__(self, block: Block, weights: NDArray[Any]) -> Block:
        out = np.empty(self._places.size, _COMPLEX)
        passes.weigh(plain(block, out.size), self._places, plain(weights, self._count), out)
        return out
