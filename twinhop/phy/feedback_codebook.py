"""The codebook of the precoder feedback: which changes a header can ask for.

The feedback is differential (Love et al., "An overview of limited feedback in wireless communication systems", 2008).
A header adds to the logarithm of the sibling's correction C:

    Δ ln C(f) = Δ ln amplitude + j Δ phase + sum over four taps of value (exp(-πj f delay) - its mean over the band)

| Field  | Its 12 bits                                       |
|--------|---------------------------------------------------|
| 0      | Δ phase, from -π to π                             |
| 1      | Δ ln amplitude, from -1 to 1; or 0, which makes C 1 |
| 2 to 5 | a tap: one of 64 delays, 8 phases and 8 sizes     |

The taps are chosen by matching pursuit (Mallat and Zhang, 1993): each takes out the most of what the others have left.
"""

import cmath
import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twinhop.model.vectors import Powers, Values, squared
from twinhop.phy import header
from twinhop.phy.frequency_grid import COARSE

TAPS = 128  # of the correction, half a sample apart
MIDDLE_TAP = TAPS // 2  # the one without delay
TAP_DELAYS = np.arange(TAPS) - MIDDLE_TAP
POINTS = np.arange(-59, 60)  # of the coarse grid, at which a mismatch is judged: those within the narrowest used band

_VALUES = 1 << header.FIELD_BITS
_MOST_LOG_AMPLITUDE = 1  # nepers in one header
_DELAYS, _PHASES, _SIZES = 64, 8, 8  # that a tap's field can name
_STRIDES = (2, 1, 2, 1)  # half samples between those delays: two fields reach far, and two are fine
_TAP_SIZES = np.array([0, *(0.001 * 2.0 ** np.arange(_SIZES - 1))])  # from -60 dB, the highest SNR, in steps of 6 dB
_TAP_PHASORS = np.exp(1j * math.tau * np.arange(_PHASES) / _PHASES)
_STEP_SIZE = 0.8  # of the wanted tap, so that rounding to a coarse size does not overshoot; empirical (moving_air)
NO_CHANGE = (_VALUES // 2, _VALUES // 2, *[0] * len(_STRIDES))
RELEASE = (_VALUES // 2, 0, *[0] * len(_STRIDES))


class Change(NamedTuple):
    """Of the correction's logarithm."""

    gain: complex
    taps: Values


class _Dictionary(NamedTuple):
    atoms: Values  # by tap and point: the tap's response, less its mean
    means: Values
    gram: Values
    energies: Powers


@cache
def _dictionary() -> _Dictionary:
    paths = np.exp(-1j * np.pi * np.outer(TAP_DELAYS, POINTS) / COARSE)
    means = paths.mean(axis=1)
    atoms = (paths - means[:, None]).astype(np.complex64)
    gram = np.vecdot(atoms, atoms[:, None])
    return _Dictionary(atoms, means, gram, gram.diagonal().real + 1)  # the middle tap's atom has no energy


def _named_taps(stride: int) -> range:
    return range(MIDDLE_TAP - _DELAYS // 2 * stride, MIDDLE_TAP + _DELAYS // 2 * stride, stride)


def gain_fields(phase: float, log_amplitude: float) -> list[int]:
    """
    >>> gain_change(gain_fields(math.pi / 2, -0.25))
    (-0.25+1.5707963267948966j)
    """
    amplitude_field = round(_VALUES * (log_amplitude / (2 * _MOST_LOG_AMPLITUDE) + 0.5))
    return [round(_VALUES * (phase / math.tau + 0.5)) % _VALUES, min(max(amplitude_field, 1), _VALUES - 1)]


def gain_change(fields: Sequence[int]) -> complex:
    phase, amplitude = ((field - _VALUES // 2) / _VALUES for field in fields[:2])
    return complex(2 * _MOST_LOG_AMPLITUDE * amplitude, math.tau * phase)


def tap_fields(mismatch: Values, is_allowed: NDArray[np.bool_]) -> list[int]:
    """For a wanted Δ ln C at the `POINTS`."""
    atoms, _, gram, energies = _dictionary()
    matches = np.vecdot(atoms, mismatch.astype(np.complex64))
    if (abs(matches) / energies * is_allowed).max() < _TAP_SIZES[1] / 2:  # as in most slots on still air
        return [0] * len(_STRIDES)
    fields = []
    for taps in map(_named_taps, _STRIDES):
        removable = squared(matches) / energies * is_allowed
        delay = int(removable[taps.start : taps.stop : taps.step].argmax())
        tap = taps[delay]
        wanted = matches[tap] / energies[tap] * is_allowed[tap]
        size = int(abs(_TAP_SIZES - _STEP_SIZE * abs(wanted)).argmin())
        phase = round(_PHASES * cmath.phase(wanted) / math.tau) % _PHASES
        matches -= _TAP_SIZES[size] * _TAP_PHASORS[phase] * gram[tap]
        fields.append((delay * _PHASES + phase) * _SIZES + size)
    return fields


def change_of(fields: Sequence[int]) -> Change:
    taps = np.zeros(TAPS, complex)
    for field, stride in zip(fields[2:], _STRIDES, strict=True):
        delay_and_phase, size = divmod(field, _SIZES)
        delay, phase = divmod(delay_and_phase, _PHASES)
        if size:
            tap, value = _named_taps(stride)[delay], _TAP_SIZES[size] * _TAP_PHASORS[phase]
            taps[tap] += value
            taps[MIDDLE_TAP] -= value * _dictionary().means[tap]
    return Change(gain_change(fields), taps)
