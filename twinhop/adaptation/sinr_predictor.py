"""The SINR predictor: where each link's log SNR is going, and how sure that is.

A log SNR is taken to wander about a mean of its own, with Clarke's correlation in time. How fast and how far is not
known, so a range of both is tried on all links together. The forecast is that of a Gaussian process, averaged over
those guesses by how well each explains the past.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twinhop.host.blas import one_thread

Array = NDArray[np.floating[Any]]
_SPEEDS = np.r_[0, 0.001 * 1.5 ** np.arange(16)]  # the highest Doppler shift, in radians per slot
_DEPTHS = 0.12 * 1.3 ** np.arange(10)  # the log SNR's standard deviation
_POINTS_KEPT = 48
_UNKNOWN_MEAN = 100
_ROUGHNESS = 2e-6  # the variance of what no smooth curve explains, at least
_LINGERING = 60  # slots
_MEMORY = 0.8  # of the jitter, from one report to the next
_OWN_DOUBT = 0.25  # of a link's expected change: one in a fade moves faster than the others, and less surely
_CHANGE_PER_DOPPLER, _SATURATED = (
    10,
    3e-4,
)  # a log SNR moves by no more than this, unless the response has outrun its measure
_UNLIKE = 4  # a link with so many times the others' measuring noise is left out of the fit
_TEMPER = 0.5  # the model is rough, so the evidence counts only half


class Forecast(NamedTuple):
    """The arrays have a row for each link, and a column for each slot that was asked for."""

    changes: Array  # of each link's log SNR since it was last measured
    variances: Array  # about that
    jitter: float  # the further variance from slot to slot


def _correlations(lags: Array) -> Array:
    """For each speed. The logarithm adds a second harmonic, and no speed lasts for ever."""
    from scipy.special import j0

    turns = np.multiply.outer(_SPEEDS, lags)
    return np.asarray((0.93 * j0(turns) + 0.07 * j0(2 * turns)) * np.exp(-((turns / 8) ** 2)))


def _covariances(lags: Array, kept: Array) -> Array:
    """For each guess. `kept` is, for each speed and pair of points, the share that their averaging leaves."""
    by_guess = np.multiply.outer(_DEPTHS**2, kept * _correlations(lags))
    return np.asarray(by_guess.reshape(-1, *lags.shape) + _UNKNOWN_MEAN)


def _amplitudes(counts: Array) -> Array:
    """For each speed, what is left of the amplitude in a mean over so many looks, two slots apart."""
    means = {
        count: _correlations(2.0 * np.subtract.outer(range(count), range(count))).mean(axis=(1, 2))
        for count in set(map(int, counts))
    }
    return np.asarray(np.sqrt([means[int(count)] for count in counts]).T)


@lru_cache(maxsize=1024)
def deep_fade(variance: float, chance: float) -> float:
    """The factor by which a power falls below its geometric mean with this chance, if its log SNR has this variance.

    A wideband link's fades are deeper than a log-normal law's and shallower than Nakagami's, so this lies between.

    >>> round(deep_fade(1e-4, 0.1587), 3), round(deep_fade(0.16, 0.01), 1)
    (1.01, 2.7)
    """
    from scipy.special import digamma, gammaincinv, ndtri

    figure = 1 / max(variance, 1e-9) + 0.5
    nakagami, normal = digamma(figure) - math.log(gammaincinv(figure, chance)), -ndtri(chance) * math.sqrt(variance)
    return math.exp((nakagami + normal) / 2)


class SinrPredictor:
    def __init__(self, links: int) -> None:
        self._slots, self._counts, self._log_snrs = np.zeros(0), np.zeros(0), np.zeros((links, 0))
        self.latest: Array = np.zeros(links)
        self._trusted = np.ones(links, bool)
        self._forecasts: dict[tuple[float, ...], Forecast] = {}
        self._jitter = self._noise = self._weight = 0.0

    def add(self, slots: Array, log_snrs: Array, noises: Array, slow_noises: Array, together: int) -> None:
        """Each link's log SNRs in these slots. So many are kept as one point.

        Their errors of measurement have two variances: one that is new in each slot, and one that lingers.
        """
        self.latest, self._noises, self._slow_noises = log_snrs[:, -1], noises, slow_noises
        self._trusted = noises <= max(min(1e-3, _UNLIKE * float(np.median(noises))), _UNLIKE * float(noises.min()))
        self._forecasts = {}
        bends = np.diff(log_snrs[self._trusted], 2) ** 2 / 6
        self._weight = _MEMORY * self._weight + bends.size
        share = bends.size / self._weight
        self._jitter += share * (np.minimum(bends, 30 * np.median(bends)).mean() - self._jitter)
        self._noise += share * (noises[self._trusted].mean() - self._noise)
        points = log_snrs.reshape(len(log_snrs), -1, together).mean(axis=2)
        self._log_snrs = np.c_[self._log_snrs, points][:, -_POINTS_KEPT:]
        self._slots = np.r_[self._slots, slots.reshape(-1, together).mean(axis=1)][-_POINTS_KEPT:]
        self._counts = np.r_[self._counts, [together] * points.shape[1]][-_POINTS_KEPT:]

    def forecast(self, doppler: float, *slots: float) -> Forecast:
        """`doppler` is that of the links' responses. It shows far sooner than the SNRs do that the air is still."""
        if slots not in self._forecasts:
            self._forecasts[slots] = self._forecast(doppler, np.array(slots))
        return self._forecasts[slots]

    def _forecast(self, doppler: float, slots: Array) -> Forecast:
        log_snrs, kept = self._log_snrs - self.latest[:, None], _amplitudes(self._counts)[..., None]
        lags, slow_noise = np.subtract.outer(self._slots, self._slots), self._slow_noises[self._trusted].mean()
        past = _covariances(lags, kept * kept.transpose(0, 2, 1))
        past += np.diag(self._jitter / self._counts + _ROUGHNESS) + slow_noise * np.exp(-abs(lags) / _LINGERING)
        ahead = _covariances(np.subtract.outer(self._slots, slots), kept)
        with one_thread():
            inverse, trusted = np.linalg.inv(past), log_snrs[self._trusted]
            misfits = np.einsum("gab,ab->g", inverse, trusted.T @ trusted) + len(trusted) * np.linalg.slogdet(past)[1]
            predictors = inverse @ ahead
            changes = log_snrs @ predictors
        steps = 2 * np.outer(_DEPTHS, _SPEEDS).ravel() ** 2  # the variance of a log SNR's change in two slots
        evidence = -_TEMPER * misfits / 2 - steps / (_CHANGE_PER_DOPPLER * doppler * (1 + doppler / _SATURATED) + 1e-9)
        beliefs = np.exp((evidence - evidence.max()).clip(-100))
        beliefs /= beliefs.sum()
        mean = np.einsum("g,gls->ls", beliefs, changes)
        variances = _covariances(np.zeros(1), np.ones(1)) - (predictors * ahead).sum(axis=1)
        variances += ((changes - mean)[:, self._trusted] ** 2).mean(axis=1)
        # A weak link's log SNRs are noisier than the predictors allow for, so its trend is believed less.
        noise_gain = np.einsum("g,gps,p->s", beliefs, predictors**2, 1 / self._counts)
        further = self._noises - self._noise + self._slow_noises - slow_noise
        usual = (mean[self._trusted] ** 2).mean(axis=0) + 1e-12
        shares = usual / (usual + np.outer(further.clip(0), noise_gain))
        mean *= shares
        doubts = np.einsum("g,gs->s", beliefs, variances).clip(0) + (1 - shares) * usual + (_OWN_DOUBT * mean) ** 2
        return Forecast(mean, doubts, max(0, self._jitter - self._noise) * (1 + 2 * math.sqrt(2 / self._weight)))
