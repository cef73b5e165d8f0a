"""Uniform and Gaussian blocks from a counter-based generator, several times faster than NumPy's.

The generator is Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, 2011). Sample i encrypts the
counter (i, key[2]) under (key[0], key[1]), and the 64 bits that come out make one complex sample.
"""

import math

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels.cache import kernel
from twinhop.kernels.simd import FLOAT, INT, LANES, Memory, Scalar, Vector, inline

_ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)


def _threefry(key: Memory, at: Scalar) -> tuple[Vector, Vector]:
    keys = [key.first().spread(), (key + 1).first().spread()]
    keys.append(keys[0] ^ keys[1] ^ 0x1BD11BDA)
    x = at.spread().cast("trunc", INT) + range(LANES) + keys[0]
    y = (key + 2).first().spread() + keys[1]
    for step in range(1, 21):
        x = x + y
        y = y.rotated(_ROTATIONS[(step - 1) % 8]) ^ x
        if step % 4 == 0:
            x, y = x + keys[step // 4 % 3], y + keys[(step // 4 + 1) % 3] + step // 4
    return x, y


@inline
def _uniform(key: Memory, at: Scalar, scale: Scalar, out: Memory) -> None:
    real, imaginary = (word.cast("sitofp", FLOAT) * scale.spread() for word in _threefry(key, at))
    (out + at + at).write(real.interleaved(imaginary))


@inline
def _gaussian(key: Memory, at: Scalar, out: Memory) -> None:
    """Box-Muller, exact to single precision. The radius takes 40 bits, so the tails reach 7.5 deviations."""
    x, y = _threefry(key, at)
    low_bits = ((y & 0xFF).cast("sitofp", FLOAT) + 0.5) * 2.0**-40
    exponent, mantissa = x.cast("uitofp", FLOAT).fma(2.0**-32, low_bits).split()
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    log = ((ratio * ratio).polynomial([2 / 9, 2 / 7, 2 / 5, 2 / 3, 2.0]) * ratio) + exponent * math.log(2)
    radius = (log * -1.0).maximum(0.0).sqrt()
    half = ((y >> 8).cast("sitofp", FLOAT) + 0.5) * (math.pi * 2.0**-24)  # half the angle
    sine = (half * half).polynomial([(-1) ** k / math.factorial(2 * k + 1) for k in range(5, -1, -1)]) * half
    cosine = (half * half).polynomial([(-1) ** k / math.factorial(2 * k) for k in range(6, -1, -1)])
    (out + at + at).write(((cosine * cosine - sine * sine) * radius).interleaved(sine * cosine * 2.0 * radius))


@kernel
def fill_uniform(key: NDArray[np.int32], width: float, out: NDArray[np.float32]) -> None:
    for at in range(0, out.size // 2, LANES):
        _uniform(key, at, np.float32(width / 2**32), out)


@kernel
def fill_gaussian(key: NDArray[np.int32], out: NDArray[np.float32]) -> None:
    for at in range(0, out.size // 2, LANES):
        _gaussian(key, at, out)
