"""Following quantities without knowing how fast they move.

Several second-order loops of different bandwidth follow each. Whichever has lately predicted it best counts most.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_MEMORY = 16  # updates, over which a loop's misses are averaged
Array = NDArray[Any]


class Tunings(NamedTuple):
    """Each has a row for each loop, and one column or one for each quantity."""

    gains: Array
    trends: Array  # the gains of the integrators
    beliefs: Array  # before anything has been seen


class Loops:
    def __init__(self, tunings: Tunings, start: Array, miss: float) -> None:
        """`miss` is the squared error of a prediction to expect at first."""
        self._tunings = tunings
        self.values = np.tile(start, (len(tunings.gains), 1))
        self.trends = np.zeros_like(self.values)
        self._misses = np.full(self.values.shape, miss)
        self._sharpness = _MEMORY if np.iscomplexobj(start) else _MEMORY / 2
        self.penalties = np.ones_like(tunings.gains)
        """By which each loop's misses are raised when the loops are compared."""
        self._weights = tunings.beliefs / tunings.beliefs.sum(axis=0)

    def _mean(self, rows: Array) -> Array:
        return np.asarray((self._weights * rows).sum(axis=0))

    @property
    def predicted(self) -> Array:
        return self._mean(self.values + self.trends)

    @property
    def gain(self) -> Array:
        return self._mean(self._tunings.gains)

    @property
    def miss(self) -> Array:
        return np.asarray(self._misses.min(axis=0))

    def update(self, measured: Array) -> None:
        self.values += self.trends
        surprises = measured - self.values
        self._misses += (np.square(abs(surprises)) + 1e-30 - self._misses) / _MEMORY
        self.values += self._tunings.gains * surprises
        self.trends += self._tunings.trends * surprises
        costs = self._misses * self.penalties
        weights = self._tunings.beliefs * np.maximum(costs.min(axis=0) / costs, 0.01) ** self._sharpness
        self._weights = weights / weights.sum(axis=0)
