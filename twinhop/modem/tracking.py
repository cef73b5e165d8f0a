"""Following one link by its pilots, in every slot in which it is heard.

The response is a gain times a shape. The complex gain is measured afresh in each slot, since oscillators and fading
leave nothing to average. The shape is followed by loops, which also take up what a sliding sample clock does to it.
"""

import cmath
import math
from collections import deque
from statistics import fmean

import numpy as np

from twinhop.model.air_plan import Response
from twinhop.model.frame import PILOTS
from twinhop.modem.basis import basis_of
from twinhop.modem.loops import Loops, Tunings
from twinhop.modem.reports import LinkReport, level_of
from twinhop.modem.responses import TINY, Grid, Values, energy, gain_over, inner, squared, taps_of, with_taps
from twinhop.modem.waveform import PILOT_POWER, Waveform

_GAINS = np.array([0.02, 0.06, 0.15, 0.3, 0.5, 0.75, 0.95])[:, None]
_TUNINGS = Tunings(_GAINS, _GAINS**2 / (2 - _GAINS) * (_GAINS > 0.03), np.exp(-np.arange(_GAINS.size))[:, None])
_JAMMED, _LONGEST_JAM = 10, 2  # a slot's noise over the usual; after so many such slots in a row it is the usual
_NOISE_MEMORY = 6
_TRUSTED = 100  # a link's energy over the noise, from which its own amplitude is believed
_MOTION_STEPS = 4


class Tracker:
    """Powers are over the listener's noise at the sounding."""

    def __init__(self, shape: Waveform, sender: int, response: Response, noise: float) -> None:
        self.basis = basis_of(shape, sender, response)
        self.planned, self._start = response, self.basis.components(self.basis.at_pilots(response))
        self._loops = Loops(_TUNINGS, self._start, noise / PILOT_POWER)
        self._shape, self.gain, self.noise = self._start, 1 + 0j, noise
        self.planned_noise = noise
        """With the senders' distortion, which is far less while they send only pilots."""
        self._reference = 1 + 0j  # the gain that the loops' shape goes with
        self._jammed = 0
        self._shapes = deque[Values](maxlen=_MOTION_STEPS + 1)
        self._levels, self._turns, self._motions = list[float](), list[float](), list[float]()
        self._reported: dict[int, tuple[Values, complex]] = {}

    @property
    def deviation(self) -> Values:
        """Of the shape from the plan's response, in the basis."""
        return self._shape - self._start

    @property
    def taps(self) -> Values:
        """Of the shape."""
        return taps_of(self.planned) + self.basis.taps(self.deviation)

    @property
    def expected(self) -> Values:
        """At the pilots of the next slot, but for its gain."""
        return self.basis.pilots(self._loops.predicted)

    def rebase(self, response: Response, report_slot: int) -> bool:
        """Go on from a new plan's response, which is the one that was reported. False if this tracker cannot."""
        if report_slot not in self._reported or response.spread != self.planned.spread:
            return False
        (then, gain), start = self._reported[report_slot], self.basis.components(self.basis.at_pilots(response))
        factor = gain_over(then, start) if energy(then) > _TRUSTED * self.noise else 1
        self._loops.values, self._loops.trends = (
            start + factor * (self._loops.values - then),
            factor * self._loops.trends,
        )
        self.planned, self._start, self._shape = response, start, start + factor * (self._shape - then)
        self.gain, self._reference = self.gain / gain, self._reference / gain
        self._shapes.clear()
        return True

    def steer(self, change: Values) -> None:
        """The sender has been told to change its response by this share at each pilot."""
        self._loops.values += self.basis.components(self.basis.pilots(self._shape) * change)

    def observe(self, pilots: Values, level: float) -> bool:
        """The received pilots over the known ones, which were sent at this amplitude. False if they were jammed."""
        pilots = pilots.astype(complex)
        measured = self.basis.components(pilots)
        noise = PILOT_POWER * max(energy(pilots) - energy(measured), TINY) / (PILOTS - self.basis.size)
        self._jammed = (self._jammed + 1) * (noise > _JAMMED * max(self.noise, self.planned_noise))
        if 0 < self._jammed <= _LONGEST_JAM:
            self._turns += self._turns[-1:]
            return False
        has_jumped = not 1 / 4 < noise / self.noise < 4
        self.noise += (noise - self.noise) / (1 if has_jumped else _NOISE_MEMORY)
        self._follow(measured / level, self.noise / (PILOT_POWER * level**2))
        return True

    def response(self, grid: Grid) -> Values:
        """Once in each slot, after `observe`."""
        on_grid = grid.of_taps(self.planned.first, self.gain * self.taps)
        self._levels.append(level_of(on_grid))
        return on_grid

    def _follow(self, measured: Values, noise: float) -> None:
        predicted = self._loops.predicted
        trust = energy(predicted) / (energy(predicted) + _TRUSTED * noise / abs(self._reference) ** 2)
        received = max(energy(measured) - measured.size * noise, 3 * math.sqrt(measured.size) * noise)
        amplitude = math.sqrt(received / (energy(predicted) + TINY)) ** trust * abs(self._reference) ** (1 - trust)
        reference = cmath.rect(amplitude, cmath.phase(inner(predicted, measured)))
        self._turns.append(cmath.phase(reference / self._reference))
        measured, noise, self._reference = measured / reference, noise / amplitude**2, reference
        self._loops.update(measured)
        # A part that no loop can predict must be taken from this slot alone.
        surprise = measured - predicted
        unforeseen = 1 - 1.5 * noise / np.maximum(self._loops.miss, squared(surprise) / 6)
        self._shape = predicted + np.maximum(self._loops.gain, unforeseen) * surprise
        self.gain = reference * (1 + trust * (gain_over(self._shape, measured) - 1))
        self._shapes.append(self._shape)
        if len(self._shapes) > _MOTION_STEPS:
            moved = self._shape - gain_over(self._shapes[0], self._shape) * self._shapes[0]
            self._motions.append(energy(moved) / (energy(self._shape) + TINY) / _MOTION_STEPS**2)

    def take_report(self, report_slot: int, parity: int, is_sibling: bool) -> LinkReport:
        self._reported = dict([*self._reported.items()][-1:]) | {report_slot: (self._shape, self.gain)}
        levels, turns, motions = self._levels, self._turns, self._motions
        self._levels, self._turns, self._motions = [], [], []
        response = with_taps(self.planned, self.gain * self.taps)
        motion = fmean(motions or [0])
        return LinkReport(parity, is_sibling, response, tuple(levels), tuple(turns), motion, noise=self.noise)
