"""One link's propagation paths, as the taps of a filter at the sample rate. Its mean power gain over the band is 1."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from twinhop.air.profiles import Profile
from twinhop.model.link_table import ImpulseResponse
from twinhop.model.vectors import phasors
from twinhop.settings.real_air import RealAir

Amplitudes = NDArray[np.complex128]
FILTER_SAMPLES = 24
"""Either side of a path, for the radios' band-limiting filters. They delay every path by as much."""
BAND_POINTS = 512  # for a link's mean power
_KAISER = 4.5  # the filters are then flat to 0.5% across the occupied band
_RAYS = 16  # for each scattered path, from random directions
_STEPS = 1024  # in a sample, at which the filters' pulse is tabulated

_TIMES = np.arange(-FILTER_SAMPLES * _STEPS, FILTER_SAMPLES * _STEPS + 1) / _STEPS
_PULSE = np.sinc(_TIMES) * np.i0(_KAISER * np.sqrt(1 - (_TIMES / FILTER_SAMPLES) ** 2)) / np.i0(_KAISER)
_AROUND = np.arange(1, 2 * FILTER_SAMPLES + 1)


def _faded(multipath: ImpulseResponse) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
    return multipath.delays_ns, np.square(np.abs(multipath.amplitudes)), 0


def _scaled(multipath: Profile, spread_ns: float) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
    direct = 0 if multipath.direct_db is None else 10 ** (multipath.direct_db / 10)
    return spread_ns * np.array([0, *multipath.delays]), np.r_[0, 10 ** (np.array(multipath.powers_db) / 10)], direct


def _band_power(delays_ns: NDArray[np.float64], amplitudes: Amplitudes, sample_rate_hz: float) -> float:
    return float(ImpulseResponse.of(delays_ns, amplitudes).band_powers(sample_rate_hz, BAND_POINTS).mean())


class Paths:
    gain, flight = 1.0, 0.0
    """On a site: the amplitude of the whole link, and the samples that its first path takes."""

    def __init__(self, air: RealAir, multipath: Profile | ImpulseResponse, draws: np.random.Generator) -> None:
        further_ns, phase = 1000 * air.timing_us * draws.random(), np.exp(1j * math.tau * draws.random())
        if isinstance(multipath, ImpulseResponse) and not multipath.fades:
            delays_ns, self._fixed = multipath.delays_ns, multipath.amplitudes * phase
            self._fixed /= math.sqrt(_band_power(delays_ns, self._fixed, air.sample_rate_hz)) + 1e-30
            self._rays = self._shifts = np.zeros((delays_ns.size, 0))
        else:
            is_file = isinstance(multipath, ImpulseResponse)
            delays_ns, scattered, direct = _faded(multipath) if is_file else _scaled(multipath, air.delay_spread_ns)  # type: ignore[arg-type]
            total = scattered.sum() + direct
            self._fixed = math.sqrt(direct / total) * phase * (np.arange(delays_ns.size) == 0)
            gaussian = draws.standard_normal((scattered.size, 2 * _RAYS)).view(complex)
            self._rays = gaussian * np.sqrt(scattered / total / (2 * _RAYS))[:, None]
            self._shifts = math.tau * air.doppler_hz * np.cos(math.tau * draws.random((scattered.size, _RAYS)))
        self.delays_ns = delays_ns + further_ns
        self.delays = self.delays_ns * 1e-9 * air.sample_rate_hz
        self.length = math.ceil(self.delays.max()) + 2 * FILTER_SAMPLES + 1
        """Of its taps, without any lag."""
        self._pulses = lru_cache(maxsize=4)(self._find_pulses)  # the lags of a slot's moments seldom change

    def amplitudes(self, seconds: float) -> Amplitudes:
        """Of each path. A scattered one is Gaussian, and over many links has Clarke's correlation in time."""
        turns = phasors(np.remainder(self._shifts * seconds, math.tau).ravel()).reshape(self._rays.shape)
        return np.asarray(self._fixed + (self._rays * turns).sum(axis=1))

    def band_power(self, sample_rate_hz: float) -> float:
        """The mean power gain over the band, at the start."""
        return _band_power(self.delays_ns, self.amplitudes(0), sample_rate_hz)

    def _find_pulses(self, lag: float) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """The taps that the paths reach, and for each path the filters' pulse there."""
        whole, part = np.divmod(self.delays + lag, 1)
        steps, share = np.divmod((_AROUND - part[:, None]) * _STEPS, 1)
        before = steps.astype(np.intp).clip(max=_PULSE.size - 2)
        places = whole.astype(np.intp)[:, None] + _AROUND
        return places.ravel(), _PULSE[before] * (1 - share) + _PULSE[before + 1] * share

    def taps(self, seconds: float, lag: float = 0) -> Amplitudes:
        """With every path later by `lag` samples, which must not be negative."""
        (places, pulses), taps = self._pulses(lag), np.zeros(self.length + math.ceil(lag), complex)
        np.add.at(taps, places, (pulses * self.amplitudes(seconds)[:, None]).ravel())
        return taps
