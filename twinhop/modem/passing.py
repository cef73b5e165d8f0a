"""What a quantising relay passes on with each codeword, so that its sibling needs no lock.

The destination cancels the sibling, and must know exactly how it came out of the relay's equaliser. So the relay rounds
its two responses, equalises with the rounded ones, and adds them to its codeword. They take the place of payload.
The responses of any later stages that the destination cancels go with them.
"""

import cmath
import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from twinhop.model.air_plan import HopPlan, Response
from twinhop.model.frame import PILOTS
from twinhop.modem.basis import basis_of
from twinhop.modem.responses import TINY, Grid, Values, energy, squared, taps_of
from twinhop.modem.waveform import Waveform

ROUNDING_NOISE = 0.005  # of each link, over the hop's noise
_DEVIATIONS = 3
_SCATTERED = 0.1  # the least share of a link's power that is taken to lie in its moving paths
_STEPS = 2.0 ** (np.arange(32) / 4 - 1)  # among which the relay picks, over the planned one
_GAIN_STEPS, _NOISE_STEPS, _MOST_LOG = 1 << 16, 1 << 8, 16


class Heard(NamedTuple):
    """In one slot, over the previous stage's gain."""

    deviations: dict[int, Values]  # by sender: of its link's shape from the plan's
    gains: dict[int, complex]
    noise: float


class _Link:
    def __init__(self, shape: Waveform, sender: int, response: Response, noise: float, drift: float) -> None:
        self._response, self._basis = response, basis_of(shape, sender, response)
        self._step = math.sqrt(6 * PILOTS * ROUNDING_NOISE * noise / self._basis.size)
        moving = energy(self._basis.at_pilots(response)) / PILOTS * min(1, drift / _SCATTERED)
        self._limits = np.repeat(np.rint(_DEVIATIONS * np.sqrt(self._basis.strengths * moving) / self._step), 2)
        self.radices = [_STEPS.size, *(2 * int(limit) + 1 for limit in self._limits)]

    def digits(self, deviation: Values) -> list[int]:
        parts, steps = deviation.view(float), self._step * _STEPS[:, None]
        rounded = np.rint(parts / steps).clip(-self._limits, self._limits)
        best = int(squared(rounded * steps - parts).sum(axis=1).argmin())
        return [best, *(rounded[best] + self._limits).astype(int).tolist()]

    def on(self, grid: Grid, digits: list[int]) -> Values:
        deviation = ((np.array(digits[1:]) - self._limits) * self._step * _STEPS[digits[0]]).view(complex)
        return grid.of_taps(self._response.first, taps_of(self._response) + self._basis.taps(deviation))


def _to_log_digit(value: float, steps: int) -> int:
    return min(max(round((math.log(value + TINY) / _MOST_LOG + 1) * steps / 2), 0), steps - 1)


def _from_log_digit(digit: int, steps: int) -> float:
    return math.exp((2 * digit / steps - 1) * _MOST_LOG)


def _gain_digits(gain: complex) -> list[int]:
    modulus, phase = cmath.polar(gain)
    return [_to_log_digit(modulus, _GAIN_STEPS), round(_GAIN_STEPS * phase / math.tau) % _GAIN_STEPS]


class Passing:
    """One receiver's format. Any bytes read as some responses, since a codeword may be wrong."""

    def __init__(self, shape: Waveform, stage: int, hop: HopPlan, drift: float) -> None:
        assert hop.sibling
        planned = {stage - 1: hop.previous, stage: hop.sibling} | {each.sender: each.response for each in hop.later}
        self._links = {sender: _Link(shape, sender, each, hop.noise, drift) for sender, each in planned.items()}
        self._previous, self._radices = stage - 1, [_NOISE_STEPS]
        for sender, link in self._links.items():
            self._radices += [_GAIN_STEPS] * 2 * (sender != self._previous) + link.radices
        self.size = (math.prod(self._radices).bit_length() + 7) // 8
        """In bytes."""

    def write(self, heard: Heard) -> bytes:
        digits = [_to_log_digit(heard.noise, _NOISE_STEPS)]
        for sender, link in self._links.items():
            digits += _gain_digits(heard.gains[sender]) * (sender != self._previous)
            digits += link.digits(heard.deviations[sender])
        number = 0
        for digit, radix in zip(reversed(digits), reversed(self._radices), strict=True):
            number = number * radix + digit
        return number.to_bytes(self.size, "little")

    def _digits(self, data: bytes) -> Iterator[int]:
        number = int.from_bytes(data[: self.size], "little")
        for radix in self._radices:
            number, digit = divmod(number, radix)
            yield digit

    def read(self, data: bytes, grid: Grid) -> tuple[dict[int, Values], float]:
        """Each sender's response, and the noise."""
        digits, responses = self._digits(data), {}
        noise = _from_log_digit(next(digits), _NOISE_STEPS)
        for sender, link in self._links.items():
            gain = 1 + 0j
            if sender != self._previous:
                gain = cmath.rect(_from_log_digit(next(digits), _GAIN_STEPS), math.tau * next(digits) / _GAIN_STEPS)
            responses[sender] = link.on(grid, list(islice(digits, len(link.radices)))) * gain
        return responses, noise


@lru_cache(maxsize=128)
def passing(shape: Waveform, stage: int, hop: HopPlan, drift: float) -> Passing:
    return Passing(shape, stage, hop, drift)
