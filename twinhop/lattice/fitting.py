"""Choosing the largest code that a set of hops can carry at a wanted message loss."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

import numpy as np

from twinhop.errors import NoRate
from twinhop.lattice.code import Code, Family, build, coarse_lattice, second_moment
from twinhop.lattice.codebook import DEEP, FULL_LIST, LISTED, LONG, PRIMES, SINGLE, fine_deviation
from twinhop.lattice.margins import has_curve, word_error
from twinhop.lattice.nested import coset_bits
from twinhop.lattice.packing import slack_bits
from twinhop.lattice.polar import Attempt
from twinhop.model.plan import CHECK_BYTES, Goal

DB_PER_BIT = 10 * math.log10(2)

# Extra shaping loss in bits, by the coarse cell's deviation before scaling by m. It only guides the choice
# of m; the chosen code's loss is measured. Near the fine cell, nesting leaves little choice of inputs. If
# p divides m nothing need nest, and the limit is the grid Z. Near p, the cell turns into a cube.
_NESTED_LOSS = ([1, 1.067, 1.156, 1.6], [0.05, 0.015, 0.003, 0])  # by deviation over the fine cell's
_GRID_LOSS = ([0.3, 0.33, 0.36, 0.4, 0.72], [0.1, 0.035, 0.012, 0.003, 0])
_CUBE_LOSS = ([0.1, 0.164, 0.182, 0.2, 0.218], [0, 0.003, 0.014, 0.041, 0.105])  # by deviation over p
_LIGHT_SHAPING = Attempt(3, 5.0)  # half the full list's gain, in a fifth of its time
_SLOWER_PRIME = 0.03  # F11 takes twice the time, so it must gain this many bits


class Hop(NamedTuple):
    """A lattice search that some radio makes in every slot."""

    limit: float  # its rate with ideal codes: -log2 of its mean squared error on unit-power words
    cost: float  # the most messages lost when it fails


Hops = tuple[Hop, ...]


def expected_loss(target_loss: float, costs: Sequence[float]) -> float:
    """The loss to plan for, so that runs of a few thousand messages keep the target. `costs` are all hops'.

    Losses come in clumps, and a run should stay under the target even when it meets a clump or two more
    than its share. So the expected loss is set to target / (2 + the mean clump).
    """
    return target_loss / (2 + fmean(costs))


@lru_cache(maxsize=1024)
def safe_rate(family: Family, hops: Hops, allowed_loss: float) -> float:
    """The rate, before the shaping loss, at which these hops are expected to lose so large a share of messages."""
    limits, costs = np.array(hops).T
    low, high = limits.min() - 10, limits.min()
    for _ in range(24):
        rate = (low + high) / 2
        errors = word_error(family.prime, family.length, family.decoder, (limits - rate) * DB_PER_BIT)
        loss = (2 * costs * errors).sum()  # I and Q
        low, high = (rate, high) if loss <= allowed_loss else (low, rate)
    return float(low)


def _family(prime: int, goal: Goal, list_decoding: bool) -> Family:
    """The fast effort takes a list where that is cheap. The best takes the deepest decoder that has a curve."""
    if goal.effort != "best":
        return Family(prime, goal.block, LISTED if list_decoding or goal.block >= LONG else SINGLE)
    if has_curve(prime, goal.block, DEEP):
        return Family(prime, goal.block, DEEP, _LIGHT_SHAPING)
    return Family(prime, goal.block, LISTED, FULL_LIST)


def _families(goal: Goal, list_decoding: bool) -> list[Family]:
    return [_family(prime, goal, list_decoding) for prime in PRIMES]


def quickest_family(block: int, effort: str, list_decoding: bool = False) -> Family:
    return _family(PRIMES[0], Goal(block, effort=effort), list_decoding)


def load_kernels_for(block: int) -> None:
    """Those that a plan is likely to need, before there is one."""
    build(_holding(Family(PRIMES[0], block, LISTED), PRIMES[0], block // 2))


def _usual_shaping_bits(block: int) -> float:
    """A guess, on the high side."""
    return float(0.05 * (block / 16384) ** -0.3)


@lru_cache(maxsize=256)
def loss_a_search(goal: Goal, searches: int) -> float:
    """About how many bits a code gives up against the ideal, in a chain of so many equally hard searches."""
    costs = range(1, searches + 1)
    hops = tuple(Hop(0, cost) for cost in costs)
    noise_margin = -safe_rate(_families(goal, False)[0], hops, expected_loss(goal.target_loss, costs))
    return noise_margin + _usual_shaping_bits(goal.block)


def _holding(family: Family, multiple: int, message_bytes: int) -> Code:
    """The smallest code with this m that holds so many bytes."""
    bits = 8 * message_bytes + slack_bits(8 * message_bytes)
    extra = math.ceil((bits - coset_bits(family.prime, family.length, multiple, 0)) / (2 * math.log2(family.prime)))
    coarse_free = int(family.fine.free.sum()) - extra
    moment = multiple**2 * second_moment(coarse_lattice(family, multiple, coarse_free))
    return Code(family, multiple, coarse_free, message_bytes, moment)


def _shaping_bits(code: Code) -> float:
    """How much less the code carries than a Gaussian of its power would, over its fine lattice."""
    return math.log2(code.moment / (2 * code.family.fine.deviation**2)) - 8 * code.message_bytes / code.family.length


class _Shape(NamedTuple):
    family: Family
    multiple: int
    rate: float  # before the shaping loss
    worth: float


def _multiples(rate: float) -> list[int]:
    """The small ones, and those about the m that gives this rate with a well-shaped coarse cell."""
    middle = round(2 ** (rate / 2) / _NESTED_LOSS[0][-1])
    return sorted({*range(1, 12), *range(max(1, middle - 12), middle + 13)})


def _shape(goal: Goal, family: Family, multiple: int, safe: float) -> _Shape | None:
    """What this m is worth, if it can hold the rate at all: the rate that it carries, or its safety at a forced one."""
    fine_cell = fine_deviation(family.prime, family.length, family.decoder)
    most = 2 * math.log2(multiple * family.prime * _CUBE_LOSS[0][-1] / fine_cell)
    if goal.message_bytes is None:
        rate = worth = min(safe, most)
        carried = rate - _usual_shaping_bits(goal.block)
    else:
        rate = carried = 8 * goal.message_bytes / goal.block
        worth = safe
    coarse_cell = fine_cell * 2 ** (carried / 2) / multiple
    must_nest = multiple % family.prime != 0
    size, small_cell_loss = (coarse_cell / fine_cell, _NESTED_LOSS) if must_nest else (coarse_cell, _GRID_LOSS)
    too_small = size < 1.03 * small_cell_loss[0][0] and multiple > 1
    if rate > most or too_small:
        return None
    shaping_loss = np.interp(size, *small_cell_loss) + np.interp(coarse_cell / family.prime, *_CUBE_LOSS)
    return _Shape(family, multiple, rate, worth - shaping_loss - _SLOWER_PRIME * (family.prime != PRIMES[0]))


def _best_shape(goal: Goal, families: list[Family], safe: Callable[[Family, int], float]) -> _Shape:
    """`safe(family, p * m)` is the safe rate when the equations must be invertible modulo that."""
    about = safe(families[0], 1) if goal.message_bytes is None else 8 * goal.message_bytes / goal.block
    shapes = [
        _shape(goal, family, multiple, safe(family, family.prime * multiple))
        for family, multiple in itertools.product(families, _multiples(about))
    ]
    return max(filter(None, shapes), key=lambda shape: shape.worth)


def code_of_size(family: Family, message_bytes: int, norms: int = 1) -> Code | None:
    """The best shaped one whose period has no factor in common with `norms`, if there is any."""
    goal = Goal(family.length, message_bytes)
    multiples = [m for m in _multiples(8 * message_bytes / family.length) if math.gcd(norms, family.prime * m) == 1]
    shapes = list(filter(None, (_shape(goal, family, multiple, 0) for multiple in multiples)))
    return _holding(family, max(shapes, key=lambda shape: shape.worth).multiple, message_bytes) if shapes else None


def fit_code(
    goal: Goal, hops_for: Callable[[int], Hops], list_decoding: bool = False, allowed_loss: float | None = None
) -> Code:
    """The code for the goal. `hops_for(p * m)` gives the hops, whose equations must be invertible modulo that.

    `list_decoding` asks for the list even in a short block at the fast effort. `allowed_loss` is these hops'
    share of the expected loss, where the chain has others.
    """
    allowed_loss = allowed_loss or expected_loss(goal.target_loss, [hop.cost for hop in hops_for(1)])
    family, multiple, rate, _ = _best_shape(
        goal, _families(goal, list_decoding), lambda family, period: safe_rate(family, hops_for(period), allowed_loss)
    )
    if goal.message_bytes is not None:
        return _holding(family, multiple, goal.message_bytes)
    # The shaping loss is measured on the code, and hardly depends on its size. So guess, build and correct:
    # upwards only once, and downwards until the code is safe.
    message_bytes, may_grow = math.floor((rate - 0.02) * goal.block / 8), True
    while message_bytes > CHECK_BYTES:
        code = _holding(family, multiple, message_bytes)
        allowed = math.floor((rate - _shaping_bits(code)) * goal.block / 8)
        if message_bytes - goal.block // 4096 <= allowed and not (may_grow and allowed > message_bytes):
            return code
        message_bytes, may_grow = allowed, False
    raise NoRate(f"no positive rate is left for real codes at block {goal.block}")
