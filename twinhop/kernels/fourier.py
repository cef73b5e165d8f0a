"""Unitary transforms, along the last axis. SciPy's are a fifth quicker than NumPy's, but slow to import."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twinhop.model.samples import Block


@cache
def load() -> Any:
    import scipy.fft

    return scipy.fft


def forward(samples: Block, size: int | None = None) -> Block:
    return np.asarray(load().fft(samples, size, norm="ortho"), np.complex64)


def backward(spectrum: NDArray[np.complexfloating]) -> Block:
    return np.asarray(load().ifft(spectrum, norm="ortho"), np.complex64)
