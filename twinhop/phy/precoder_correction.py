"""Closed-loop precoder feedback: the sender's side. It is the loop's integrator.

    C(f) = exp(the sum of all the changes that its sibling's headers have asked for)

The sender multiplies all that it sends by C, pilots included, so that both of its listeners see C as part of the link.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from twinhop.model.air_plan import Response
from twinhop.model.vectors import Values, mean_power
from twinhop.phy.feedback_codebook import MIDDLE_TAP, RELEASE, TAPS, change_of
from twinhop.phy.frequency_grid import FrequencyGrid
from twinhop.phy.phase_steps import mean_step
from twinhop.phy.precoder import Precoders
from twinhop.phy.responses import quantised

_MOST_LOGARITHM = 8  # nepers, or 70 dB, which is more than any link has; the loop has then run away, and starts afresh
_REPORTED_ERROR = 1e-6  # squared: -60 dB, the highest SNR
_ROUNDING = 1.0001  # of a power in single precision, which is no excess


class PrecoderCorrection:
    def __init__(self, position: int) -> None:
        self._position = position
        self._gain, self._taps = 0j, np.zeros(TAPS, complex)  # of ln C
        self._phase_steps: list[float] = []
        self._cached_for: tuple[FrequencyGrid, bytes] | None = None
        self._applied: dict[int, tuple[complex, Values]] = {}  # in the last two slots in which it sent
        self._reported: dict[int, tuple[complex, Values]] = {}  # in the last report, by its slot
        self.power = 1.0
        """The mean of |C|², when it last sent."""

    def apply_feedback(self, fields: Sequence[int]) -> None:
        if tuple(fields) == RELEASE:
            self._gain, self._taps = 1j * self._gain.imag, 0 * self._taps
            return
        gain, taps = change_of(fields)
        self._gain, self._taps = self._gain + gain, self._taps + taps
        self._phase_steps.append(gain.imag)

    def rebase(self, report_slot: int) -> None:
        """A new plan's precoders already hold the correction that was reported in that slot."""
        gain, taps = self._reported.get(report_slot, (self._gain, self._taps))
        self._gain, self._taps = self._gain - gain, self._taps - taps

    def for_slot(self, precoders: Precoders, slot: int) -> Values:
        """C on the precoders' grid."""
        if abs(self._taps).sum() > _MOST_LOGARITHM or self._gain.real < -_MOST_LOGARITHM:
            self._gain, self._taps = 0j, 0 * self._taps
        correction = self._within_the_power_limit(precoders, self._of_taps(precoders.grid) * cmath.exp(self._gain))
        self._applied = dict([*self._applied.items()][-1:]) | {slot: (self._gain, self._taps)}
        self.power = mean_power(correction)
        return correction

    def _of_taps(self, grid: FrequencyGrid) -> Values:
        """On still air they seldom change."""
        if self._cached_for != (wanted := (grid, self._taps.tobytes())):
            self._cached_for, self._cached = wanted, np.exp(grid.of_taps(-MIDDLE_TAP, self._taps))
        return np.asarray(self._cached)

    def _within_the_power_limit(self, precoders: Precoders, correction: Values) -> Values:
        """The integrator is turned down too, so that it does not wind up."""
        resources, hop = precoders.grid.resources, precoders.hops[self._position]
        data = resources.block * mean_power(correction * precoders.of(self._position))
        overhead = resources.overhead_energy * hop.pilot_amplitude**2 * mean_power(correction)
        excess = (data + overhead) / (resources.block + resources.overhead_energy)
        if excess <= _ROUNDING:
            return correction
        self._gain -= math.log(excess) / 2
        return correction / math.sqrt(excess)

    def take_phase_step(self) -> float | None:
        """The mean since the last call."""
        steps, self._phase_steps = self._phase_steps, []
        return mean_step(steps) if steps else 0.0

    def report(self, report_slot: int) -> Response | None:
        """ln C as last applied by that slot, so that the planner can take it off the listeners' reports."""
        if not (slots := [slot for slot in self._applied if slot <= report_slot]):
            return None
        gain, taps = self._applied[max(slots)]
        self._reported, logarithm = {report_slot: (gain, taps)}, taps.copy()
        logarithm[MIDDLE_TAP] += complex(gain.real, math.remainder(gain.imag, math.tau))
        return Response(-MIDDLE_TAP, quantised(logarithm, _REPORTED_ERROR)) if logarithm.any() else None
