"""Frequency responses, and the grids on which they are worked out.

A response is a sum of paths within a window of delays, and taps half a sample apart span that space in the band. It is
smooth, so filters are computed on a grid that is far coarser than the subcarriers, and read between its points.
"""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels import fourier
from twinhop.kernels.blocks import Weigher
from twinhop.model.air_plan import Response
from twinhop.model.frame import LONGEST_ECHO, PREFIX
from twinhop.modem.waveform import USUAL_DELAY, Subcarriers, Waveform

Values = NDArray[np.complexfloating[Any, Any]]
Powers = NDArray[np.floating[Any]]
TINY = 1e-12
_STRONG_DB = 15  # below the strongest
_FOR_ONE_THREAD = 8192
_POINTS_PER_DELAY = 12  # for each half sample of the farthest tap, which then turns a quarter radian between two


def taps_of(response: Response) -> Values:
    return np.frombuffer(response.taps, "<c8")


def with_taps(like: Response, taps: Values) -> Response:
    return Response(like.first, taps.astype("<c8").tobytes(), like.spread)


def delays_of(response: Response) -> NDArray[np.intp]:
    """In half samples."""
    return response.first + np.arange(len(response.taps) // 8)


def arrival_of(response: Response) -> float:
    """The samples from the slot's start to its first strong path."""
    first_strong = int(np.argmax(np.frombuffer(response.spread, np.uint8) <= _STRONG_DB))
    return (response.first + first_strong) / 2 + USUAL_DELAY - (PREFIX - LONGEST_ECHO) / 2


def expected_powers(spread: bytes) -> Powers:
    """They add up to 1."""
    powers = 10 ** (np.frombuffer(spread, np.uint8) / -10)
    return np.asarray(powers / powers.sum())


def squared(values: Values) -> Powers:
    return np.asarray(np.square(abs(values)))


def inner(one: Values, other: Values) -> complex:
    """BLAS would split a long one among its threads, and then round differently."""
    return complex(np.vdot(one, other) if one.size <= _FOR_ONE_THREAD else (one.conj() * other).sum())


def energy(values: Values) -> float:
    return inner(values, values).real


def mean_power(values: Values) -> float:
    return energy(values) / values.size


def gain_over(reference: Values, values: Values) -> complex:
    """The factor that brings `reference` nearest to `values`."""
    return inner(reference, values) / (energy(reference) + 1e-20)


class Grid:
    """The occupied band, at `size` points to the sample rate."""

    def __init__(self, shape: Waveform, size: int) -> None:
        self.shape, self.size = shape, size
        self.half = int(size * shape.used.size / shape.size / 2) + 1
        self.points = np.arange(-self.half, self.half + 1)

    def of_taps(self, first: int, taps: Values) -> Values:
        """A longer response than the grid resolves is still exact at its points."""
        folded, start = np.zeros(2 * self.size, np.complex64), first % (2 * self.size)
        while taps.size:
            count = min(taps.size, folded.size - start)
            folded[start : start + count] += taps[:count]
            taps, start = taps[count:], 0
        spectrum = fourier.load().fft(folded, overwrite_x=True)
        return np.concatenate([spectrum[-self.half :], spectrum[: self.half + 1]])

    def of(self, response: Response) -> Values:
        return self.of_taps(response.first, taps_of(response))

    def _weigher(self, subcarriers: Subcarriers) -> Weigher:
        return Weigher(subcarriers * self.size / self.shape.size + self.half, self.points.size)

    @cached_property
    def at_data(self) -> Weigher:
        return self._weigher(self.shape.data)

    @cached_property
    def at_pilots(self) -> list[Weigher]:
        return list(map(self._weigher, self.shape.pilots))

    @cached_property
    def at_header(self) -> list[Weigher]:
        return list(map(self._weigher, self.shape.headers))


@lru_cache(maxsize=16)
def grid(shape: Waveform, size: int) -> Grid:
    return Grid(shape, size)


def grid_for(shape: Waveform, links: Iterable[Response]) -> Grid:
    farthest = max(int(abs(delays_of(link)).max()) for link in links)
    return grid(shape, max(1024, 1 << (_POINTS_PER_DELAY * farthest).bit_length()))
