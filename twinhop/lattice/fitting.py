"""Choosing the largest code that a set of hops can carry at a wanted message loss."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twinhop.errors import InputError
from twinhop.lattice.code import Code, coarse_lattice, coarse_moment
from twinhop.lattice.codebook import FINE_DEVIATION, PRIMES, fine_lattice
from twinhop.lattice.margins import word_error
from twinhop.lattice.nested import coset_bits
from twinhop.lattice.packing import slack_bits
from twinhop.plan import CHECK_BYTES, Goal

DB_PER_BIT = 10 * math.log10(2)

# The coarse cell's deviation before scaling by m. Near the fine cell's, nesting leaves no choice of
# inputs; near the prime, the cell turns into a cube. Between these the shaping loss is flat.
_SMALLEST_CELL, _IDEAL_CELL, _LARGEST_CELL = 0.48, 0.72, {7: 1.25, 11: 2.0}


class Hop(NamedTuple):
    """A lattice search that some radio makes in every slot."""

    limit: float  # its rate with ideal codes: -log2 of its mean squared error on unit-power words
    cost: float  # messages lost, on average, when it fails


Hops = tuple[Hop, ...]


@lru_cache(maxsize=1024)
def safe_rate(goal: Goal, prime: int, hops: Hops) -> float:
    """The rate, before the shaping loss, that keeps the goal's loss in runs of a few thousand messages.

    Losses come in clumps, and a run should stay under the target even when it meets a clump or two more
    than its share. So the expected loss is set to target / (2 + the mean clump).
    """
    limits, costs = np.array(hops).T
    allowed = goal.target_loss / (2 + costs.mean())
    low, high = limits.min() - 10, limits.min()
    for _ in range(24):
        rate = (low + high) / 2
        loss = (2 * costs * word_error(prime, goal.block, goal.listed, (limits - rate) * DB_PER_BIT)).sum()
        low, high = (rate, high) if loss <= allowed else (low, rate)
    return float(low)


def _holding(goal: Goal, prime: int, multiple: int, message_bytes: int) -> Code:
    """The smallest code with this prime and m that holds so many bytes."""
    bits = 8 * message_bytes + slack_bits(8 * message_bytes)
    extra = math.ceil((bits - coset_bits(prime, goal.block, multiple, 0)) / (2 * math.log2(prime)))
    coarse_free = int(fine_lattice(prime, goal.block, goal.listed).free.sum()) - max(extra, 0)
    moment = multiple**2 * coarse_moment(prime, goal.block, goal.listed, coarse_free)
    return Code(prime, goal.block, goal.listed, multiple, coarse_free, message_bytes, moment)


def _shaping_bits(code: Code) -> float:
    cell = coarse_lattice(code.prime, code.length, code.listed, code.coarse_free).deviation * code.multiple
    return math.log2(code.moment / (2 * cell**2))


def _best_shape(goal: Goal, hops_for: Callable[[int], Hops]) -> tuple[int, int, float]:
    """The prime, m and safe rate. F11 is slower, so it is taken only for a clear gain."""
    forced = None if goal.message_bytes is None else 8 * goal.message_bytes / goal.block
    ideal_rate = safe_rate(goal, PRIMES[0], hops_for(1)) if forced is None else forced
    middle = round(FINE_DEVIATION * 2 ** (ideal_rate / 2) / _IDEAL_CELL)
    options = []
    for prime in PRIMES:
        for multiple in sorted({*range(1, 8), *range(max(1, middle - 12), middle + 13)}):
            rate = safe_rate(goal, prime, hops_for(prime * multiple))
            most = 2 * math.log2(multiple * _LARGEST_CELL[prime] / FINE_DEVIATION)
            cell = FINE_DEVIATION * 2 ** ((min(rate, most) if forced is None else forced) / 2) / multiple
            if (cell >= _SMALLEST_CELL or multiple == 1) and (forced is None or forced <= most):
                worth = min(rate, most) if forced is None else rate
                penalty = 0.01 * abs(math.log(cell / _IDEAL_CELL)) + 0.04 * (prime != PRIMES[0])
                options.append((worth - penalty, prime, multiple, worth))
    return max(options)[1:]


def fit_code(goal: Goal, hops_for: Callable[[int], Hops]) -> Code:
    """The code for the goal. `hops_for(p * m)` gives the hops, whose equations must be invertible modulo that."""
    prime, multiple, rate = _best_shape(goal, hops_for)
    if goal.message_bytes is not None:
        return _holding(goal, prime, multiple, goal.message_bytes)
    shaping = 0.04
    for _ in range(3):  # the shaping loss is measured on the code, and hardly depends on its size
        message_bytes = math.floor((rate - shaping) * goal.block / 8)
        if message_bytes <= CHECK_BYTES:
            limit = max(0, min(hop.limit for hop in hops_for(1)))
            raise InputError(
                f"no positive rate is left: the weakest hop allows {limit:.3f} bit a sample, less than real "
                f"codes and the check sum take at block {goal.block}. Try a higher SNR or another scheme"
            )
        code = _holding(goal, prime, multiple, message_bytes)
        shaping, guess = _shaping_bits(code), shaping
        if abs(shaping - guess) < 0.002:
            break
    return code
