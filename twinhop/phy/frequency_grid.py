"""A coarse grid of frequencies, on which responses, precoders and equalisers are worked out.

A response of D samples changes little over N / D subcarriers (its coherence bandwidth). So it is computed at far fewer
points than there are subcarriers, and each subcarrier reads it by linear interpolation.
"""

from collections.abc import Iterable
from functools import cached_property, lru_cache

import numpy as np

from twinhop.kernels import fourier
from twinhop.kernels.blocks import Weigher
from twinhop.model.air_plan import Response
from twinhop.model.vectors import Values
from twinhop.phy.resource_grid import ResourceGrid, Subcarriers
from twinhop.phy.responses import TAPS_PER_SAMPLE, delays_of, taps_of

FINE, COARSE = 1024, 128
"""Points to the sample rate: the fewest for a filter, and enough for a mean over the band."""
_POINTS_PER_DELAY = 12  # for each half sample of the farthest tap, which then turns a quarter radian between two


class FrequencyGrid:
    """The occupied band, at `size` points to the sample rate."""

    def __init__(self, resources: ResourceGrid, size: int) -> None:
        self.resources, self.size = resources, size
        self.half = int(size * resources.used.size / resources.fft_size / 2) + 1
        self.points = np.arange(-self.half, self.half + 1)

    def of_taps(self, first: int, taps: Values) -> Values:
        """A longer response than the grid resolves wraps around, and so is still exact at its points."""
        wrapped = np.zeros(TAPS_PER_SAMPLE * self.size, np.complex64)
        start = first % wrapped.size
        while taps.size:
            count = min(taps.size, wrapped.size - start)
            wrapped[start : start + count] += taps[:count]
            taps, start = taps[count:], 0
        spectrum = fourier.load().fft(wrapped, overwrite_x=True)
        return np.concatenate([spectrum[-self.half :], spectrum[: self.half + 1]])

    def of(self, response: Response) -> Values:
        return self.of_taps(response.first, taps_of(response))

    def _weigher(self, subcarriers: Subcarriers) -> Weigher:
        return Weigher(subcarriers * self.size / self.resources.fft_size + self.half, self.points.size)

    @cached_property
    def at_data(self) -> Weigher:
        """`at_data(symbols, curve)` multiplies each data subcarrier's symbol by a curve on this grid."""
        return self._weigher(self.resources.data)

    @cached_property
    def at_pilots(self) -> list[Weigher]:
        """Likewise, for each set."""
        return list(map(self._weigher, self.resources.pilots))

    @cached_property
    def at_header(self) -> list[Weigher]:
        return list(map(self._weigher, self.resources.headers))


@lru_cache(maxsize=16)
def frequency_grid(resources: ResourceGrid, size: int) -> FrequencyGrid:
    return FrequencyGrid(resources, size)


def grid_for(resources: ResourceGrid, links: Iterable[Response]) -> FrequencyGrid:
    """Fine enough for all of these."""
    farthest = max(int(abs(delays_of(link)).max()) for link in links)
    return frequency_grid(resources, max(FINE, 1 << (_POINTS_PER_DELAY * farthest).bit_length()))
