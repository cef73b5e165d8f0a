"""The thermal noise, for the CQI. It is a long mean, which starts afresh when a CUSUM test finds a change (Page, 1954).

    z = (measured / expected - 1) sqrt(dimensions),    S = max(0, S ± z - slack)

One look measures the noise to only about 10%. A short mean would keep a third of that, and the rate would pay for it.
"""

import math

_LONGEST_MEAN = 64  # looks; they measure the noise to about 1%
_FIRST_WEIGHT = 16  # looks, that the plan's value counts for
_SLACK, _THRESHOLD = 1, 6  # standard deviations: a step of 1 dB shows within four looks, and false alarms are rare
_LEAST_SHARE = 0.1  # of what is measured. A smaller difference from the known part would be mostly that part's error.


class _OneSidedTest:
    def __init__(self) -> None:
        self.score, self.samples = 0.0, list[float]()  # since the score left 0

    def has_fired(self, z: float, sample: float) -> bool:
        self.score = max(0, self.score + z - _SLACK)
        self.samples = [*self.samples, sample] if self.score else []
        return self.score > _THRESHOLD


class NoiseEstimator:
    """
    >>> estimator = NoiseEstimator(floor=1)
    >>> estimator.update(measured=4.5, known=0.5, dimensions=100)
    >>> estimator.floor
    4.0
    """

    def __init__(self, floor: float) -> None:
        self.floor = floor
        self._restart(floor, _FIRST_WEIGHT)

    def _restart(self, mean: float, looks: int) -> None:
        self._mean, self._looks, self._tests = mean, looks, {1: _OneSidedTest(), -1: _OneSidedTest()}

    def update(self, measured: float, known: float, dimensions: int) -> None:
        """`known` is the part of this look's noise that is distortion and interference."""
        sample = measured - known
        z = (sample - self._mean) / (self.floor + known) * math.sqrt(dimensions)
        if fired := [test for sign, test in self._tests.items() if test.has_fired(sign * z, sample)]:
            since_the_change = [sample] if abs(z) > _THRESHOLD else fired[0].samples
            self._restart(sum(since_the_change) / len(since_the_change), len(since_the_change))
        else:
            self._looks = min(self._looks + 1, _LONGEST_MEAN)
            self._mean += (sample - self._mean) / self._looks
        self.floor = max(self._mean, _LEAST_SHARE * abs(self._mean + known))
