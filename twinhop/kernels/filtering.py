"""The inner loop of a polyphase resampler: one inner product for each sample that comes out."""

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels.cache import kernel
from twinhop.kernels.simd import LANES, Memory, Scalar, inline
from twinhop.model.samples import Block

GROUP = 48
"""Taps that are summed at a time. A filter has a multiple of it."""
_ROWS = 2 * GROUP // LANES


@inline
def _inner_product(samples: Memory, at: Scalar, taps: Memory, from_tap: Scalar, sums: Memory) -> None:
    """The first two lanes of `sums` get its I and Q."""
    first, *others = zip((samples + at).rows(_ROWS), (taps + from_tap).rows(_ROWS), strict=True)
    total = first[0] * first[1]
    for row, weights in others:
        total = row.fma(weights, total)
    for step in (8, 4, 2):
        total += total.shuffle([lane ^ step for lane in range(LANES)])
    sums[0] = total


@kernel
def interpolate(
    samples: Block, table: NDArray[np.float32], start: float, step: float, sums: NDArray[np.float32], out: Block
) -> None:
    """out[n] = sum over j of samples[i + j] table[p, 2 j], where start + n step is i and the share p / (rows - 1).

    The table has each tap twice, for I and Q. `sums` is scratch, of one row.
    """
    phases, width = table.shape[0] - 1, table.shape[1]
    for n in range(out.size):
        place = start + n * step
        whole = int(place)
        row = int((place - whole) * phases + 0.5)
        real = imag = np.float32(0)
        for group in range(0, width, 2 * GROUP):
            _inner_product(samples, 2 * whole + group, table, row * width + group, sums)
            real, imag = real + sums[0], imag + sums[1]
        out[n] = complex(real, imag)
