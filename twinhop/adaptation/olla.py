"""Outer-loop link adaptation (OLLA; Sampath, Kumar and Holtzman, 1997): one offset on the CQI for each link and mode.

A base station learns its offset from acknowledgements, over hundreds of codewords. A lattice decoder also tells the
noise that it met, so here the offset is simply the recent mean of that noise over what the CQI of the same slot gave.

A decoder that fails cannot tell by how much. So failures that the CQI does not explain add steps, until one succeeds.
And as in a base station, each run of them leaves a step that fades slowly, for noise that has rare large values.
"""

import math

from twinhop.adaptation.parameters import Parameters
from twinhop.adaptation.sinr_predictor import NEPERS_PER_DB


class Olla:
    """Offsets are natural logarithms of a power.

    >>> olla = Olla(Parameters(), block=16384)
    >>> for _ in range(30):
    ...     olla.succeeded(found=1.1, expected=1)
    >>> round(math.exp(olla.offset), 2)
    1.1
    """

    def __init__(self, parameters: Parameters, block: int) -> None:
        self._parameters, self._chance = parameters, 1 / block  # the variance of a measured power's logarithm
        self._bias = self._scatter = self._steps = self._lasting = 0.0
        self._decodings = self._failures = 0  # the second are in a row

    @property
    def offset(self) -> float:
        return self._bias + self._steps + self._lasting

    @property
    def variance(self) -> float:
        """Of the decoder's noise about the offset, beyond what the code's own margin allows for."""
        return max(0, self._scatter - self._chance)

    def succeeded(self, found: float, expected: float, may_be_quieter: bool = False) -> None:
        """A slot that `may_be_quieter` than the usual one counts only if it shows the offset to be too low."""
        parameters, error = self._parameters, math.log(found / expected) - self._bias
        if may_be_quieter and error <= 0:
            return
        if self._steps and error > 0:  # it has stepped, and this is the first measurement since
            self._bias, error = self._bias + error, 0
        self._decodings, self._failures, self._steps = self._decodings + 1, 0, 0
        self._lasting *= 1 - 1 / parameters.error_memory
        reach = parameters.outlier_deviations * math.sqrt(max(self._scatter, self._chance))
        if self._decodings > 1:
            squared = min(error**2, reach**2)
            error = max(error, -reach - max(0, self._bias))  # one quiet slot is no reason to go below the CQI
            self._scatter += (squared - self._scatter) / min(self._decodings - 1, parameters.error_memory)
        self._bias += error / min(self._decodings, parameters.olla_memory)

    def failed(self) -> None:
        step = self._parameters.olla_step_db * NEPERS_PER_DB
        if self._failures:
            self._steps += self._failures * step
        else:
            self._lasting += step
        self._failures += 1

    def rested(self) -> None:
        """The link had no codeword in this mode. Its steps fade, or they might keep it idle for good."""
        self._steps *= 1 - 1 / self._parameters.error_memory
        self._lasting *= 1 - 1 / self._parameters.error_memory
