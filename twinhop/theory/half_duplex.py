"""Half duplex: the ordinary kind, and the parts of a better one (water-filling, unequal time shares, power control).

Each relay decodes. Rates are in bits per sample, and the last axis of an array of SNRs is the frequency.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from twinhop.model.chain import Chain
from twinhop.theory.bounds import capacity

Array = NDArray[np.floating]
Rate = TypeVar("Rate", float, Array)
LEAST_PERIOD = 2  # slots: a relay listens in one, and sends in the other
_TINY = 1e-20
_BALANCING_STEPS = 12  # on the tests' random links, these reach the best common SINR to within 2%


def in_one_slot_of(period: int, hop_rate: Rate) -> Rate:
    """What store-and-forward carries if each hop has one slot in so many."""
    return hop_rate / period


def equal_energy_boost(period: int = LEAST_PERIOD) -> int:
    """The factor on its power with which a radio that sends in one slot of so many spends what a stage of a pair does.

    A direct link sends in every slot, and gets the factor of the shortest relayed route.
    """
    return max(LEAST_PERIOD, period)


def half_duplex_rate(chain: Chain, period: int = LEAST_PERIOD, boost: float = 1) -> float:
    """Store-and-forward with one relay a stage, at `boost` times the power.

    >>> round(half_duplex_rate(Chain.symmetric(20, 1, 3)), 3)
    3.329
    """
    return in_one_slot_of(period, capacity(boost * min(chain.hop_snrs())))


def loaded_rate(snrs: Array) -> Array:
    """With even power, and each subcarrier at its own capacity (bit loading)."""
    return np.asarray(np.mean(np.log2(1 + snrs), axis=-1))


def water_filling(snrs: Array) -> Array:
    """Each subcarrier's power, with a mean of 1 (Tse and Viswanath, Fundamentals of Wireless Communication, 5.3.3).

    >>> water_filling(np.array([4, 1, 0.1])).tolist()
    [1.875, 1.125, 0.0]
    """
    floors, count = 1 / (snrs + _TINY), snrs.shape[-1]
    levels_if_so_many_are_wet = (count + np.sort(floors).cumsum(axis=-1)) / np.arange(1, count + 1, dtype=snrs.dtype)
    return np.asarray((levels_if_so_many_are_wet.min(axis=-1, keepdims=True) - floors).clip(0))


def water_filled_rate(snrs: Array) -> Array:
    return loaded_rate(water_filling(snrs) * snrs)


def in_turns(rates: Array) -> Array:
    """What gets through phases of these rates, on the first axis, if each has just the time that it needs.

    >>> in_turns(np.array([6.0, 3.0])).item()
    2.0
    """
    return np.asarray(1 / np.sum(1 / rates.clip(_TINY), axis=0))


def balanced_powers(wanted: Array, crosstalk: Array, together: NDArray[np.bool_]) -> Array:
    """Powers of at most 1 that give all links which are on the air `together` the same SINR, as high as can be.

    Link k has the SINR p[k] wanted[k] / (1 + sum of crosstalk[k, j] p[j]). Each step divides a power by its SINR, and
    scales those of a group back to the limit: the normalised form of Foschini and Miljanic's power control.

    >>> balanced_powers(np.array([10.0, 30.0]), np.array([[0, 4.0], [0, 0]]), np.ones((2, 2), bool)).round(2).tolist()
    [1.0, 0.19]
    """
    powers, crosstalk, groups = np.ones_like(wanted), crosstalk * together, np.unique(together, axis=0)
    for _ in range(_BALANCING_STEPS):
        needed = (1 + np.einsum("...kj,...j->...k", crosstalk, powers)) / (wanted + _TINY)
        powers = np.sqrt(powers * needed)  # half a step, or two links that disturb each other would swing
        for group in groups:
            powers[..., group] /= powers[..., group].max(axis=-1, keepdims=True)
    return powers
