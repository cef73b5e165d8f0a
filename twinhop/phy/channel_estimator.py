"""The LMMSE channel estimator of a sounding (van de Beek et al., "On channel estimation in OFDM systems", 1995).

The least-squares estimates at the used subcarriers are H = E h + noise, with E the response of each tap. If the taps
have the powers Λ and the noise has σ², the estimate with the least mean squared error is

    h = (Eᴴ E + σ² Λ⁻¹)⁻¹ Eᴴ H.

Eᴴ E depends only on the differences of the delays, and Eᴴ H is an inverse FFT.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from twinhop.host.blas import one_thread
from twinhop.kernels import fourier
from twinhop.model.air_plan import Response
from twinhop.model.vectors import Values, least_squares_gain, mean_power
from twinhop.phy.delay_profile import at_delays, prior_of
from twinhop.phy.reference_signals import sounding_spectrum
from twinhop.phy.resource_grid import ResourceGrid
from twinhop.phy.responses import TAPS_PER_SAMPLE, delays_of, expected_powers

_LEAST_RIDGE = 1e-9  # taps half a sample apart are nearly dependent, and this keeps the solve well-posed without noise


@lru_cache(maxsize=4)
def _tap_correlations(resources: ResourceGrid) -> Values:
    """Of two taps, by the difference of their delays."""
    return at_delays(resources, np.ones(resources.used.size))


def noise_power(estimates: Values) -> float:
    """From the differences of neighbouring subcarriers. It is on the high side, as the response turns a little too."""
    return min(mean_power(np.diff(estimates)) / 2, mean_power(estimates))


def lmmse_taps(resources: ResourceGrid, estimates: Values, prior: Response, power: float, noise: float) -> Values:
    """For each row of estimates, of a link with this power and the prior's delay profile."""
    delays = delays_of(prior)
    ridge = noise / resources.used.size / (power * expected_powers(prior.delay_profile)) + _LEAST_RIDGE
    with one_thread():
        gram = _tap_correlations(resources)[delays[:, None] - delays] + np.diag(ridge)
        return np.linalg.solve(gram, at_delays(resources, estimates.astype(complex))[:, delays].T).T


def at_subcarriers(resources: ResourceGrid, prior: Response, taps: Values) -> Values:
    """E h, for each row of taps."""
    padded = np.zeros((len(taps), TAPS_PER_SAMPLE * resources.fft_size), np.complex64)
    padded[:, delays_of(prior)] = taps
    return np.asarray(fourier.load().fft(padded)[:, resources.used])


class SoundedLink:
    """One sender's link. Each array has a row for each slot in which it sounded."""

    def __init__(self, resources: ResourceGrid, sender: int, spectra: Values, latest: int) -> None:
        """`spectra` has the used subcarriers. Paths are sought up to the delay `latest`."""
        self.sender, self.sent = sender, sounding_spectrum(resources, sender)[resources.used]
        self.least_squares = estimates = spectra * self.sent.conj()
        self.prior = prior_of(resources, estimates, latest)
        self.taps = lmmse_taps(resources, estimates, self.prior, mean_power(estimates), noise_power(estimates))
        self.responses = at_subcarriers(resources, self.prior, self.taps)

    @property
    def gains(self) -> Values:
        """That bring each slot's response to the last one's."""
        return np.array([least_squares_gain(each, self.responses[-1]) for each in self.responses])

    @property
    def mean_taps(self) -> Values:
        return np.asarray((self.taps * self.gains[:, None]).mean(axis=0))


def without(spectra: Values, links: Iterable[SoundedLink]) -> Values:
    """What is left once these senders' signals are taken out."""
    return np.asarray(spectra - sum(link.responses * link.sent for link in links))
