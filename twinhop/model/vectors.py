"""Small steps on vectors of complex values, which round alike in every process."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.complexfloating[Any, Any]]
Powers = NDArray[np.floating[Any]]
TINY = 1e-12
"""A power far below the noise, which has 1. It keeps a quotient finite where a link is silent."""
_LONGEST_FOR_BLAS = 8192  # elements; BLAS may split a longer inner product among threads, and then round otherwise


def squared(values: Values) -> Powers:
    return np.asarray(np.square(abs(values)))


def inner(one: Values, other: Values) -> complex:
    """The sum of conj(one) other."""
    return complex(np.vdot(one, other) if one.size <= _LONGEST_FOR_BLAS else (one.conj() * other).sum())


def energy(values: Values) -> float:
    return inner(values, values).real


def mean_power(values: Values) -> float:
    return energy(values) / values.size


def least_squares_gain(reference: Values, values: Values) -> complex:
    """The factor that brings `reference` nearest to `values`.

    >>> least_squares_gain(np.array([1, 1j]), np.array([2j, -2]))
    2j
    """
    return inner(reference, values) / (energy(reference) + 1e-20)


def phasors(radians: Powers) -> NDArray[np.complex64]:
    """exp(j radians), quickly. In single precision, the angles must stay within a few hundred radians."""
    single, found = radians.astype(np.float32, copy=False), np.empty(radians.size, np.complex64)
    found.real, found.imag = np.cos(single), np.sin(single)
    return found
