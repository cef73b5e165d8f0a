"""Repeated differences of successive points, modulo a period. At the destination this work grows with the chain."""

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels import passes
from twinhop.kernels.blocks import load_kernels, plain
from twinhop.kernels.simd import LANES
from twinhop.model.samples import Block

_FEWEST_FOR_A_WINDOW = 8  # steps; with fewer, finding the weights costs more than it saves


class Differences:
    """`count` times over, takes from a point a multiple of the one before and scales the rest, modulo the period."""

    def __init__(self, length: int, period: int, count: int) -> None:
        if period >= 1 << 16 or length % LANES:
            raise ValueError(f"cannot keep {length} residues of {period} in rows of 16-bit numbers")
        load_kernels()
        self._length, self._period = length, period
        self._earlier = np.zeros((count, 2 * length), np.int16)

    def next(self, point: Block, steps: NDArray[np.complex128]) -> Block:
        """Each row of `steps` is a small multiple and a reduced factor. This uses up `point`, which must be reduced.

        Nothing is taken from the first point.
        """
        if steps.shape != (len(self._earlier), 2):
            raise ValueError(f"expected {len(self._earlier)} steps, not an array of shape {steps.shape}")
        passes.differences(point := plain(point, self._length), steps, self._earlier, self._period)
        return point


class SlidingWindow:
    """The same result as a weighted sum of the last `count` + 1 points, which is less than half the work a step.

    The differences are linear. So the weights are what they make of an impulse at each point's place in the window.
    """

    @staticmethod
    def is_exact(period: int, count: int) -> bool:
        """Whether a residue fits a byte, and the sum the 24 bits of a float."""
        return period < 1 << 8 and (count + 1) * 2 * (period // 2) ** 2 < 1 << 24

    def __init__(self, length: int, period: int, count: int) -> None:
        if not self.is_exact(period, count) or length % LANES:
            raise ValueError(f"cannot sum {count + 1} rows of {length} residues of {period} exactly")
        self._length, self._period, self._newest = length, period, 0
        self._points = np.zeros((count + 1, 2 * length), np.int8)
        self._places = LANES * (count // LANES + 1)
        self._weights = Differences(self._places, period, count)

    def next(self, point: Block, steps: NDArray[np.complex128]) -> Block:
        point, newest = plain(point, self._length), (self._newest + 1) % len(self._points)
        impulse = np.zeros(self._places, np.complex64)
        impulse[newest] = 1
        passes.window(point, self._points, newest, self._weights.next(impulse, steps), self._period)
        self._newest = newest
        return point


def fastest(length: int, period: int, count: int) -> Differences | SlidingWindow:
    pays = count >= _FEWEST_FOR_A_WINDOW and SlidingWindow.is_exact(period, count)
    return (SlidingWindow if pays else Differences)(length, period, count)
