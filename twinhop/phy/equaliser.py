"""The one-tap MMSE equaliser (Falconer et al., "Frequency domain equalization for single-carrier broadband wireless
systems", 2002), with its bias taken out (Cioffi, Dudevoir, Eyuboglu and Forney, 1995).

    Y = A X_previous + B X_sibling + Z,   where A and B include the precoders

The scheme wants X_previous + C X_sibling, and the weights with the least error are

    W = (conj(A) + C conj(B)) / (|A|² + |B|² + N).

| The sibling is | C                         | Its power counts in the denominator |
|----------------|---------------------------|-------------------------------------|
| aligned        | the equation's flat ratio | yes                                 |
| known          | what the source cancels   | yes                                 |
| ignored        | 0                         | yes                                 |
| passed         | whatever W B comes to     | no: the destination cancels it      |
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from twinhop.model.vectors import TINY, Powers, Values, inner, mean_power, squared
from twinhop.phy.precoder import Precoders
from twinhop.theory.equalising import linear_error

_LEAST_GAIN = 1e-6  # of the biased weights; it bounds their scaling when the links have gone


class Weights(NamedTuple):
    weights: Values  # they give the previous stage's codeword a mean gain of 1
    sibling: Values  # the response with which the sibling's codeword is then meant to come out


def mmse_weights(wanted: Values, received_power: Powers) -> Values:
    """Unbiased, for one codeword.

    >>> mmse_weights(np.array([2j]), np.array([5.0])).round(6).tolist()
    [-0.5j]
    """
    weights = wanted.conj() * (1 / received_power)
    bias = float((weights * wanted).real.sum()) / weights.size
    return np.asarray(weights * (1 / (bias + TINY)))


class Equaliser:
    """One receiver's, under one plan. The weights follow from the responses of the slot at hand."""

    def __init__(self, precoders: Precoders, receiver: int) -> None:
        self._precoders, self._receiver, self.hop = precoders, receiver, precoders.hops[receiver - 1]

    @cached_property
    def sent_spectra(self) -> list[Powers]:
        """|P|² of the previous stage, and of the sibling if there is one."""
        return [
            squared(self._precoders.of(k)) for k in range(self._receiver - 1, self._receiver + bool(self.hop.sibling))
        ]

    @cached_property
    def sent_powers(self) -> list[float]:
        return [float(spectrum.mean()) for spectrum in self.sent_spectra]

    @cached_property
    def _targets(self) -> tuple[Values, Values]:
        """Of a locked sibling: C, and the same once the bias is out."""
        wanted, sibling = self._precoders.precoded(self._receiver, *self._precoders.planned(self._receiver))
        if self.hop.mode == "aligned":
            flat = np.full_like(wanted, self.hop.ratio)
            return flat, flat
        without_sibling = wanted.conj() / (squared(wanted) + self.hop.noise)
        bias = (without_sibling * wanted).real.mean()
        return without_sibling * sibling, without_sibling * sibling / (bias + TINY)

    @property
    def locked_sibling(self) -> Values:
        """The response with which a locked sibling comes out."""
        return self._targets[1]

    def _for_both(self, wanted: Values, sibling: Values, received_power: Powers) -> Weights:
        target, unbiased_target = self._targets
        weights = (wanted.conj() + target * sibling.conj()) * (1 / received_power)
        gain = ((weights * wanted).real.sum() + inner(unbiased_target, weights * sibling).real) / weights.size
        wanted_power = 1 + mean_power(unbiased_target)
        return Weights(weights * float(wanted_power / max(gain, _LEAST_GAIN)), unbiased_target)

    def weights(self, previous_link: Values, sibling_link: Values, noise: float, is_alone: bool = False) -> Weights:
        """A codeword `is_alone` if the sibling sends none."""
        wanted, sibling = self._precoders.precoded(self._receiver, previous_link, sibling_link)
        if is_alone or self.hop.mode in ("passed", "silent"):
            weights = mmse_weights(wanted, squared(wanted) + noise)
            return Weights(weights, weights * sibling)
        received_power = squared(wanted) + squared(sibling) + noise
        if self.hop.is_locked:
            return self._for_both(wanted, sibling, received_power)
        return Weights(mmse_weights(wanted, received_power), np.zeros_like(wanted))

    def error(self, previous_link: Values, sibling_link: Values, noise: Powers) -> float:
        """The mean squared error on a codeword of unit power. The weights know only the mean of this noise."""
        weights, target = self.weights(previous_link, sibling_link, float(noise.mean()))
        wanted, sibling = self._precoders.precoded(self._receiver, previous_link, sibling_link)
        return linear_error(weights, [(wanted, 1), (sibling, target)], noise)
