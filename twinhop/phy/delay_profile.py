"""The power-delay profile of a sounding: at which delays a link has paths.

    p[d] = mean over slots of |mean over k of w[k] H[k] exp(πj k d / N)|²

H is the least-squares estimate, and w a Kaiser window, so that a strong path's side lobes do not pass for paths. Most
delays hold noise alone, so the median of p measures it, as in an ordered-statistic CFAR detector (Rohling, 1983).
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels import fourier
from twinhop.model.air_plan import Response
from twinhop.model.vectors import Powers, Values, squared
from twinhop.phy.resource_grid import ResourceGrid
from twinhop.phy.responses import TAPS_PER_SAMPLE, without_taps

_EARLIEST = -120  # half samples: twice the reference delay, for a clock that has yet to be trimmed
_KAISER_BETA = 8  # its side lobes are at -58 dB
_FAINTEST_PATH = 3e-6  # over the strongest: -55 dB, just above those
_PATH_THRESHOLD = 22  # over the median, which noise passes once in 2²² delays. Interference repeats in every slot.
_LINK_THRESHOLD = 60  # likewise, for a sender that may not be there at all
_GUARD = 32  # half samples either side of each path, where a sliding clock or a sibling's correction may put power
_GUARD_POWER = 3e-3  # the share of the path's power to expect there; empirical (moving_air)
_LEAST_POWER = 1e-25  # over the strongest tap's: -250 dB, which still fits in a byte


def at_delays(resources: ResourceGrid, values: Values | Powers) -> Values:
    """The mean over the used subcarriers of each row of `values`, matched to a path at each half sample."""
    padded_size = TAPS_PER_SAMPLE * resources.fft_size
    spectra = np.zeros((*values.shape[:-1], padded_size), np.result_type(values, np.complex64))
    spectra[..., resources.used] = values
    return np.asarray(fourier.load().ifft(spectra, norm="forward") / resources.used.size)


@lru_cache(maxsize=4)
def _window(count: int) -> NDArray[np.float32]:
    return np.kaiser(count, _KAISER_BETA).astype(np.float32)


def _searched_delays(resources: ResourceGrid, latest: int) -> NDArray[np.intp]:
    return np.arange(_EARLIEST, min(latest, resources.fft_size))


def has_a_path(resources: ResourceGrid, estimates: Values, latest: int) -> bool:
    """By one slot's estimates, up to the delay `latest`."""
    profile = squared(at_delays(resources, estimates))
    return bool(profile[_searched_delays(resources, latest)].max() > _LINK_THRESHOLD * np.median(profile))


def path_powers(resources: ResourceGrid, estimates: Values, latest: int) -> tuple[int, Powers]:
    """The first path's delay, and the power at each half sample from there to the last path, or 0 where none is."""
    profile = squared(at_delays(resources, estimates * _window(resources.used.size))).mean(axis=0)
    powers = profile[_searched_delays(resources, latest)].astype(float)
    threshold = max(_FAINTEST_PATH * powers.max(), _PATH_THRESHOLD * float(np.median(profile)))
    powers[powers < min(threshold, powers.max())] = 0
    paths = np.flatnonzero(powers)
    return _EARLIEST + int(paths[0]), powers[paths[0] : paths[-1] + 1]


def prior_of(resources: ResourceGrid, estimates: Values, latest: int) -> Response:
    """A response that has the link's delays and delay profile, and no taps yet. `estimates` has a row for each slot."""
    first, powers = path_powers(resources, estimates, latest)
    guard = np.hanning(2 * _GUARD + 3)[1:-1]
    expected = np.pad(powers, _GUARD) + _GUARD_POWER * np.convolve(powers, guard / guard.sum())
    decibels = np.rint(-10 * np.log10(expected / expected.max() + _LEAST_POWER))
    return without_taps(first - _GUARD, decibels.astype(np.uint8).tobytes())
