"""What the scenario's multipath typically does to a link of which only the gain is known."""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from twinhop.air.limits import measured_responses
from twinhop.air.profiles import PROFILES
from twinhop.air.site import Array
from twinhop.kernels import randomness
from twinhop.model.link_table import ImpulseResponse
from twinhop.settings.real_air import RealAir
from twinhop.theory.equalising import mmse_error, output_snr

POINTS = 128  # across the band
_USUAL_SNR = 100
_DRAWS = 101  # of the multipath, for a median


class Scatter(NamedTuple):
    powers: Array  # the median link's power gains across the band, in rising order; their mean is about 1
    deviation: float  # the standard deviation of a link's log SNR

    @classmethod
    def of(cls, draws: Sequence[ImpulseResponse], sample_rate_hz: float) -> "Scatter":
        powers = np.sort([each.band_powers(sample_rate_hz, POINTS) for each in draws])
        powers /= powers.mean(axis=1, keepdims=True) + 1e-30
        log_snrs = np.log(output_snr(mmse_error(_USUAL_SNR * powers)))
        return cls(np.median(powers, axis=0), float(log_snrs.std()))


def weakest_of(links: int, deviations: Array) -> Array:
    """The median factor on the power of the weakest of so many links, for each of these `Scatter.deviation`s."""
    return np.asarray(np.exp(-deviations * NormalDist().inv_cdf(0.5 ** (1 / links))))


def _faded(delays_ns: Array, scattered: Array, direct: float, number: int) -> ImpulseResponse:
    draws = randomness.generator("typical multipath", number).standard_normal((scattered.size, 2)).view(complex)[:, 0]
    amplitudes = np.r_[math.sqrt(direct), draws * np.sqrt(scattered / 2)]
    return ImpulseResponse.of(np.r_[0, delays_ns], amplitudes)


@lru_cache(maxsize=4)
def _profile_scatter(name: str, spread_ns: float, sample_rate_hz: float) -> Scatter:
    profile = PROFILES[name]
    direct = 0 if profile.direct_db is None else 10 ** (profile.direct_db / 10)
    paths = spread_ns * np.array(profile.delays), 10 ** (np.array(profile.powers_db) / 10), direct
    return Scatter.of([_faded(*paths, number) for number in range(_DRAWS)], sample_rate_hz)


def scatter_of(air: RealAir, multipath: str) -> Scatter:
    if multipath in PROFILES:
        return _profile_scatter(multipath, air.delay_spread_ns, air.sample_rate_hz)
    found, draws = measured_responses(air).found, []
    for number in range(_DRAWS):
        each = found[number % len(found)]
        draws.append(_faded(each.delays_ns, abs(each.amplitudes) ** 2, 0, number) if each.fades else each)
    return Scatter.of(draws, air.sample_rate_hz)
