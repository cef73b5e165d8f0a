"""Closed-loop precoder feedback: the listener's side. It holds the sibling where the plan wants it.

The precoders were made for the plan's responses. With the sibling's correction C, the two codewords keep their planned
ratio as long as

    ε(f) = (H_previous / H_previous,planned) / (C H_sibling / H_sibling,planned)

is 1. The listener measures ε from the pilots. Its mean over the band goes through a second-order phase-locked loop and
a first-order amplitude loop, as in distributed beamforming (Mudumbai, Barriac and Madhow, "On the feasibility of
distributed beamforming in wireless networks", 2007). What is left across the band goes to the codebook's taps. The
header carries the result in the next slot, and the sibling applies it in the slot after.
"""

import cmath
import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from twinhop.model.frame import PILOTS
from twinhop.model.vectors import TINY, Values, phasors, squared
from twinhop.phy import feedback_codebook as codebook
from twinhop.phy.alpha_beta import AlphaBetaBank, Gains
from twinhop.phy.channel_tracker import ChannelTracker
from twinhop.phy.frequency_grid import COARSE, FrequencyGrid
from twinhop.phy.resource_grid import ResourceGrid, pilot_set

# One row for each tracker of the bank; empirical (moving_air, harder_air).
# The amplitude has no β, which would wind up while the sibling is at full power.
_PHASE_ALPHAS, _PHASE_BETAS, _PHASE_PRIORS, _AMPLITUDE_ALPHAS = np.transpose(
    [
        (0.2, 0.01, 0.03, 0.03),
        (0.35, 0.02, 0.1, 0.06),
        (0.5, 0.04, 0.5, 0.1),
        (0.5, 0.1, 1, 0.2),
        (0.65, 0.06, 0.5, 0.3),
        (0.7, 0.15, 1, 0.45),
        (0.7, 0.3, 0.3, 0.6),
        (0.9, 0.1, 0.5, 0.8),
        (1, 0.5, 0.1, 1),
    ]
)
_GAINS = Gains(
    alphas=np.c_[_PHASE_ALPHAS, _AMPLITUDE_ALPHAS],
    betas=np.c_[_PHASE_BETAS, np.zeros_like(_PHASE_BETAS)],
    priors=np.c_[_PHASE_PRIORS, np.ones_like(_PHASE_PRIORS)],
)
_FIRST_PHASE_ERROR = 1e-5  # rad²; about what 128 pilots leave at 25 dB
_NOTCH = 0.05  # of the mean power; where the links' product has less, ε is mostly noise and counts less
_LEAST_JUMP = 0.3  # radians; an error of so much is 10 dB below the codewords, and so costs a message anyway
_JUMP_DEVIATIONS = 5  # of the loop's usual error, which chance all but never passes
_OUTLIER = 30  # a squared error over the median one: 3.7 standard deviations
_NOISE_GAIN = 2  # the loop's error for noise of unit variance: that of the look itself, and about as much from the past
SHAPE_LAG = 10  # the square of the steps by which the header's taps lag behind a moving link; empirical (moving_air)
_LEAST_LOOKS = 6  # for a variance that is worth reporting
_VISIBLE = 0.98  # of a tap's effect; the part that the tracker misses would be asked for again and again


class PrecoderFeedback:
    """It also runs while the sibling is free, to tell the planner how well a lock would hold."""

    def __init__(self) -> None:
        self._bank = AlphaBetaBank(_GAINS, np.zeros(2), _FIRST_PHASE_ERROR)
        """It follows the phase and the log amplitude that ε would have without any feedback."""
        self._asked = np.zeros(2)  # the sum of the changes asked for, likewise
        self._is_acquiring, self._has_just_jumped = True, False
        self._phase_errors: list[tuple[float, float]] = []  # squared, each with its `phase_noise`
        self._phase_noise = 0.0
        self._is_visible = np.zeros(codebook.TAPS, bool)

    def restart(self) -> None:
        """The next phase will have nothing to do with the last."""
        self._is_acquiring = True

    def lead(self, followers: int) -> None:
        """So many locked stages must follow this one's every turn. The more they are, the gentler it turns."""
        jitter = (_GAINS.alphas + 2 * _GAINS.betas) ** 2
        self._bank.penalties = 1 + followers * jitter * [1, 0]

    def watch_through(self, resources: ResourceGrid, position: int, sibling: ChannelTracker) -> None:
        """Ask only for taps whose effect this tracker can see."""
        pilots = resources.pilots[pilot_set(position)]
        by_tap = phasors(-np.pi * np.outer(codebook.TAP_DELAYS, pilots).ravel() / resources.fft_size)
        effects = by_tap.reshape(-1, PILOTS) * sibling.basis.at_pilots(sibling.planned)
        self._is_visible = sibling.basis.shares_seen(effects) > _VISIBLE

    def update(
        self, grid: FrequencyGrid, previous: Values, sibling: Values, is_locked: bool, phase_noise: float = 0
    ) -> Sequence[int]:
        """The header's fields. Each link comes times the other's planned response, so that ε is their quotient.

        `phase_noise` is the variance with which its phase is measured.
        """
        self._phase_noise = phase_noise
        points = grid.half + codebook.POINTS * (grid.size // COARSE)
        previous, sibling = previous[points], sibling[points]
        inverse = sibling.conj() / (squared(sibling) + _NOTCH * squared(sibling).mean() + TINY)
        mean_ratio = complex((previous * inverse).sum()) / (complex((sibling * inverse).sum()) + TINY) + TINY
        self._track(cmath.log(mean_ratio))
        if not is_locked:
            return codebook.NO_CHANGE
        fields = codebook.gain_fields(*(self._bank.predicted - self._asked))
        rounded = codebook.gain_change(fields)
        self._asked += rounded.imag, rounded.real
        return fields + codebook.tap_fields((previous / mean_ratio - sibling) * inverse, self._is_visible)

    def _track(self, log_ratio: complex) -> None:
        predicted_phase = self._bank.predicted[0]
        phase_error = math.remainder(log_ratio.imag + self._asked[0] - predicted_phase, math.tau)
        measured = np.array([predicted_phase + phase_error, log_ratio.real + self._asked[1]])
        if not self._is_acquiring:
            self._phase_errors.append((phase_error**2, self._phase_noise))
        has_jumped = abs(phase_error) > max(_LEAST_JUMP, _JUMP_DEVIATIONS * self._bank.innovation_power[0] ** 0.5)
        if self._is_acquiring or has_jumped:
            self._bank.values[:] = measured
        else:
            self._bank.update(measured)
        if has_jumped and self._has_just_jumped:  # the slope is wrong: it winds up while the sibling misses the headers
            self._bank.slopes[:] = 0
        self._is_acquiring, self._has_just_jumped = False, has_jumped

    def take_phase_error(self) -> float | None:
        """The variance of the phase about its prediction, less what the noise explains. A few jumps do not count."""
        looks, self._phase_errors = self._phase_errors, []
        if len(looks) < _LEAST_LOOKS:
            return None
        errors, noises = np.transpose(looks)
        return max(0, fmean(np.minimum(errors, _OUTLIER * np.median(errors)) - _NOISE_GAIN * noises))
