"""What each kind of stage can pass on, with ideal codes.

With R[k] the rate of transmitter k's word, and e the mean squared error that stage k's rule gives:

    a stage that decodes:    R[k-1] = min(R[k], -log2 e)
    a stage that quantises:  R[k-1] = -log2(e + 2**-R[k])
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from twinhop.theory.alignment import Array, aligned_error, aligning_turn
from twinhop.theory.allocation import Turn
from twinhop.theory.decoding import balancing_phase


class Rule(NamedTuple):
    kind: str
    error: Callable[[Array, Array], Array]
    """From the moduli of the gains from the previous stage and from the sibling, at the best phase."""
    turn: Turn = lambda previous, sibling: 0
    quantises: bool = False
    first_only: bool = False


def log_error_before(own: Any, onward: Any, quantises: bool, loss: float = 0, sharpness: float = math.inf) -> Any:
    """The recursion above, on natural logarithms: from ln e and ln 2**-R[k] to ln 2**-R[k-1]. Arrays broadcast.

    Real codes give up `loss` bits in each stage's lattice search. A finite `sharpness` softens the minimum to a p-norm.

    >>> errors = math.log(0.01), math.log(0.03)
    >>> [round(math.exp(log_error_before(*errors, quantises)), 9) for quantises in (False, True)]
    [0.03, 0.04]
    """
    penalty = loss * math.log(2)
    if quantises:
        return np.logaddexp(own, onward) + penalty
    if sharpness == math.inf:
        return np.maximum(own + penalty, onward)
    return np.logaddexp(sharpness * (own + penalty), sharpness * onward) / sharpness


def _error_alone(previous: Array, sibling: Array) -> Array:
    """The sibling's signal is known, and taken out: in advance by the source, or later by the destination."""
    return 1 / (1 + previous**2) + 0 * sibling


def _error_decoding(previous: Array, sibling: Array) -> Array:
    total = 1 + previous**2 + sibling**2
    as_noise, jointly = (1 + sibling**2) / total, np.maximum(total**-0.5, _error_alone(previous, sibling))
    return np.minimum(as_noise, jointly)


_BUILT_IN = (  # where two do equally well, the earlier is taken
    Rule("df", _error_decoding, balancing_phase),
    Rule("cof", aligned_error, aligning_turn),
    Rule("qmf", _error_alone, quantises=True),
    Rule("dpc", _error_alone, first_only=True),
)
RULES = {rule.kind: rule for rule in _BUILT_IN}
