"""A fractional resampler: a windowed sinc, read at any offset (Smith and Gossett, "A flexible sampling-rate conversion
method", 1984).

    y(t) = sum over n of x[n] h(t - n),    h(t) = B sinc(B t) w(t)

B is the modem's sample rate over the input's. The Kaiser window w spans `FILTER_DELAY` of the modem's samples either
side, so the filter falls by 49 dB between the edge of the occupied band and its image.
"""

import math
from functools import cache, lru_cache

import numpy as np

from twinhop.kernels import cache as kernel_cache
from twinhop.kernels import filtering
from twinhop.kernels.blocks import plain
from twinhop.kernels.simd import LANES
from twinhop.model.frame import FILTER_DELAY
from twinhop.model.samples import Block

_KAISER_BETA = 4.5  # Kaiser's formula for 49 dB
_PHASES = 1024  # offsets within a sample; rounding to the nearest leaves an error 66 dB below the signal


@cache
def load_kernels() -> None:
    with kernel_cache.exclusive():
        block, table = np.zeros(filtering.GROUP, np.complex64), np.zeros((2, 2 * filtering.GROUP), np.float32)
        filtering.interpolate(block, table, 0.0, 1.0, np.zeros(LANES, np.float32), block[:1])


class Resampler:
    """For an input with `oversample` samples to each of the modem's.

    >>> resampler = Resampler(1)
    >>> first, count = resampler.span(start=0.5, step=1, count=2)
    >>> tone = np.exp(0.2j * np.arange(first, first + count))
    >>> np.angle(resampler(tone, start=0.5, step=1, count=2)).astype(float).round(3).tolist()
    [0.1, 0.3]
    """

    def __init__(self, oversample: float) -> None:
        load_kernels()
        half_width = FILTER_DELAY * oversample
        self._taps = filtering.GROUP * math.ceil(2 * half_width / filtering.GROUP)
        self._before = self._taps // 2 - 1  # taps that come before the sample at or just before t
        times = np.arange(self._taps) - self._before - np.linspace(0, 1, _PHASES + 1)[:, None]
        inside = np.maximum(0, 1 - (times / half_width) ** 2)
        window = np.i0(_KAISER_BETA * np.sqrt(inside)) / np.i0(_KAISER_BETA) * (inside > 0)
        self._table = np.repeat((np.sinc(times / oversample) / oversample * window).astype(np.float32), 2, axis=1)

    def span(self, start: float, step: float, count: int) -> tuple[int, int]:
        """The first input sample that the outputs at start, start + step, ... need, and how many."""
        whole = math.floor(start)
        return whole - self._before, math.floor(start - whole + (count - 1) * step) + self._taps

    def __call__(self, samples: Block, start: float, step: float, count: int) -> Block:
        """`samples` are those of the `span`."""
        if not step > 0:  # the kernel checks no bounds
            raise ValueError(f"cannot resample in steps of {step}")
        samples, out = plain(samples, self.span(start, step, count)[1]), np.empty(count, np.complex64)
        offset, scratch = float(start - math.floor(start)), np.empty(LANES, np.float32)
        filtering.interpolate(samples, self._table, offset, float(step), scratch, out)
        return out


resampler_for = lru_cache(maxsize=4)(Resampler)
