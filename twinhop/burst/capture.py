"""Samples that someone has captured, in an array or a file. They are read in pieces, so memory stays flat."""

import copy
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from twinhop.errors import InputError
from twinhop.frontend.sample_buffer import SampleBuffer
from twinhop.model.samples import Block

PIECE = 1 << 16  # samples


class Capture(NamedTuple):
    samples: int
    read: Callable[[int, int], Block]
    """So many from an index on, all within the capture."""
    sample_rate_hz: float | None = None
    oversample: float | None = None  # if its metadata tell

    @classmethod
    def of_array(cls, given: Any, sample_rate_hz: float | None) -> "Capture":
        try:
            array = np.asarray(given)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind != "c" and array.size:
            raise InputError(f"expected an array of complex samples, I + jQ, not of {array.dtype.name}")
        if array.ndim != 1:
            raise InputError(f"expected one row of samples, where this has the shape {array.shape}")

        def read(first: int, count: int) -> Block:
            with np.errstate(all="ignore"):
                return np.array(array[first : first + count], np.complex64)

        return cls(array.size, read, sample_rate_hz)

    def pieces(self) -> Iterator[Block]:
        return (self.read(first, min(PIECE, self.samples - first)) for first in range(0, self.samples, PIECE))


class Playback:
    """One pass through a capture."""

    def __init__(self, capture: Capture, buffer: SampleBuffer | None = None) -> None:
        self.capture, self.buffer = capture, buffer or SampleBuffer()

    def cover(self, first: float, end: float) -> None:
        """Have these samples in the buffer, as far as the capture goes, and forget the earlier ones."""
        capture, buffer = self.capture, self.buffer
        while buffer.end < min(math.ceil(end), capture.samples):
            buffer.forget(first)
            buffer.add(capture.read(buffer.end, min(PIECE, capture.samples - buffer.end)))

    def branch(self) -> "Playback":
        """Another, which goes on from here by itself."""
        return Playback(self.capture, copy.deepcopy(self.buffer))
