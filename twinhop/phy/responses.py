"""A link's response as a tapped delay line (Tse and Viswanath, Fundamentals of Wireless Communication, 2.2.3).

    H[k] = sum over d of h[d] exp(-πj k d / N)

The taps lie half a sample apart, so a few of them stand for a path at any delay within the occupied band.
"""

import math

import numpy as np
from numpy.typing import NDArray

from twinhop.model.air_plan import Response
from twinhop.model.frame import LONGEST_ECHO, PREFIX
from twinhop.model.vectors import Powers, Values, squared
from twinhop.phy.ofdm import REFERENCE_DELAY
from twinhop.theory.equalising import mmse_error, output_snr

TAPS_PER_SAMPLE = 2
TAP = np.dtype("<c8")
_FILTER_DELAY = (PREFIX - LONGEST_ECHO) / 2  # samples; the radios' filters take the rest of the prefix
_STRONG_PATH_DB = 15  # below the strongest; clear of a path's own side lobes in the delay profile
_LEAST_SNR = 0.05  # -13 dB, which is added so that a dead link has a finite logarithm


def taps_of(response: Response) -> Values:
    return np.frombuffer(response.taps, TAP)


def with_taps(like: Response, taps: Values) -> Response:
    return Response(like.first, taps.astype(TAP).tobytes(), like.delay_profile)


def delays_of(response: Response) -> NDArray[np.intp]:
    """In half samples."""
    return response.first + np.arange(len(response.taps) // TAP.itemsize)


def expected_powers(delay_profile: bytes) -> Powers:
    """Of each tap. They add up to 1."""
    powers = 10 ** (np.frombuffer(delay_profile, np.uint8) / -10)
    return np.asarray(powers / powers.sum())


def arrival_of(response: Response) -> float:
    """The samples from the slot's start to its first strong path."""
    first_strong = int(np.argmax(np.frombuffer(response.delay_profile, np.uint8) <= _STRONG_PATH_DB))
    return (response.first + first_strong) / TAPS_PER_SAMPLE + REFERENCE_DELAY - _FILTER_DELAY


def log_snr(frequency_response: Values) -> float:
    """The natural logarithm of the SNR behind an MMSE equaliser. Notches weigh on it more than peaks do.

    >>> round(math.exp(log_snr(np.full(8, 10.0))), 2)
    100.05
    """
    error = mmse_error(squared(frequency_response)).astype(float)
    return math.log(output_snr(error) + _LEAST_SNR)
