"""What the scenario's multipath typically does to a link of which only the gain is known."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from twinhop.site.site import Array, Echoes

POINTS = 128  # across the band
_USUAL_SNR = 100


class Scatter(NamedTuple):
    powers: Array  # the median link's power gains across the band, in rising order; their mean is about 1
    swing: float  # the standard deviation of a link's level, in nepers

    @classmethod
    def of(cls, draws: Sequence[Echoes], sample_rate_hz: float) -> "Scatter":
        powers = np.sort([each.powers(sample_rate_hz, POINTS) for each in draws])
        powers /= powers.mean(axis=1, keepdims=True) + 1e-30
        levels = np.log(1 / np.mean(1 / (1 + _USUAL_SNR * powers), axis=1) - 1)
        return cls(np.median(powers, axis=0), float(levels.std()))


def weakest_of(links: int, swings: Array) -> Array:
    """The median factor on the power of the weakest of so many links, for each of these `Scatter.swing`s."""
    return np.asarray(np.exp(-swings * NormalDist().inv_cdf(0.5 ** (1 / links))))
