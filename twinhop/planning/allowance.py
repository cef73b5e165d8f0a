"""How far the lock lets a sibling's phase stray, and what noise to plan for because of it.

Once in two slots, sender k turns by a share g of the error that its sibling measured. With L = g / (z - 1 + g),

    X[k] = L (X[k-1] + the measurement's noise) + (1 - L) (its own oscillator's walk).

L never exceeds 1 at any frequency, so a disturbance dies out along the chain. A phase error lasts a whole slot,
so it is its rare large values that lose words, not its mean.
"""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from twinhop.modem.reports import SOUNDING_SLOTS
from twinhop.modem.waveform import PILOT_POWER, PILOTS

_GAINS = (0.15, 0.25, 0.4, 0.55, 0.7)
_SLACK = 0.05  # the extra noise that a planned code survives in most slots
PILOT_NOISE = 1 / (PILOTS * PILOT_POWER)
"""The error of a link's gain in one slot, over the noise of one cell."""


class Lock(NamedTuple):
    gain: float
    variances: list[float]  # of each stage's true phase error


def _variances(gain: float, walk: float, jitter: float, noises: Sequence[float | None]) -> list[float]:
    z = np.exp(1j * np.pi * (np.arange(256) + 0.5) / 256)
    follows, lags = abs(gain / (z - 1 + gain)) ** 2, abs((z - 1) / (z - 1 + gain)) ** 2
    upstream = own_walk = walk / abs(z - 1) ** 2
    drift = 2 * walk * (2 / (SOUNDING_SLOTS - 4)) + jitter / 20  # a turn, from the error of the sounded frequencies
    found = []
    for noise in noises:
        disturbance = (noise or 0) + 2 * jitter
        found.append(
            float(np.mean(lags * (upstream + own_walk) + follows * disturbance)) + 2 * jitter + drift / gain**2
        )
        upstream = own_walk if noise is None else follows * (upstream + disturbance) + lags * own_walk
    return found


def best_lock(walk: float, jitter: float, noises: Sequence[float | None], weights: Sequence[float]) -> Lock:
    """`walk` is an oscillator's variance over two slots, and `noises` that of each stage's measurement.

    A stage that is not locked has None. The best lock has the least of the largest weighted variance.
    """
    locks = [Lock(gain, _variances(gain, walk, jitter, noises)) for gain in _GAINS]
    return min(locks, key=lambda lock: max(np.multiply(lock.variances, weights)))


def with_allowance(
    error: float, share: float, phase_variance: float, jitter: float, walk: float, chance: float
) -> float:
    """The mean squared error to plan for, so that a slot is too bad only with this chance.

    `share` is the sibling's part of the two words' power: the receiver splits a mismatch between them.
    `walk` is an oscillator's variance over two slots. Within a slot, most of it is one half cosine of Gaussian size.
    """
    deviations = NormalDist().inv_cdf(1 - chance / 2)
    usual = error * (1 + 2 * PILOT_NOISE) + share * (phase_variance + 2 * jitter)
    faded = error / max(1 - deviations * jitter**0.5, 0.03) ** 2
    mismatched = error + share * (deviations**2 * phase_variance + 6 * jitter)
    smeared = error + walk * (deviations / np.pi) ** 2
    return max(usual, max(faded, mismatched, smeared) / (1 + _SLACK))
