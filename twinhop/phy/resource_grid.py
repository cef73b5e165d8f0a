"""The resource grid: which subcarriers of a slot's one OFDM symbol carry data, pilots and the header.

    X[k] = data | pilots, set 0 or 1 | header, set 0 or 1 | 0 in the guard band, and at k = 0

Positions that are next to each other use different sets and leave the other one empty. So a listener measures both of
its senders in every slot, as LTE does with the reference signals of two antenna ports (3GPP TS 36.211, 6.10.1).
Subcarrier 0 is empty because a direct-conversion radio has its DC offset there.
"""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels import randomness
from twinhop.model import frame
from twinhop.model.frame import HEADER_SUBCARRIERS, PILOTS

Subcarriers = NDArray[np.intp]
"""Numbered from the carrier. A negative one indexes a spectrum from its end, as it should."""

PILOT_SETS = (0, 1)
PILOT_POWER = 2  # over a data subcarrier's; the empty set's power goes to the used one
HEADER_POWER = 3  # likewise; with it, nine headers in ten get through at `frame.LEAST_HEADER_SNR`


def pilot_set(position: int) -> int:
    """It also names the position's set of header subcarriers."""
    return position % len(PILOT_SETS)


def _scattered_sets(among: Subcarriers, count: int) -> list[Subcarriers]:
    """Each has a random one from each of `count` bands. On an even comb, late echoes would alias to early ones."""
    if not count:
        return [among[:0]] * len(PILOT_SETS)
    draws = randomness.generator("subcarriers", count)
    by_band = [draws.choice(band, len(PILOT_SETS), replace=False) for band in np.array_split(among, count)]
    return list(np.transpose(by_band).copy())


class ResourceGrid:
    """For codewords of `block` samples.

    >>> grid = ResourceGrid(1024)
    >>> grid.fft_size, grid.used.size, grid.data.size
    (1536, 1424, 1024)
    """

    def __init__(self, block: int, pilots: int = PILOTS, headers: int = HEADER_SUBCARRIERS) -> None:
        """Each set has so many subcarriers."""
        used = frame.used_subcarriers(block, pilots, headers)
        self.block, self.fft_size = block, frame.fft_size(used)
        self.used: Subcarriers = np.delete(np.arange(used + 1) - used // 2, used // 2)
        self.pilots = _scattered_sets(self.used, pilots)
        self.headers = _scattered_sets(np.setdiff1d(self.used, self.pilots), headers)
        self.overhead_energy = pilots * PILOT_POWER + headers * HEADER_POWER
        """Of one sender's pilots and header, in data subcarriers."""
        self.data_power = self.fft_size / (block + self.overhead_energy)
        """Of a data subcarrier that carries a unit-power codeword, in a symbol of unit power."""

    @cached_property
    def data(self) -> Subcarriers:
        """In a fixed random order, which whitens the noise that an equaliser has coloured."""
        free = np.setdiff1d(self.used, np.concatenate([*self.pilots, *self.headers]))
        return randomness.generator("data subcarriers").permutation(free)


@lru_cache(maxsize=8)
def resource_grid(block: int) -> ResourceGrid:
    return ResourceGrid(block)
