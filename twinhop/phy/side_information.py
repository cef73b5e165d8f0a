"""CSI as side information: what a quantising relay passes on with each codeword, so that its sibling needs no lock.

The destination cancels W H_sibling P X_sibling, and so must know the relay's weights W and the link exactly. So the
relay quantises its estimates, equalises with the quantised ones, and adds them to its codeword in place of payload.

Each link is transform-coded (Huang and Schultheiss, 1963). Its deviation from the plan, in its `ChannelBasis`, is
rounded to a step Δ, which adds Δ² / 12 of noise to each real part (Bennett, 1948). Each component gets as many values
as its eigenvalue calls for, and all digits are packed into one number of mixed radix.
"""

import cmath
import math
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from twinhop.model.air_plan import HopPlan, Response
from twinhop.model.frame import PILOTS
from twinhop.model.vectors import TINY, Powers, Values, energy
from twinhop.phy.channel_basis import basis_of
from twinhop.phy.frequency_grid import FrequencyGrid
from twinhop.phy.resource_grid import ResourceGrid
from twinhop.phy.responses import taps_of

QUANTISATION_NOISE = 0.005  # of each link, over the hop's noise: 0.02 dB
_RANGE = 3  # standard deviations of a component
_HEADROOM = 10
"""On the plan's `ageing`. That is a share of the whole link's power, but falls on its moving paths alone, so the range
allows for a K-factor of 10 dB. A greater change still fits, with a coarser step."""
_LEAST_AGEING = 1e-3  # even still links seem to move, by the errors of their estimates; empirical (real_air)
_STEP_FACTORS = 2.0 ** (np.arange(32) / 4 - 1)  # on the planned step, 1.5 dB apart; the relay picks one in each slot
_GAIN_VALUES = 1 << 16  # for a log amplitude and for a phase; either then errs by less than -70 dB
_NOISE_VALUES = 1 << 8  # 0.5 dB apart; an equaliser hardly depends on it
_MOST_LOGARITHM = 16  # nepers, either way


class SlotEstimates(NamedTuple):
    """A relay's in one slot, over the previous stage's gain."""

    deviations: dict[int, Values]  # by sender: of its components from the plan's
    gains: dict[int, complex]
    noise: float


class _LinkQuantiser:
    def __init__(self, resources: ResourceGrid, sender: int, planned: Response, noise: float, ageing: float) -> None:
        self._planned, self._basis = planned, basis_of(resources, sender, planned)
        self._step = math.sqrt(6 * PILOTS * QUANTISATION_NOISE * noise / self._basis.rank)  # two parts of Δ² / 12 each
        moving_power = energy(self._basis.at_pilots(planned)) / PILOTS * min(1, max(ageing, _LEAST_AGEING) * _HEADROOM)
        deviations = np.sqrt(self._basis.eigenvalues * moving_power)
        self._limits = np.repeat(np.rint(_RANGE * deviations / self._step), 2)  # in steps, for each real part
        self._steps = self._step * _STEP_FACTORS[:, None]
        self.radices = [_STEP_FACTORS.size, *(2 * int(limit) + 1 for limit in self._limits)]

    def _best_step(self, deviation: Values) -> tuple[int, Powers, float]:
        """Its number, the rounded parts, and their squared error."""
        parts = deviation.view(float)
        rounded = np.minimum(np.maximum(np.rint(parts / self._steps), -self._limits), self._limits)
        errors = np.square(rounded * self._steps - parts).sum(axis=1)
        best = int(errors.argmin())
        return best, rounded[best], float(errors[best])

    def digits(self, deviation: Values) -> list[int]:
        best, rounded, _ = self._best_step(deviation)
        return [best, *(rounded + self._limits).astype(int).tolist()]

    def error(self, deviation: Values) -> float:
        """At a subcarrier."""
        return self._best_step(deviation)[2] / PILOTS

    def response(self, grid: FrequencyGrid, digits: list[int]) -> Values:
        deviation = ((np.array(digits[1:]) - self._limits) * self._step * _STEP_FACTORS[digits[0]]).view(complex)
        return grid.of_taps(self._planned.first, taps_of(self._planned) + self._basis.taps(deviation))


def _to_log_digit(value: float, radix: int) -> int:
    return min(max(round((math.log(value + TINY) / _MOST_LOGARITHM + 1) * radix / 2), 0), radix - 1)


def _from_log_digit(digit: int, radix: int) -> float:
    return math.exp((2 * digit / radix - 1) * _MOST_LOGARITHM)


def _to_gain_digits(gain: complex) -> list[int]:
    modulus, phase = cmath.polar(gain)
    return [_to_log_digit(modulus, _GAIN_VALUES), round(_GAIN_VALUES * phase / math.tau) % _GAIN_VALUES]


def _from_gain_digits(modulus: int, phase: int) -> complex:
    return cmath.rect(_from_log_digit(modulus, _GAIN_VALUES), math.tau * phase / _GAIN_VALUES)


class SideInformation:
    """One stage's format: the noise, and then each link. Any bytes read as some links, as a codeword may be wrong."""

    def __init__(self, resources: ResourceGrid, stage: int, hop: HopPlan, ageing: float) -> None:
        assert hop.sibling
        self._previous = stage - 1  # its gain is 1, and is not sent
        planned = {self._previous: hop.previous, stage: hop.sibling}
        planned |= {each.sender: each.response for each in hop.interferers}
        self._links = {k: _LinkQuantiser(resources, k, response, hop.noise, ageing) for k, response in planned.items()}
        self._radices = [_NOISE_VALUES]
        for sender, link in self._links.items():
            if sender != self._previous:
                self._radices += [_GAIN_VALUES, _GAIN_VALUES]
            self._radices += link.radices
        self.size = (math.prod(self._radices).bit_length() + 7) // 8
        """In bytes."""

    def rounding_error(self, sender: int, deviation: Values) -> float:
        """That this link would have at a subcarrier, but for its gain."""
        return self._links[sender].error(deviation)

    def write(self, estimates: SlotEstimates) -> bytes:
        digits = [_to_log_digit(estimates.noise, _NOISE_VALUES)]
        for sender, link in self._links.items():
            if sender != self._previous:
                digits += _to_gain_digits(estimates.gains[sender])
            digits += link.digits(estimates.deviations[sender])
        number = 0
        for digit, radix in zip(reversed(digits), reversed(self._radices), strict=True):
            number = number * radix + digit
        return number.to_bytes(self.size, "little")

    def _digits(self, data: bytes) -> list[int]:
        number, digits = int.from_bytes(data[: self.size], "little"), []
        for radix in self._radices:
            number, digit = divmod(number, radix)
            digits.append(digit)
        return digits

    def read(self, data: bytes, grid: FrequencyGrid) -> tuple[dict[int, Values], float]:
        """Each sender's frequency response, and the noise."""
        digits, responses = iter(self._digits(data)), {}
        noise = _from_log_digit(next(digits), _NOISE_VALUES)
        for sender, link in self._links.items():
            gain = 1 + 0j if sender == self._previous else _from_gain_digits(next(digits), next(digits))
            responses[sender] = link.response(grid, list(islice(digits, len(link.radices)))) * gain
        return responses, noise


side_information_of = lru_cache(maxsize=128)(SideInformation)
