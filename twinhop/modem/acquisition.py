"""Finding a sender's carrier and delays in a sounding, with nothing known but its signal."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels import fourier
from twinhop.model.samples import Block
from twinhop.modem.responses import Powers, Values, squared
from twinhop.modem.waveform import Waveform, qpsk, rotation

_MOST_OFFSET = 0.011  # between two radios, over the sample rate
_FRACTIONS = (-1 / 3, 0, 1 / 3)  # of a subcarrier, that are tried
_DETECTED = 18  # the search's peak over its mean; noise alone gives about 8
_EARLIEST = -120  # half samples
_FAINTEST_PATH = 3e-6  # over the strongest
_OVER_THE_NOISE = 22  # its median. Leaks are the same in every slot, so several slots are no surer than one.
_SURELY_A_PATH = 60  # likewise


@lru_cache(maxsize=40)
def known(shape: Waveform, position: int) -> Block:
    """The spectrum that a position sounds with."""
    spectrum = np.zeros(shape.size, np.complex64)
    spectrum[shape.used] = qpsk(shape.used.size, "sounding", position)
    return spectrum


def spectra_at(shape: Waveform, heard: Block, frequency: float) -> Block:
    """Of each row of samples, once it is turned back by this frequency from the middle of its symbol."""
    turned = heard[:, -shape.size :] * rotation(-frequency * (np.arange(shape.size) - shape.size / 2))
    return np.array([shape.to_spectrum(row) for row in turned])


def rough_frequency(shape: Waveform, position: int, heard: Block) -> float | None:
    """In radians per sample; None if the sender is not heard.

    The products of neighbouring subcarriers hardly depend on the link, so they can be matched at every shift.
    """

    def neighbours(spectra: Block) -> Block:
        return fourier.forward((spectra * np.roll(spectra, 1, axis=1).conj()).mean(axis=0))

    pattern, spacing = neighbours(known(shape, position)[None]).conj(), math.tau / shape.size
    matches = np.array(
        [
            squared(fourier.backward(neighbours(spectra_at(shape, heard, part * spacing)) * pattern))
            for part in _FRACTIONS
        ]
    )
    shifts = np.arange(-(most := math.ceil(_MOST_OFFSET * shape.size)), most + 1)
    part, shift = np.unravel_index(matches[:, shifts].argmax(), (len(_FRACTIONS), shifts.size))
    if not matches[part, shifts[shift]] > _DETECTED * np.median(matches) / math.log(2):
        return None
    return float(shifts[shift] + _FRACTIONS[part]) * spacing


def at_delays(shape: Waveform, values: Values | Powers) -> Values:
    """The mean over the used subcarriers of each row of `values`, matched to a path at each half sample."""
    spectra = np.zeros((*values.shape[:-1], 2 * shape.size), np.result_type(values, np.complex64))
    spectra[..., shape.used] = values
    return np.asarray(fourier.load().ifft(spectra, norm="forward") / shape.used.size)


@lru_cache(maxsize=4)
def _taper(count: int) -> NDArray[np.float32]:
    """So that a strong path's sidelobes do not pass for paths."""
    return np.kaiser(count, 8).astype(np.float32)


def has_a_path(shape: Waveform, values: Values, latest: int) -> bool:
    profile = squared(at_delays(shape, values))
    return bool(profile[np.arange(_EARLIEST, min(latest, shape.size))].max() > _SURELY_A_PATH * np.median(profile))


def delay_profile(shape: Waveform, values: Values, latest: int) -> tuple[int, Powers]:
    """The first delay, and the power at each half sample from there up to `latest`, or 0 where no path is."""
    profile = squared(at_delays(shape, values * _taper(shape.used.size))).mean(axis=0)
    searched = profile[np.arange(_EARLIEST, min(latest, shape.size))].astype(float)
    least = max(_FAINTEST_PATH * searched.max(), _OVER_THE_NOISE * float(np.median(profile)))
    searched[searched < min(least, searched.max())] = 0
    paths = np.flatnonzero(searched)
    return _EARLIEST + int(paths[0]), searched[paths[0] : paths[-1] + 1]
