"""The digital up- and down-converter: a numerically controlled oscillator (NCO) and a resampler, both set by a clock.

up:    resample, then turn by the carrier
down:  turn back, then resample. So the filter passes the whole signal, however far off its carrier was.
"""

import math
from collections.abc import Callable

import numpy as np

from twinhop.frontend.clock import Clock
from twinhop.frontend.resampler import resampler_for
from twinhop.kernels.blocks import turned
from twinhop.model.frame import FILTER_DELAY
from twinhop.model.samples import Block

Reader = Callable[[int, int], Block]
"""It gives so many wire samples from an index on."""


def excerpt(samples: Block, first: int, count: int) -> Block:
    """With zeros beyond either end.

    >>> excerpt(np.ones(2, np.complex64), -1, 4).real.tolist()
    [0.0, 1.0, 1.0, 0.0]
    """
    found = np.zeros(count, np.complex64)
    if (start := max(first, 0)) < (end := min(first + count, samples.size)):
        found[start - first : end - first] = samples[start:end]
    return found


def up(samples: Block, clock: Clock, first: int, count: int) -> Block:
    """So many wire samples from the index `first` on, of a signal that is silent beyond these samples."""
    resampler, start, step = resampler_for(1), (first - clock.origin) / clock.step, 1 / clock.step
    wire = resampler(excerpt(samples, *resampler.span(start, step, count)), start, step, count)
    return turned(wire, np.array(clock.phases(first, count)), count) if clock.cfo or clock.phase else wire


def within_full_scale(wire: Block) -> Block:
    """An envelope limiter, which keeps each sample's phase.

    >>> within_full_scale(np.array([0.5, 3 + 4j], np.complex64)).astype(complex).round(3).tolist()
    [(0.5+0j), (0.6+0.8j)]
    """
    full_scale = 1 - 4 * np.finfo(np.float32).eps  # so that no rounding passes 1
    magnitudes = abs(wire)
    return wire if magnitudes.max() <= full_scale else wire * (full_scale / np.maximum(magnitudes, full_scale))


class DownConverter:
    """Its filter is causal: a signal on the clock comes out `FILTER_DELAY` samples late, where the PHY expects it."""

    def __init__(self, read: Reader, oversample: float) -> None:
        self._read, self._resampler = read, resampler_for(oversample)

    def span(self, clock: Clock, count: int) -> tuple[int, int]:
        """The first wire sample that it needs, and how many."""
        return self._resampler.span(clock.place(-FILTER_DELAY), clock.step, count)

    def __call__(self, clock: Clock, count: int, gain: float = 1) -> Block:
        """So many of the modem's samples, from the clock's origin on."""
        first, length = self.span(clock, count)
        wire = turned(self._read(first, length), -np.array(clock.phases(first, length)), length)
        samples = self._resampler(wire, clock.place(-FILTER_DELAY), clock.step, count)
        samples *= np.float32(gain)
        return samples


def amplitude_of(backoff_db: float) -> float:
    """The RMS on the wire."""
    return math.pow(10, -backoff_db / 20)
