"""A link's response as a tapped delay line (Tse and Viswanath, Fundamentals of Wireless Communication, 2.2.3).

    H[k] = sum over d of h[d] exp(-πj k d / N)

The taps lie half a sample apart, so a few of them stand for a path at any delay within the occupied band.
"""

import math

import numpy as np
from numpy.typing import NDArray

from twinhop.model.air_plan import Quantised, Response
from twinhop.model.frame import FILTER_DELAY
from twinhop.model.vectors import Powers, Values
from twinhop.phy.ofdm import REFERENCE_DELAY

TAPS_PER_SAMPLE = 2
_STRONG_PATH_DB = 15  # below the strongest; clear of a path's own side lobes in the delay profile
CSI_PRECISION = 0.005  # the error of rounding a link for a report or a plan, over the noise: 0.02 dB


def taps_of(response: Response) -> Values:
    return response.taps.values


def quantised(values: Values, error: float) -> Quantised:
    """With about this squared error in all: Δ² / 12 in each real part (Bennett, 1948)."""
    return Quantised.of(values, math.sqrt(6 * error / values.size))


def with_taps(like: Response, taps: Values, noise: float = 1) -> Response:
    """Rounded for a listener with this noise."""
    return Response(like.first, quantised(taps, CSI_PRECISION * noise), like.delay_profile)


def without_taps(first: int, delay_profile: bytes) -> Response:
    return Response(first, Quantised(1, (0, 0) * len(delay_profile)), delay_profile)


def delays_of(response: Response) -> NDArray[np.intp]:
    """In half samples."""
    return response.first + np.arange(taps_of(response).size)


def expected_powers(delay_profile: bytes) -> Powers:
    """Of each tap. They add up to 1."""
    powers = 10 ** (np.frombuffer(delay_profile, np.uint8) / -10)
    return np.asarray(powers / powers.sum())


def arrival_of(response: Response) -> float:
    """The samples from the slot's start to its first strong path."""
    first_strong = int(np.argmax(np.frombuffer(response.delay_profile, np.uint8) <= _STRONG_PATH_DB))
    return (response.first + first_strong) / TAPS_PER_SAMPLE + REFERENCE_DELAY - FILTER_DELAY
