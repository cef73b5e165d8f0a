"""The samples that have come from the wire and are still needed, with their DC offset taken out.

The offset is a running mean. That is a notch so narrow that it takes next to nothing from a signal which lies over it,
as one with a carrier offset does.
"""

import cmath
from collections import deque

import numpy as np

from twinhop.model.samples import Block

SHORT_MEMORY, LONG_MEMORY = 1 << 18, 1 << 22
"""Samples in the mean. At twofold oversampling, its own error is then 54 or 66 dB below the signal. That error is a
tone which no pilot shows, so a chain that sets its rate by the pilots needs the long one."""


class NotFinite(ValueError):
    pass


class SampleBuffer:
    """Samples are numbered from the wire's first.

    >>> buffer = SampleBuffer()
    >>> buffer.add(np.array([6, 4, 6, 4], np.complex64))
    >>> buffer.read(2, 3).real.tolist(), buffer.end
    ([1.0, -1.0, 0.0], 4)
    """

    def __init__(self, dc_memory: int = SHORT_MEMORY) -> None:
        self.end = 0
        """The number that have come."""
        self._pieces = deque[tuple[int, Block]]()  # each with its first sample's number
        self._offset, self._averaged, self._dc_memory = 0j, 0, dc_memory

    def add(self, samples: Block) -> None:
        """Raises NotFinite if any sample is not."""
        if not samples.size:
            return
        with np.errstate(all="ignore"):
            mean = complex(samples.sum()) / samples.size
        if not cmath.isfinite(mean):
            raise NotFinite
        if mean:  # or they are the zeros of a stream that has yet to start, which have no offset
            self._averaged = min(self._averaged + samples.size, max(self._dc_memory, samples.size))
            self._offset += samples.size / self._averaged * (mean - self._offset)
        self._pieces.append((self.end, samples - np.complex64(self._offset if mean else 0)))
        self.end += samples.size

    def read(self, first: int, count: int) -> Block:
        """Those that have not come, or are forgotten, are zeros."""
        found = np.zeros(count, np.complex64)
        for start, piece in self._pieces:
            if (low := max(start, first)) < (high := min(start + piece.size, first + count)):
                found[low - first : high - first] = piece[low - start : high - start]
        return found

    def forget(self, before: float) -> None:
        while self._pieces and self._pieces[0][0] + self._pieces[0][1].size <= before:
            self._pieces.popleft()
