"""A carrier's frequency from its phase at successive looks: the mean of the steps (Kay, "A fast and accurate single
frequency estimator", 1989), taken on the circle, so that a few jumps do not count."""

from collections.abc import Sequence

import numpy as np

_LEAST_STEPS = 6
_LEAST_COHERENCE = 0.6  # of the steps; 24 random ones give about 0.2
_OUTLIER = 6  # a step's distance from the median, over the median distance: four standard deviations


def mean_step(steps: Sequence[float]) -> float | None:
    """In radians; None if they tell nothing. Where fading scatters them, the result is shrunk towards 0.

    >>> round(mean_step([0.1] * 20 + [2.5]), 2), mean_step([step**2 for step in range(24)])
    (0.1, None)
    """
    if len(steps) < _LEAST_STEPS:
        return None
    middle = float(np.median(steps))
    distances = np.angle(np.exp(1j * (np.array(steps) - middle)))
    usual = distances[abs(distances) <= _OUTLIER * np.median(abs(distances))]
    mean = np.exp(1j * usual).mean()
    return float((middle + np.angle(mean)) * abs(mean) ** 2) if abs(mean) > _LEAST_COHERENCE else None
