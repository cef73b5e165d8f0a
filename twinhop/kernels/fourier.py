"""Unitary transforms, along the last axis. SciPy's are a fifth quicker than NumPy's, but slow to import.

SciPy uses vector instructions only across several transforms. So one long transform is done as many short ones, down
the columns of a matrix and then along its rows, which takes half the time.
"""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twinhop.model.samples import Block

_LONG = 8192


@cache
def load() -> Any:
    import scipy.fft

    return scipy.fft


@lru_cache(maxsize=8)
def _twiddles(size: int, sign: int) -> Block:
    rows = max(rows for rows in range(1, math.isqrt(size) + 1) if size % rows == 0)
    turns = np.outer(np.arange(rows), np.arange(size // rows)) / size
    return np.asarray(np.exp(sign * 2j * np.pi * turns) / math.sqrt(size), np.complex64)


def _in_two_steps(values: NDArray[np.complexfloating], sign: int) -> Block:
    transform, unscaled = (load().fft, "backward") if sign < 0 else (load().ifft, "forward")
    twiddles = _twiddles(values.size, sign)
    columns = transform(values.reshape(twiddles.shape), axis=0, norm=unscaled)
    columns *= twiddles
    return np.ascontiguousarray(transform(columns, norm=unscaled, overwrite_x=True).T, np.complex64).ravel()


def forward(samples: Block) -> Block:
    if samples.ndim == 1 and samples.size >= _LONG:
        return _in_two_steps(samples, -1)
    return np.asarray(load().fft(samples, norm="ortho"), np.complex64)


def backward(spectrum: NDArray[np.complexfloating]) -> Block:
    if spectrum.ndim == 1 and spectrum.size >= _LONG:
        return _in_two_steps(spectrum, 1)
    return np.asarray(load().ifft(spectrum, norm="ortho"), np.complex64)
