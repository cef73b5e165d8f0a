"""Closed-loop precoder feedback: the sender's side. It is the loop's integrator.

    C(f) = exp(the sum of all the changes that its sibling's headers have asked for)

The sender multiplies all that it sends by C, pilots included, so that both of its listeners see C as part of the link.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twinhop.model.air_plan import Response
from twinhop.model.csi_report import CorrectionReport
from twinhop.model.vectors import Values, mean_power
from twinhop.phy.feedback_codebook import MIDDLE_TAP, TAPS, change_of
from twinhop.phy.frequency_grid import FrequencyGrid
from twinhop.phy.precoder import Precoders
from twinhop.phy.responses import TAP, log_snr

_MOST_LOGARITHM = 8  # nepers, or 70 dB, which is more than any link has; the loop has then run away, and starts afresh
_ROUNDING = 1.0001  # of a power in single precision, which is no excess


class _Applied(NamedTuple):
    """In one slot."""

    gain: complex
    taps: Values
    phase_step: float
    log_snrs: list[float]


class PrecoderCorrection:
    def __init__(self, position: int) -> None:
        self._position = position
        self._gain, self._taps = 0j, np.zeros(TAPS, complex)  # of ln C
        self._phase_step = 0.0
        self._cached_for: tuple[FrequencyGrid, bytes] | None = None
        self._applied: dict[int, _Applied] = {}  # by slot, since the last report
        self._reported: dict[int, tuple[complex, Values]] = {}  # the last two, by slot

    def apply_feedback(self, fields: Sequence[int]) -> None:
        gain, taps = change_of(fields)
        self._gain, self._taps, self._phase_step = self._gain + gain, self._taps + taps, gain.imag

    def rebase(self, report_slot: int) -> None:
        """A new plan's precoders already hold the correction that was reported in that slot."""
        gain, taps = self._reported.get(report_slot, (self._gain, self._taps))
        self._gain, self._taps = self._gain - gain, self._taps - taps

    def for_slot(self, precoders: Precoders, slot: int) -> Values:
        """C on the precoders' grid. It is noted for the next report."""
        if abs(self._taps).sum() > _MOST_LOGARITHM or self._gain.real < -_MOST_LOGARITHM:
            self._gain, self._taps = 0j, 0 * self._taps
        correction = self._within_the_power_limit(precoders, self._of_taps(precoders.grid) * cmath.exp(self._gain))
        if self._position:  # the source has no sibling, and makes no reports
            log_snrs = self._added_log_snrs(precoders, correction)
            self._applied[slot] = _Applied(self._gain, self._taps, self._phase_step, log_snrs)
            self._phase_step = 0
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

    def _added_log_snrs(self, precoders: Precoders, correction: Values) -> list[float]:
        """Towards the next stage and the sibling, so that the planner can take the correction off their reports."""
        if not (self._gain.real or self._taps.any()):
            return [0, 0]
        links = precoders.planned(self._position + 1)[0], precoders.planned(self._position)[1]
        return [log_snr(link * correction) - log_snr(link) for link in links]

    def take_report(self, report_slot: int) -> CorrectionReport | None:
        applied = [self._applied.pop(slot) for slot in sorted(self._applied) if slot <= report_slot]
        if not applied:
            return None
        last = applied[-1]
        self._reported = dict([*self._reported.items()][-1:]) | {report_slot: (last.gain, last.taps)}
        logarithm = last.taps.copy()
        logarithm[MIDDLE_TAP] += complex(last.gain.real, math.remainder(last.gain.imag, math.tau))
        return CorrectionReport(
            logarithm=Response(-MIDDLE_TAP, logarithm.astype(TAP).tobytes()),
            log_snrs=tuple(zip(*(each.log_snrs for each in applied), strict=True)),
            phase_steps=tuple(each.phase_step for each in applied),
        )
