"""The upper bounds (Section II-A)."""

import math

from twinhop.model.chain import Chain


def capacity(snr: float) -> float:
    return math.log1p(snr) / math.log(2)


def successive_bound(chain: Chain) -> float:
    """No scheme that keeps the alternating schedule beats the weakest hop."""
    return capacity(min(chain.hop_snrs()))


def cut_set_bound(snr: float, gamma: float) -> float:
    """The bound over all schedules of one symmetric stage: the linear programme over four network states.

    For SNR >= 1 it equals the successive bound (Lemma 1). Below that, letting both relays listen or
    transmit together allows more.

    >>> round(cut_set_bound(3, 1), 6)
    2.0
    """
    from scipy.optimize import linprog  # slow to import, and no radio needs it

    direct, both = capacity(snr), capacity((1 + (1 + gamma) ** 2) * snr + snr**2)
    cuts = [
        [direct, direct, capacity(2 * snr), 0],
        [0, both, direct, direct],
        [both, 0, direct, direct],
        [direct, direct, 0, capacity(4 * snr)],
    ]
    rate_below_cuts = [[1, *(-flow for flow in cut)] for cut in cuts]
    solution = linprog([-1, 0, 0, 0, 0], rate_below_cuts, [0] * 4, [[0, 1, 1, 1, 1]], [1])
    return float(-(solution.fun or 0))
