"""Successive cancellation: one path through the code's tree, sixteen positions at a time.

The beliefs of a node of `size` symbols start at `start(size)` in one work array, so the children of a
node overwrite nothing that it still needs. Nodes that are all frozen or all free end the descent.
"""

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels.beliefs import Field, about_first, about_second, encoded, likeliest, observed
from twinhop.kernels.cache import kernel
from twinhop.kernels.simd import BYTE, LANES, Memory, Scalar, inline

SMALL_LEVELS = 3  # nodes of 1, 2, 4 and 8 symbols take a whole tile each


@inline
def _observe(prime: int, samples: Memory, at: Scalar, sharpness: Scalar, work: Memory, to: Scalar) -> None:
    (work + to).write(observed(prime, (samples + at)[0], sharpness.spread()))


@inline
def _first(prime: int, work: Memory, left: Scalar, right: Scalar, to: Scalar) -> None:
    (work + to).write(about_first((work + left).rows(prime), (work + right).rows(prime)))


@inline
def _second(prime: int, work: Memory, left: Scalar, right: Scalar, to: Scalar, word: Memory, at: Scalar) -> None:
    (work + to).write(about_second((work + left).rows(prime), (work + right).rows(prime), (word + at)[0]))


@inline
def _decide(prime: int, work: Memory, tile: Scalar, word: Memory, at: Scalar) -> None:
    (word + at)[0] = likeliest((work + tile).rows(prime), (word + at)[0])[0]


@inline
def _freeze(word: Memory, at: Scalar) -> None:
    (word + at)[0] = (word + at)[0].like(0)


@inline
def _encode(prime: int, word: Memory, left: Scalar, right: Scalar, count: Scalar) -> None:
    first = (word + left)[0]
    wanted = first.like(range(LANES)) < count.spread().cast("trunc", BYTE)
    (word + left)[0] = wanted.choose(encoded(prime, first, (word + right)[0]), first)


@kernel
def start(prime: int, size: int) -> int:
    if size >= LANES:
        return (size + SMALL_LEVELS * LANES) * prime
    return ((size > 1) + (size > 2) + (size > 4)) * LANES * prime


@kernel
def observe(field: Field, samples: NDArray[np.float32], deviation: float, work: NDArray[np.float32]) -> None:
    """Fill the root with the beliefs of `samples` under Gaussian noise of the given deviation."""
    sharpness = np.float32(-0.5 / (0.6931471805599453 * deviation * deviation))
    root = start(len(field), samples.size)
    for at in range(0, samples.size, LANES):
        _observe(field, samples, at, sharpness, work, root + at * len(field))


@kernel
def search(field: Field, free_before: NDArray[np.int32], work: NDArray[np.float32], word: NDArray[np.int8]) -> None:
    """Write to `word` the codeword for the observed root. `free_before[i]` counts free inputs below i.

    A node smaller than a tile computes, and may write, sixteen lanes all the same. The spare lanes hold
    harmless numbers and land on symbols that are not decided yet, so `word` needs sixteen to spare.
    """
    prime, length = len(field), free_before.size - 1
    position, size = 0, length
    while True:
        free = free_before[position + size] - free_before[position]
        if 0 < free < size:
            source, size = start(prime, size), size // 2
            if free_before[position + size] > free_before[position]:
                gap, target = size * prime if size >= LANES else size, start(prime, size)
                for at in range(0, size * prime, LANES * prime):
                    _first(field, work, source + at, source + at + gap, target + at)
            continue
        source = start(prime, size)
        for at in range(0, size, LANES):
            if free:
                _decide(field, work, source + at * prime, word, position + at)
            else:
                _freeze(word, position + at)
        while position & size:  # a right child is done, so its parent is
            position -= size
            for at in range(position, position + size, LANES):
                _encode(field, word, at, at + size, min(size, LANES))
            size *= 2
        if size == length:
            return
        source, target = start(prime, 2 * size), start(prime, size)
        gap = size * prime if size >= LANES else size
        for at in range(0, size, LANES):
            tile = at * prime
            _second(field, work, source + tile, source + tile + gap, target + tile, word, position + at)
        position += size
