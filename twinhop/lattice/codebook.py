"""The shipped choice of free inputs. Every host reads the same tables, so nothing is constructed at run time."""

from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twinhop.lattice.polar import ONE_PATH, Attempt, PolarLattice

PRIMES = (7, 11)
SINGLE, LISTED, DEEP = "single", "listed", "deep"
"""The decoders, from the quickest to the strongest. The last two share their lattices."""
LONG = 8192
"""From this length on a miss cannot hide in the noise, so a decoder can start cheaply and see whether that will do."""
FULL_LIST = Attempt(16, 24.0)
_SHORT_LIST = Attempt(8, 10.0)


def _attempts(length: int, decoder: str) -> tuple[Attempt, ...]:
    if decoder == DEEP:
        return _SHORT_LIST, Attempt(32, 16.0), Attempt(128, 24.0)
    if decoder == LISTED:
        return (ONE_PATH, _SHORT_LIST, FULL_LIST) if length >= LONG else (FULL_LIST,)
    return (ONE_PATH,)


def fine_deviation(prime: int, length: int, decoder: str) -> float:
    """The fine lattice's `cell_deviation`. Much less and Z is too coarse a grid; much more and pZ gives a floor.

    One list code is long enough to be limited by its lightest rows, yet too short to do without them. A
    smaller cell puts those rows further out in the noise.
    """
    return 0.39 if (prime, length, decoder) == (7, 2048, LISTED) else 0.45


@cache
def _table(name: str) -> NDArray[Any]:
    with (resources.files(__package__) / "data/codes.npz").open("rb") as file, np.load(file) as tables:
        return np.array(tables[name])


@cache
def fine_lattice(prime: int, length: int, decoder: str) -> PolarLattice:
    """The one lattice that receivers decode on. Rates differ only in the coarse lattice."""
    free = np.unpackbits(_table(f"{SINGLE if decoder == SINGLE else LISTED}_{prime}_{length}"))
    return PolarLattice(prime, free.astype(bool), _attempts(length, decoder))


def union_bound(prime: int, length: int) -> NDArray[np.float64]:
    """Margins in dB, and density evolution's bound on the single-path decoder's word errors at each."""
    return _table(f"bound_{prime}_{length}")


def quantising_set(prime: int, count: int, preferred: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The `count` best inputs for quantising, taking all of `preferred` before any other."""
    order = _table(f"quantise_{prime}_{preferred.size}")
    free, is_preferred = np.zeros(preferred.size, bool), preferred.take(order)
    first = order.compress(is_preferred)[:count]
    free[first] = free[order.compress(~is_preferred)[: count - first.size]] = True
    return free
