"""Holding a sibling where the plan wants it, while the links and the oscillators move.

A listening relay compares its two links with the plan's. In the next slot its sibling listens, and the header tells it
how to change a correction that it applies to all it sends, pilots included. One field turns the phase, one scales the
amplitude, and four each add a tap to the correction's logarithm, where that removes the most of the mismatch.
"""

import cmath
import math
from collections.abc import Sequence
from functools import cache
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from twinhop.modem import header
from twinhop.modem.loops import Loops, Tunings
from twinhop.modem.reports import CORRECTION_MIDDLE, CORRECTION_TAPS
from twinhop.modem.responses import TINY, Grid, Values, squared

_STEPS = 1 << header.FIELD_BITS
_MOST_LOG_AMPLITUDE = 1
_STRIDES = (2, 1, 2, 1)  # in half samples, between the 64 delays that each tap's field can name
_SIZES = np.array([0, *(0.001 * 2.0 ** np.arange(7))])
_TURNS = np.exp(1j * math.tau * np.arange(8) / 8)
_POINTS = np.arange(-59, 60)  # of 128 to the sample rate, at which the mismatch is judged
_NULL = 0.05  # where the links' product has less than this share of its mean power, the mismatch counts less
_JUMP = 0.3  # radians
NO_CHANGE = (_STEPS // 2, _STEPS // 2, *[0] * len(_STRIDES))

_PHASE_GAINS = (0.2, 0.35, 0.5, 0.5, 0.65, 0.7, 0.7, 0.9, 1)
_PHASE_TRENDS = (0.01, 0.02, 0.04, 0.1, 0.06, 0.15, 0.3, 0.1, 0.5)
_PHASE_BELIEFS = (0.03, 0.1, 0.5, 1, 0.5, 1, 0.3, 0.5, 0.1)
_AMPLITUDE_GAINS = (0.03, 0.06, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1)  # with no trend, which would wind up at full power
_TUNINGS = Tunings(np.c_[_PHASE_GAINS, _AMPLITUDE_GAINS], np.c_[_PHASE_TRENDS, [0] * 9], np.c_[_PHASE_BELIEFS, [1] * 9])


@cache
def _atoms() -> tuple[Values, Values, Values]:
    """What each tap adds, less its mean over the band; those means; and the atoms' inner products."""
    paths = np.exp(-1j * np.pi * np.outer(np.arange(CORRECTION_TAPS) - CORRECTION_MIDDLE, _POINTS) / 128)
    atoms = paths - (means := paths.mean(axis=1))[:, None]
    return atoms, means, np.vecdot(atoms, atoms[:, None])


def _gain_change(fields: Sequence[int]) -> complex:
    phase, amplitude = ((field - _STEPS // 2) / _STEPS for field in fields[:2])
    return complex(2 * _MOST_LOG_AMPLITUDE * amplitude, math.tau * phase)


def change_of(fields: Sequence[int]) -> tuple[complex, Values]:
    """What a header adds to the logarithm of the correction: to its gain, and to its taps."""
    taps = np.zeros(CORRECTION_TAPS, complex)
    for field, stride in zip(fields[2:], _STRIDES, strict=True):
        if value := _SIZES[field % 8] * _TURNS[field // 8 % 8]:
            tap = CORRECTION_MIDDLE + (field // 64 - 32) * stride
            taps[tap] += value
            taps[CORRECTION_MIDDLE] -= value * _atoms()[1][tap]
    return _gain_change(fields), taps


def _tap_fields(mismatch: Values, allowed: NDArray[np.bool_]) -> list[int]:
    """By matching pursuit."""
    atoms, _, overlaps = _atoms()
    matches, sizes, fields = np.vecdot(atoms, mismatch), overlaps.diagonal().real + 1, []
    if (abs(matches) / sizes * allowed).max() < _SIZES[1] / 2:  # as in most slots on still air
        return [0] * len(_STRIDES)
    for stride in _STRIDES:
        named = slice(CORRECTION_MIDDLE - 32 * stride, CORRECTION_MIDDLE + 32 * stride, stride)
        number = int((squared(matches[named]) / sizes[named] * allowed[named]).argmax())
        wanted = matches[tap := CORRECTION_MIDDLE + (number - 32) * stride] / sizes[tap] * allowed[tap]
        size, turn = int(abs(_SIZES - 0.8 * abs(wanted)).argmin()), round(8 * cmath.phase(wanted) / math.tau) % 8
        matches -= _SIZES[size] * _TURNS[turn] * overlaps[tap]
        fields.append(64 * number + 8 * turn + size)
    return fields


class Lock:
    """The listener's side. It also runs while the sibling is free, to tell the planner how well a lock would hold."""

    def __init__(self) -> None:
        self._loops = Loops(_TUNINGS, np.zeros(2), 1e-5)
        self._told = np.zeros(2)  # the sum of the changes asked for: in phase, and in log amplitude
        self._is_fresh = True
        self._misses: list[float] = []
        self.allowed = np.zeros(CORRECTION_TAPS, bool)
        """True for each tap whose effect the relay can see. It would ask for any other again and again."""

    def lead(self, followers: int) -> None:
        """So many locked stages must follow this one's every turn. The more they are, the gentler it turns."""
        self._loops.penalties = 1 + followers * (_TUNINGS.gains + 2 * _TUNINGS.trends) ** 2 * [1, 0]

    def restart(self) -> None:
        """The next phase will have nothing to do with the last."""
        self._is_fresh = True

    def compare(self, grid: Grid, previous: Values, sibling: Values, steers: bool) -> Sequence[int]:
        """The header's fields. Each link comes times the other's planned response, so the two should be equal."""
        previous, sibling = (link[grid.half + _POINTS * (grid.size // 128)] for link in (previous, sibling))
        weights = sibling.conj() / (squared(sibling) + _NULL * squared(sibling).mean() + TINY)
        ratio = complex((previous * weights).sum()) / (complex((sibling * weights).sum()) + TINY) + TINY
        self._follow(cmath.log(ratio), steers)
        if not steers:
            return NO_CHANGE
        phase, amplitude = self._loops.predicted - self._told
        fields = [
            round(_STEPS * (phase / math.tau + 0.5)) % _STEPS,
            min(max(round(_STEPS * (amplitude / (2 * _MOST_LOG_AMPLITUDE) + 0.5)), 0), _STEPS - 1),
            *_tap_fields((previous / ratio - sibling) * weights, self.allowed),
        ]
        gain = _gain_change(fields)
        self._told += gain.imag, gain.real
        return fields

    def _follow(self, error: complex, steers: bool) -> None:
        predicted = self._loops.predicted[0]
        miss = math.remainder(error.imag + self._told[0] - predicted, math.tau)
        measured = np.array([predicted + miss, error.real + self._told[1]])
        if not self._is_fresh:
            self._misses.append(miss**2)
        if self._is_fresh or abs(miss) > max(_JUMP, 5 * self._loops.miss[0] ** 0.5):
            self._loops.values[:] = measured
        else:
            self._loops.update(measured)
        self._is_fresh = False

    def take_misses(self) -> float | None:
        """The variance of the phase about its prediction. A few jumps, as after a restart, do not count."""
        misses, self._misses = self._misses, []
        return fmean(np.minimum(misses, 30 * np.median(misses))) if len(misses) > 5 else None
