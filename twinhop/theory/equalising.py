"""The error that a linear equaliser leaves, one subcarrier at a time.

A subcarrier has Y = H X + Z, and the equaliser estimates X as W Y. Spreading then averages the errors over the band
(Falconer, Ariyavisitakul, Benyamin-Seeyar and Eidson, "Frequency domain equalization for single-carrier broadband
wireless systems", 2002). The last axis of each array is the frequency.
"""

from collections.abc import Iterable

import numpy as np

from twinhop.model.vectors import Powers, Values, mean_power, squared


def linear_error(weights: Values, signals: Iterable[tuple[Values, Values | int]], noise: Powers) -> float:
    """Of any weights. Each signal has unit power, a response, and the response with which it should come out.

    >>> linear_error(np.array([0.5]), [(np.array([1.0]), 1)], noise=np.array([1.0]))
    0.5
    """
    distortion = sum(mean_power(weights * response - target) for response, target in signals)
    return distortion + float((squared(weights) * noise).sum()) / weights.size


def mmse_error(received: Powers, noise: Powers | int = 1, sent: Powers | int = 1) -> Powers:
    """The least that any weights leave, if a signal of power `sent` arrives with the power `received`.

    >>> mmse_error(np.array([1.0, 3.0])).item()
    0.375
    """
    errors = np.asarray(sent * noise / (noise + received))
    return np.asarray(errors.sum(axis=-1) / errors.shape[-1])


def output_snr(error: Powers) -> Powers:
    """Of an MMSE estimate of a unit-power signal, once its bias is out (Cioffi, Dudevoir, Eyuboglu and Forney, 1995).

    >>> output_snr(mmse_error(np.array([3.0, 3.0]))).item()
    3.0
    """
    return np.asarray(1 / error - 1)
