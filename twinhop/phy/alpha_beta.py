"""A bank of α-β trackers (Benedict and Bordner, 1962), for quantities whose speed is not known.

    predicted = x + v,   innovation = measured - predicted
    x = predicted + α innovation,   v = v + β innovation

Each tracker is a second-order loop of another bandwidth. The bank weighs them by the likelihood of their recent
innovations, as in multiple-model adaptive estimation (Magill, 1965).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_MEMORY = 16  # updates, over which the innovations' power is averaged; empirical (moving_air)
_LEAST_RATIO = 0.01  # of the best tracker's power over another's, so that no weight underflows
_LEAST_POWER = 1e-30  # of an innovation, so that noiseless input divides by no zero
Array = NDArray[Any]


class Gains(NamedTuple):
    """Each has a row for each tracker, and one column or one for each quantity."""

    alphas: Array
    betas: Array
    priors: Array  # the trackers' weights before anything has been seen


def benedict_bordner_beta(alpha: Array) -> Array:
    """With it, a tracker has the least noise for its error after a ramp."""
    return np.asarray(alpha**2 / (2 - alpha))


class AlphaBetaBank:
    """
    >>> bank = AlphaBetaBank(Gains(np.array([[0.5]]), np.array([[0.25]]), np.ones((1, 1))), np.zeros(1), 1)
    >>> bank.update(np.ones(1))
    >>> bank.predicted.tolist()
    [0.75]
    """

    def __init__(self, gains: Gains, start: Array, innovation_power: float) -> None:
        """The last is what to expect at first."""
        self._gains = gains
        self.values = np.tile(start, (len(gains.alphas), 1))
        self.slopes = np.zeros_like(self.values)
        self._innovation_powers = np.full(self.values.shape, innovation_power, float)
        # The likelihood of n Gaussian innovations of mean power p goes as p**-n, or as p**(-n/2) if they are real.
        self._exponent = _MEMORY if np.iscomplexobj(start) else _MEMORY / 2
        self.penalties = np.ones_like(gains.alphas)
        """By which each tracker's innovations are raised when the trackers are compared."""
        self._weights = gains.priors / gains.priors.sum(axis=0)

    def _weighted(self, rows: Array) -> Array:
        return np.asarray(np.add.reduce(self._weights * rows))

    @property
    def predicted(self) -> Array:
        """For the next update."""
        return self._weighted(self.values + self.slopes)

    @property
    def alpha(self) -> Array:
        return self._weighted(self._gains.alphas)

    @property
    def innovation_power(self) -> Array:
        """Of the best tracker."""
        return np.asarray(np.minimum.reduce(self._innovation_powers))

    def rescale(self, factor: float) -> None:
        """From now on the innovations will have so many times the amplitude."""
        self._innovation_powers = self._innovation_powers * factor**2 + _LEAST_POWER

    def update(self, measured: Array) -> None:
        self.values += self.slopes
        innovations = measured - self.values
        self.values += self._gains.alphas * innovations
        self.slopes += self._gains.betas * innovations
        self._innovation_powers += (np.square(abs(innovations)) + _LEAST_POWER - self._innovation_powers) / _MEMORY

        costs = self._innovation_powers * self.penalties
        likelihoods = np.maximum(np.minimum.reduce(costs) / costs, _LEAST_RATIO) ** self._exponent
        posteriors = self._gains.priors * likelihoods
        self._weights = posteriors / np.add.reduce(posteriors)
