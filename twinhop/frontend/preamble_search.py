"""Finding a preamble on the wire, with its start, gain and carrier offset all unknown. p is its first symbol.

1. The start: r[n] conj(r[n - d]) hardly depends on the carrier offset, so it is correlated with the same product of p
   (differential correlation; Choi and Lee, "Frame synchronization in the presence of frequency offset", 2002).
2. The offset: r[n] conj(p[n]) is then a tone, and the peak of its spectrum gives the frequency (Rife and Boorstyn,
   1974). That covers the wire's whole band. The peak's height tells a preamble from a false alarm.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from twinhop.frontend import preamble
from twinhop.frontend.clock import Clock
from twinhop.frontend.converter import DownConverter, Reader, up
from twinhop.frontend.preamble import SYMBOL_SAMPLES, Preamble
from twinhop.kernels import fourier
from twinhop.model.frame import PREFIX
from twinhop.model.samples import Block
from twinhop.model.vectors import energy, squared

# Squared correlation coefficients, times the symbol's samples. By chance each is exponential, with a mean of 1 or less.
_WORTH_A_LOOK = 14  # in step 1; once in a million samples
_FOUND = 40  # in step 2; never
_SILENCE = 1e-10  # a window's energy over the loudest, below which the correlation is the FFT's rounding
_PADDING = 4  # of step 2's FFT, which leaves an eighth of a subcarrier at most


class PreambleSearch:
    """For the sender in one position."""

    def __init__(self, read: Reader, oversample: float, position: int) -> None:
        self._read, self._oversample, self._position = read, oversample, position
        self._down, self._lag = DownConverter(read, oversample), round(oversample)
        self._symbol = up(preamble.first_symbol(position), Clock(0, oversample), 0, int(SYMBOL_SAMPLES * oversample))
        products = self._products(self._symbol)
        products -= products.mean()  # so that no tone matches
        self._template, self._template_spectra = products / math.sqrt(energy(products)), dict[int, Block]()
        self.reach = math.ceil(preamble.SAMPLES * oversample) + 1
        """The wire samples that it reads beyond a start."""

    def _products(self, samples: Block) -> Block:
        return samples[self._lag :] * samples[: -self._lag].conj()

    def _matches(self, samples: Block) -> NDArray[np.float64]:
        """Step 1, for each start at which a whole symbol fits."""
        fft, products, length = fourier.load(), self._products(samples), self._template.size
        if (size := fft.next_fast_len(products.size)) not in self._template_spectra:
            self._template_spectra = {size: fft.fft(self._template, size).conj()}
        correlation = fft.ifft(fft.fft(products, size) * self._template_spectra[size])[: products.size - length + 1]
        sums = np.r_[0, squared(products).cumsum(dtype=float)]
        energies = sums[length:] - sums[:-length]
        return np.asarray(SYMBOL_SAMPLES * squared(correlation) / (energies + _SILENCE * (1 + energies.max())))

    def _carrier_offset(self, heard: Block) -> float | None:
        """Step 2, in radians per sample."""
        fft = fourier.load()
        spectrum = squared(fft.fft(heard * self._symbol.conj(), size := fft.next_fast_len(_PADDING * heard.size)))
        if SYMBOL_SAMPLES * spectrum[peak := int(spectrum.argmax())] <= _FOUND * energy(heard) * energy(self._symbol):
            return None
        return math.remainder(math.tau * peak / size, math.tau)

    def _starts(self, samples: Block) -> list[int]:
        """The peaks of step 1, a symbol apart at least."""
        matches, starts = self._matches(samples), []
        while matches[start := int(matches.argmax())] > _WORTH_A_LOOK:
            starts.append(start)
            matches[max(0, start - self._symbol.size) : start + self._symbol.size] = 0
        return sorted(starts)

    def find(self, first: int, count: int) -> Iterator[Preamble]:
        """Those that begin within so many wire samples from the index `first` on.

        It also looks a prefix beyond either end, so that a preamble's echo is not taken for another.
        """
        margin = math.ceil(PREFIX * self._oversample)
        samples = self._read(first - margin, count + 2 * margin + self._symbol.size)
        if not (peak := abs(samples.view(np.float32)).max()):
            return
        with np.errstate(under="ignore"):
            samples = (samples.view(np.float32) / peak).view(np.complex64)
            starts = [start for start in self._starts(samples) if margin <= start < margin + count]
            offsets = [self._carrier_offset(samples[start : start + self._symbol.size]) for start in starts]
        for start, cfo in zip(starts, offsets, strict=True):
            clock = Clock(first - margin + start, self._oversample, 0, cfo or 0)
            if cfo is not None and (found := preamble.read(self._down, clock, self._position)):
                yield found
