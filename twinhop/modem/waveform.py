"""One slot on the air: silence for the turnaround, and a single OFDM symbol behind a cyclic prefix.

A scheme's block is spread over the data subcarriers by a DFT, in a fixed random order. So after equalising, every
sample meets the same white noise. Pilots and the header have subcarriers of their own, in two sets: positions that are
next to each other use different ones, so a listener measures both of its senders in every slot.
"""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels import fourier, randomness
from twinhop.kernels.simd import LANES
from twinhop.model import frame
from twinhop.model.frame import HEADER_SUBCARRIERS, PILOTS, PREFIX
from twinhop.model.samples import Block

Subcarriers = NDArray[np.intp]
"""Numbered from the carrier. A negative one indexes a spectrum from its end, as it should."""

PILOT_POWER, HEADER_POWER = 2, 3
USUAL_DELAY = 30
"""Samples, with the radios' filters. Delays count from here, so that a short response turns little across the band."""


def qpsk(count: int, *key: int | str) -> Block:
    draws = randomness.uniform(count + -count % LANES, 1, *key)[:count]
    return np.copysign(np.float32(0.5**0.5), draws.view(np.float32)).view(np.complex64)


def _two_sets(among: Subcarriers, count: int) -> list[Subcarriers]:
    """Each has a random one from each of `count` bands. On an even comb, late echoes would pass for early ones."""
    draws = randomness.generator("subcarriers", count)
    return list(np.transpose([draws.choice(band, 2, replace=False) for band in np.array_split(among, count)]).copy())


class Waveform:
    def __init__(self, block: int) -> None:
        used = frame.used_subcarriers(block)
        self.block, self.size = block, frame.symbol_samples(block)
        self.used: Subcarriers = np.arange(used) - used // 2
        self.pilots = _two_sets(self.used, PILOTS)
        self.headers = _two_sets(np.setdiff1d(self.used, self.pilots), HEADER_SUBCARRIERS)
        self.overhead_energy = PILOTS * PILOT_POWER + HEADER_SUBCARRIERS * HEADER_POWER
        self.data_power = self.size / (block + self.overhead_energy)
        """Of a data subcarrier that carries a unit-power codeword, in a symbol of unit power."""

    @cached_property
    def data(self) -> Subcarriers:
        free = np.setdiff1d(self.used, np.concatenate([*self.pilots, *self.headers]))
        return randomness.generator("data subcarriers").permutation(free)

    def to_samples(self, spectrum: Block, slot_samples: int) -> Block:
        symbol = fourier.backward(spectrum)
        return np.concatenate([np.zeros(slot_samples - PREFIX - self.size, np.complex64), symbol[-PREFIX:], symbol])

    def to_spectrum(self, samples: Block) -> Block:
        symbol = samples[-self.size :]
        return fourier.forward(np.concatenate([symbol[USUAL_DELAY:], symbol[:USUAL_DELAY]]))


@lru_cache(maxsize=8)
def waveform(block: int) -> Waveform:
    return Waveform(block)


@lru_cache(maxsize=16)
def pilot_symbols(position: int, slot: int) -> Block:
    """They differ between positions and slots, so that a distant stage's leak averages out as noise does."""
    return qpsk(PILOTS, "pilots", position, slot) * np.float32(PILOT_POWER**0.5)


def _as_matrix(block: Block) -> Block:
    return block.reshape(1 << block.size.bit_length() // 2, -1)


def spread(block: Block) -> Block:
    """A DFT in two dimensions spreads each sample as evenly as a long one does, and is quicker."""
    return np.asarray(fourier.load().fft2(_as_matrix(block), norm="ortho"), np.complex64).ravel()


def gathered(spectrum: Block) -> Block:
    """The inverse of `spread`."""
    return np.asarray(fourier.load().ifft2(_as_matrix(spectrum), norm="ortho", overwrite_x=True), np.complex64).ravel()


def rotation(phases: NDArray[np.floating]) -> Block:
    """exp(j phases), quickly. They should be within a few hundred radians."""
    single, turned = phases.astype(np.float32, copy=False), np.empty(phases.size, np.complex64)
    turned.real, turned.imag = np.cos(single), np.sin(single)
    return turned
