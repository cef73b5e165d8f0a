"""Filtering a slot through a response that changes within it.

The output is smooth in the response. So the slot is filtered by the response of each of a few moments, and each sample
is interpolated between those results. Chebyshev's moments make that exact to any precision. Each filtering is
by overlap-save, since many short FFTs at once take a third of the time of one long one.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from twinhop.kernels import fourier
from twinhop.model.samples import Block


@lru_cache(maxsize=16)
def moments(count: int) -> NDArray[np.float64]:
    """As shares of the slot."""
    return np.asarray((1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2)


def moments_needed(radians: float, precision: float) -> int:
    """If no part of the response turns by more than `radians` in a slot.

    >>> moments_needed(0, 1e-3), moments_needed(0.01, 1e-3), moments_needed(2, 1e-3)
    (1, 2, 5)
    """
    count, log_error = 1, math.log(radians / 2 + 1e-30)
    while log_error > math.log(precision):
        count += 1
        log_error += math.log(radians / 4 / count)
    return count


@lru_cache(maxsize=4)
def _shares(count: int, samples: int) -> NDArray[np.float32]:
    """Of each moment's result in each sample, twice over for I and Q: Lagrange's polynomials."""
    orders = np.arange(count)[:, None]
    at_moments, at_samples = (
        np.cos(orders * np.arccos(2 * times - 1)) for times in (moments(count), np.arange(samples) / samples)
    )
    shares = (2 * np.einsum("om,os->ms", at_moments, at_samples) - 1) / count
    return np.repeat(shares.astype(np.float32), 2, axis=1)


class Convolver:
    def __init__(self, slot_samples: int, most_taps: int) -> None:
        self._samples, self._overlap = slot_samples, most_taps - 1
        self._size = max(1024, 1 << (4 * most_taps).bit_length())
        self._step = self._size - self._overlap
        self._segments = -(-slot_samples // self._step)

    def input(self, block: Block, delay: int) -> Block:
        """The spectra of a slot's segments, if `block` begins so many samples into it."""
        padded, start = np.zeros(self._overlap + self._segments * self._step, np.complex64), self._overlap + delay
        if (first := max(0, start)) < (end := min(padded.size, start + block.size)):
            padded[first:end] = block[first - start : end - start]
        return fourier.forward(sliding_window_view(padded, self._size)[:: self._step])

    def responses(self, filters: Sequence[NDArray[np.complex128]]) -> Block:
        """The spectrum of each one's taps."""
        padded = np.zeros((len(filters), self._size), np.complex64)
        for row, taps in zip(padded, filters, strict=True):
            row[: taps.size] = taps * math.sqrt(self._size)
        return fourier.forward(padded)

    def output(self, spectra: Block) -> Block:
        """From the product of inputs and responses, for each of the moments."""
        results = fourier.backward(spectra)[..., self._overlap :].reshape(len(spectra), -1)[:, : self._samples]
        if len(results) == 1:
            return np.asarray(results[0])
        shares = _shares(len(results), self._samples)
        return np.asarray(np.einsum("ms,ms->s", results.view(np.float32), shares).view(np.complex64))
