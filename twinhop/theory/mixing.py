"""A chain in which every stage picks its own kind, power and phase.

Each rule rises with the rate of the next word, so one pass from the destination back to the source, over a
grid of powers, finds the best kinds and powers together. Further passes over ever closer neighbours polish them.

Hong, Marić, Hui and Caire (arXiv:1501.06440) mix decoding with quantising stages.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twinhop.model.chain import Chain
from twinhop.theory.alignment import Array
from twinhop.theory.allocation import Allocation, cof_p_searched, neighbourhoods, searched_allocations, with_phases
from twinhop.theory.bounds import successive_bound
from twinhop.theory.decoding import df_rate
from twinhop.theory.quantising import qmf_rate
from twinhop.theory.rules import RULES, Rule, log_error_before

Rules = tuple[Rule, ...]
Choices = tuple[Rules, ...]
"""For each stage, the kinds that it may take."""

_GRID = np.concatenate([np.geomspace(1, 0.3, 130), np.geomspace(0.3, 0.003, 41)[1:]])
_SOFT, _SHARP = 100, 10_000
"""Of several errors the largest counts, but a search takes their p-norm. A soft one is about how real codes'
losses add up, and gives the hops that are not the worst some slack."""


class Route(NamedTuple):
    kinds: tuple[str, ...]
    amplitudes: Allocation


def any_kind(stages: int) -> Choices:
    return tuple(RULES.values()), *[tuple(rule for rule in RULES.values() if not rule.first_only)] * (stages - 1)


@lru_cache(maxsize=128)
def _grid_table(rule: Rule, previous: float, sibling: float) -> Array:
    return np.log(rule.error(previous * _GRID[:, None], sibling * _GRID))


def _log_errors(rule: Rule, previous: float, sibling: float, options: Array) -> Array:
    """At these gains for full power: a row for each of the previous stage's options, a column for each of its own."""
    if options.shape[1] == _GRID.size:  # several searches share these, and they take nearly all the time
        return _grid_table(rule, previous, sibling)
    return np.log(rule.error(previous * options[0, :, None], sibling * options[1]))


class _Path(NamedTuple):
    rules: Rules
    moduli: Array
    log_error: float  # 2**-R[0], as a natural logarithm


def _best_path(chain: Chain, choices: Choices, options: Array, loss: float, power: float) -> _Path:
    """The best kinds, and the best modulus from each transmitter's row of `options`. Ties go to the first."""
    limit, penalty, rows = math.sqrt(chain.snr), loss * math.log(2), np.arange(options.shape[1])
    onward = penalty - np.log1p(chain.hop_snrs()[-1] * options[-1] ** 2)  # for each option of the last transmitter
    steps = []
    for k in reversed(range(chain.stages)):
        gains = limit * abs(chain.gains[k]), limit * abs(chain.gammas[k])
        own = np.array([_log_errors(rule, *gains, options[k : k + 2]) for rule in choices[k]])
        quantises = np.array([rule.quantises for rule in choices[k]])
        through = np.full(own.shape, np.inf)
        through[quantises] = log_error_before(own[quantises], onward, True, loss)
        if not quantises.all():  # of the kinds that decode, the one with the most slack, even where that is not needed
            decoding = np.where(quantises[:, None, None], np.inf, own.round(9))
            best_kind = decoding.argmin(axis=0)
            softened = log_error_before(decoding.min(axis=0), onward, False, loss, power)
            np.put_along_axis(through, best_kind[None], softened[None], axis=0)
        option = through.min(axis=0).argmin(axis=1)
        steps.append((through[:, rows, option].argmin(axis=0), option))
        onward = through[:, rows, option].min(axis=0)
    rules, path = [], [onward.argmin()]
    for allowed, (kind, option) in zip(choices, reversed(steps), strict=True):
        rules.append(allowed[kind[path[-1]]])
        path.append(option[path[-1]])
    return _Path(tuple(rules), options[np.arange(len(options)), path], float(onward.min()))


def _polished(chain: Chain, choices: Choices, moduli: Array, loss: float, power: float) -> _Path:
    for factors in neighbourhoods(chain):
        path = _best_path(chain, choices, np.minimum(moduli[:, None] * factors, 1), loss, power)
        moduli = path.moduli
    return path


def _search(chain: Chain, choices: Choices, loss: float) -> _Path:
    on_grid = _best_path(chain, choices, np.tile(_GRID, (chain.stages + 1, 1)), loss, _SOFT).moduli
    aligned = np.abs(searched_allocations(chain)[0])  # at a high SNR, the grid can step over such a peak
    paths = [_polished(chain, choices, moduli, loss, _SOFT) for moduli in (on_grid, aligned)]
    return min(paths, key=lambda path: path.log_error)


def route(chain: Chain, rules: Rules, moduli: Sequence[float] | Array | None = None) -> Route:
    """These kinds at these moduli, by default full power, with the phases that suit them."""
    moduli = [1.0] * (chain.stages + 1) if moduli is None else [float(modulus) for modulus in moduli]
    return Route(tuple(rule.kind for rule in rules), with_phases(chain, moduli, [rule.turn for rule in rules]))


@lru_cache(maxsize=32)
def best_route(chain: Chain, choices: Choices, loss: float) -> Route:
    """The best route for codes that give up `loss` bits in each lattice search."""
    path = _search(chain, choices, loss)
    return route(chain, path.rules, path.moduli)


@lru_cache(maxsize=16)
def searched_rate(chain: Chain, choices: Choices) -> float:
    """The most that these kinds carry with ideal codes."""
    path = _polished(chain, choices, _search(chain, choices, 0).moduli, 0, _SHARP)
    rate = -_best_path(chain, choices, path.moduli[:, None], 0, 1e12).log_error / math.log(2)
    return min(max(0.0, rate), successive_bound(chain))


def mixed_rate(chain: Chain) -> float:
    """The best of the search and of the paper's schemes, each of which is a mix of one kind.

    >>> round(mixed_rate(Chain(10**2.5, (1, 1, 1), (0.25, 1))), 2)  # dirty paper, then compute-and-forward
    8.31
    """
    if chain.stages == 1:
        return successive_bound(chain)  # dirty-paper coding reaches it
    return max(searched_rate(chain, any_kind(chain.stages)), cof_p_searched(chain), df_rate(chain), qmf_rate(chain))
