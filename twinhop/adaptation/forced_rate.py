"""Spending a forced rate's slack: the least SNR at which a scheme would choose that rate by itself.

The design for that SNR is the one that stands the most noise, at all its searches alike. It does not
depend on the SNR that the chain really has, so more SNR can only take noise away.
"""

import math
from collections.abc import Callable

from twinhop.adaptation.parameters import Parameters
from twinhop.lattice.fitting import DB_PER_BIT


def least_snr_db(
    planned_rate: Callable[[float], float], wanted: float, start: float, most: float, parameters: Parameters
) -> float | None:
    """About the least SNR with `planned_rate(snr_db) >= wanted`, or None if it is above `most`.

    `start` is an SNR known to be too low. A plan takes long, so this is a secant search. `most` only cuts
    it short, and never changes the SNRs that it tries.

    >>> round(least_snr_db(lambda snr_db: snr_db / 5, wanted=4, start=10, most=60, parameters=Parameters()), 1)
    20.0
    """
    close_bits = parameters.close_db / 4  # a little less than that much SNR is worth
    low, low_rate = start, 0.0
    high, high_rate = math.inf, math.inf
    trial = start + 0.5 * DB_PER_BIT
    for tries in range(parameters.most_tries):
        if (rate := planned_rate(trial)) >= wanted:
            high, high_rate = trial, rate
        else:
            low, low_rate = trial, rate
        if low >= most or high - low < parameters.close_db or high_rate - wanted < close_bits:
            break
        aim = wanted + close_bits / 2
        if high == math.inf:  # no scheme gains much over a bit in 3 dB, and some far less
            trial = low + DB_PER_BIT * max(aim - low_rate, 0 if low_rate else 1) * 1.5**tries
        elif not low_rate:
            trial = max(high - DB_PER_BIT * (high_rate - aim), (3 * low + high) / 4)
        else:
            trial = low + (high - low) * min(max((aim - low_rate) / (high_rate - low_rate), 0.1), 0.9)
    return high if high <= most else None
