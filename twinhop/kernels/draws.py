"""Uniform and Gaussian blocks from a counter-based generator, several times faster than NumPy's.

The generator is Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, 2011). Sample i encrypts the
counter (i, index) under a 64-bit key, and the 64 bits that come out make one complex sample.
"""

import math

from twinhop.kernels.cache import kernel
from twinhop.kernels.simd import FLOAT, INT, LANES, Factor, Memory, Scalar, Vector, inline
from twinhop.model.samples import Block

_ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)
_ONE_ROW, _TWO_ROWS = (0,), (0, 1)  # each round waits for the last, so a second row of counters fills idle time


def _threefry(rows: int, key: Scalar, index: Scalar, at: Scalar) -> list[tuple[Vector, Vector]]:
    """For so many rows of sixteen samples from `at`. An index past 32 bits changes the key."""
    whole = key.spread() ^ (index.spread() >> 32)
    keys = [half.cast("trunc", INT) for half in (whole, whole >> 32)]
    keys.append(keys[0] ^ keys[1] ^ 0x1BD11BDA)
    x, y = at.spread().cast("trunc", INT) + range(LANES) + keys[0], index.spread().cast("trunc", INT) + keys[1]
    states = [(x + row * LANES, y) for row in range(rows)]
    for step in range(1, 21):
        states = [(total := x + y, y.rotated(_ROTATIONS[(step - 1) % 8]) ^ total) for x, y in states]
        if step % 4 == 0:
            states = [(x + keys[step // 4 % 3], y + keys[(step // 4 + 1) % 3] + step // 4) for x, y in states]
    return states


def _uniform(x: Vector, y: Vector) -> list[Vector]:
    return x.cast("sitofp", FLOAT).interleaved(y.cast("sitofp", FLOAT))


def _gaussian(x: Vector, y: Vector) -> list[Vector]:
    """Box-Muller, exact to single precision. The radius takes 40 bits, so the tails reach 7.5 deviations."""
    low_bits = ((y & 0xFF).cast("sitofp", FLOAT) + 0.5) * 2.0**-40
    exponent, mantissa = x.cast("uitofp", FLOAT).fma(2.0**-32, low_bits).split()
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    log = ((ratio * ratio).polynomial([2 / 9, 2 / 7, 2 / 5, 2 / 3, 2.0]) * ratio) + exponent * math.log(2)
    radius = (log * -1.0).maximum(0.0).sqrt()
    half = ((y >> 8).cast("sitofp", FLOAT) + 0.5) * (math.pi * 2.0**-24)  # half the angle
    sine = (half * half).polynomial([(-1) ** k / math.factorial(2 * k + 1) for k in range(5, -1, -1)]) * half
    cosine = (half * half).polynomial([(-1) ** k / math.factorial(2 * k) for k in range(6, -1, -1)])
    return ((cosine * cosine - sine * sine) * radius).interleaved(sine * cosine * 2.0 * radius)


@inline
def _add_uniform(
    rows: int, block: Memory, a: Factor, key: Scalar, index: Scalar, b: Factor, out: Memory, at: Scalar
) -> None:
    draws = [half for state in _threefry(rows, key, index, at) for half in _uniform(*state)]
    terms = zip((block + at + at).rows(2 * rows), draws, strict=True)
    (out + at + at).write([given.times(a) + drawn.times(b) for given, drawn in terms])


@inline
def _fill_gaussian(key: Scalar, index: Scalar, out: Memory, at: Scalar) -> None:
    (out + at + at).write(_gaussian(*_threefry(1, key, index, at)[0]))


@inline
def _add_gaussian(
    rows: int, one: Memory, a: Factor, other: Memory, b: Factor, key: Scalar, index: Scalar, out: Memory, at: Scalar
) -> None:
    draws = [half for state in _threefry(rows, key, index, at) for half in _gaussian(*state)]
    terms = zip((one + at + at).rows(2 * rows), (other + at + at).rows(2 * rows), draws, strict=True)
    (out + at + at).write([first.times(a) + second.times(b) + noise for first, second, noise in terms])


@kernel
def add_uniform(block: Block, a: complex, key: int, index: int, b: complex, out: Block) -> None:
    """out = a block + b u, with u uniform on the unit square about zero. `out` may be `block`."""
    for at in range(0, out.size - LANES, 2 * LANES):
        _add_uniform(_TWO_ROWS, block, a, key, index, b * 2.0**-32, out, at)
    if out.size & LANES:
        _add_uniform(_ONE_ROW, block, a, key, index, b * 2.0**-32, out, out.size - LANES)


@kernel
def fill_gaussian(key: int, index: int, out: Block) -> None:
    for at in range(0, out.size, LANES):
        _fill_gaussian(key, index, out, at)


@kernel
def add_gaussian(one: Block, a: complex, other: Block, b: complex, key: int, index: int, out: Block) -> None:
    """out = a one + b other + z, with z as from `fill_gaussian`."""
    for at in range(0, out.size - LANES, 2 * LANES):
        _add_gaussian(_TWO_ROWS, one, a, other, b, key, index, out, at)
    if out.size & LANES:
        _add_gaussian(_ONE_ROW, one, a, other, b, key, index, out, out.size - LANES)
