"""The signals that every radio knows: pilots in each slot, and the sounding signal.

    R[k] = (±1 ± j) / sqrt(2),   pseudo-random, and keyed by the sender's position

Like LTE's cell-specific reference signals (3GPP TS 36.211, 6.10.1), those of two senders are nearly orthogonal.
"""

from functools import lru_cache

import numpy as np

from twinhop.kernels import randomness
from twinhop.kernels.simd import LANES
from twinhop.model.frame import PILOTS
from twinhop.model.samples import Block
from twinhop.phy import ofdm
from twinhop.phy.resource_grid import PILOT_POWER, ResourceGrid


def qpsk(count: int, *key: int | str) -> Block:
    """Of unit power."""
    draws = randomness.uniform(count + -count % LANES, 1, *key)[:count]
    return np.copysign(np.float32(0.5**0.5), draws.view(np.float32)).view(np.complex64)


@lru_cache(maxsize=16)
def pilot_symbols(position: int, slot: int) -> Block:
    """They change from slot to slot, so that a distant stage's pilots average out as noise does."""
    return qpsk(PILOTS, "pilots", position, slot) * np.float32(PILOT_POWER**0.5)


@lru_cache(maxsize=40)
def sounding_spectrum(resources: ResourceGrid, position: int) -> Block:
    """Every used subcarrier is a pilot."""
    spectrum = np.zeros(resources.fft_size, np.complex64)
    spectrum[resources.used] = qpsk(resources.used.size, "sounding", position)
    return spectrum


@lru_cache(maxsize=40)
def sounding_signal(resources: ResourceGrid, position: int, slot_samples: int) -> Block:
    """A whole slot, of unit power apart from the turnaround."""
    to_unit_power = np.float32((resources.fft_size / resources.used.size) ** 0.5)
    return ofdm.modulate(resources, sounding_spectrum(resources, position), slot_samples) * to_unit_power
