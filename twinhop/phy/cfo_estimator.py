"""The carrier frequency offset (CFO) of a sender, from its sounding signal, in three steps. ω is in radians per sample.

    y[n] = exp(j ω n) (h * x)[n] + z[n]

1. Coarse: ω shifts the spectrum. The products of neighbouring subcarriers hardly depend on h, so they are matched with
   the known ones at every shift (after Schmidl and Cox, 1997).
2. Fine: once h is estimated, the phase between the two halves of the symbol is ω N / 2 (Moose, 1994).
3. Across slots: the slope of the phases of several slots (Tretter, 1985). It is far finer, unless the phase jumps.

Between soundings, the cyclic prefix shows the CFO of each slot (van de Beek, Sandell and Börjesson, 1997).
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels import fourier
from twinhop.model.frame import LONGEST_ECHO, PREFIX
from twinhop.model.samples import Block
from twinhop.model.vectors import TINY, energy, inner, phasors, squared
from twinhop.phy import ofdm
from twinhop.phy.channel_estimator import SoundedLink
from twinhop.phy.reference_signals import sounding_spectrum
from twinhop.phy.resource_grid import ResourceGrid

Reals = NDArray[np.float64]
_MOST_CFO = 0.011  # of the sample rate: two crystals that are each at the emulation's limit, and a tenth more
_FRACTIONS = (-1 / 3, 0, 1 / 3)  # of a subcarrier, that are tried; the rest then costs the match under 1 dB
_DETECTED = 18  # the peak over the mean match, which noise passes once in e¹⁸ shifts
_SETTLED = 0.008  # radians in half a symbol; the inter-carrier interference of so much is 47 dB below the signal
_CONFIDENCE = 2  # standard deviations, within which the estimates of steps 2 and 3 must agree
_CLEAN_PREFIX = PREFIX - LONGEST_ECHO  # samples at its end, which all the usual echoes have reached
_SIGNIFICANT = 4  # standard deviations, which chance passes once in 16,000 slots
_LEAST_COHERENCE = 0.5  # the squared correlation of the prefix with the symbol's end, at an SNR of 4 dB


def symbol_turn(resources: ResourceGrid, samples: Block, before: float) -> float:
    """ω N, the radians by which the carrier turns in this slot's symbol; 0 unless that stands out of the noise.

    Of the values that differ by whole turns it is the nearest to the one `before`, which stays if nothing is heard.
    """
    start = samples.size - resources.fft_size
    prefix, end = samples[start - _CLEAN_PREFIX : start], samples[-_CLEAN_PREFIX:]
    correlation = inner(prefix, end)
    coherence = abs(correlation) ** 2 / (energy(prefix) * energy(end) + TINY)
    if coherence < _LEAST_COHERENCE:
        return before
    turn = before + math.remainder(cmath.phase(correlation) - before, math.tau)
    variance = (1 - coherence) / (2 * _CLEAN_PREFIX * coherence)
    return turn if turn**2 > _SIGNIFICANT**2 * variance else 0.0


def derotated_spectra(resources: ResourceGrid, slots: Block, cfo: float) -> Block:
    """Of each row of samples, once this CFO is taken out. The middle of the symbol keeps its phase."""
    size = resources.fft_size
    symbols = slots[:, -size:] * phasors(-cfo * (np.arange(size) - size / 2))
    return np.array([ofdm.demodulate(resources, symbol) for symbol in symbols])


def _transformed_products(spectra: Block) -> Block:
    """Of neighbouring subcarriers. The transform lets one product correlate them at all shifts."""
    return fourier.forward((spectra * np.roll(spectra, 1, axis=1).conj()).mean(axis=0))


def coarse_cfo(resources: ResourceGrid, sender: int, slots: Block) -> float | None:
    """Step 1; None if the sender is not heard."""
    spacing = math.tau / resources.fft_size
    known = _transformed_products(sounding_spectrum(resources, sender)[None]).conj()
    heard = (_transformed_products(derotated_spectra(resources, slots, part * spacing)) for part in _FRACTIONS)
    matches = np.array([squared(fourier.backward(each * known)) for each in heard])  # by fraction and shift

    most = math.ceil(_MOST_CFO * resources.fft_size)
    shifts = np.arange(-most, most + 1)
    part, shift = np.unravel_index(matches[:, shifts].argmax(), (len(_FRACTIONS), shifts.size))
    mean_match = np.median(matches) / math.log(2)  # of an exponential distribution
    if not matches[part, shifts[shift]] > _DETECTED * mean_match:
        return None
    return float(shifts[shift] + _FRACTIONS[part]) * spacing


def half_symbol_phases(resources: ResourceGrid, link: SoundedLink) -> Reals:
    """In each slot, the radians from the first half of the symbol to the second."""
    spectra = np.zeros((2, len(link.responses), resources.fft_size), np.complex64)
    spectra[..., resources.used] = np.array([link.least_squares, link.responses]) * link.sent
    heard, expected = fourier.backward(spectra)[..., : resources.fft_size // 2 * 2]
    first_half, second_half = (heard * expected.conj()).reshape(len(heard), 2, -1).sum(axis=2).T
    return np.array(np.angle(second_half * first_half.conj()), float)


def acquire(resources: ResourceGrid, sender: int, slots: Block, latest: int) -> tuple[float, SoundedLink] | None:
    """Steps 1 and 2: the CFO, and the link once that is out. None if the sender is not heard."""

    def link_at(cfo: float, rows: Block) -> SoundedLink:
        return SoundedLink(resources, sender, derotated_spectra(resources, rows, cfo)[:, resources.used], latest)

    if (cfo := coarse_cfo(resources, sender, slots)) is None:
        return None
    half_symbol = resources.fft_size / 2
    cfo += half_symbol_phases(resources, link_at(cfo, slots[-1:]))[0] / half_symbol
    link = link_at(cfo, slots)
    if abs(phase := half_symbol_phases(resources, link).mean()) <= _SETTLED:
        return cfo, link
    cfo += phase / half_symbol
    return cfo, link_at(cfo, slots)


def residual_cfo(within_slots: Reals, times: Reals, phases: Reals) -> float:
    """Step 3, weighed against step 2's estimate of each slot by their inverse variances. Times are in samples."""
    deviation = float(np.std(within_slots, ddof=1))
    (slope, _), misfit = np.polyfit(times, phases, 1, full=True)[:2]
    slope_variance = float(misfit.sum()) / (np.var(times) * times.size)
    weight = deviation**2 / (deviation**2 + _CONFIDENCE**2 * slope_variance + 1e-30)
    disagreement = np.clip(slope - within_slots.mean(), -_CONFIDENCE * deviation, _CONFIDENCE * deviation)
    return float(within_slots.mean() + weight * disagreement)
