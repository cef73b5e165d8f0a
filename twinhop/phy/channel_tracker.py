"""Tracking one link by its pilots, with a loop for each eigenvector of the channel (Simeone, Bar-Ness and Spagnolini,
"Pilot-based channel estimation for OFDM systems by tracking the delay-subspace", 2004).

    measured[t] = g[t] c[t] + noise

The common gain g is estimated afresh in each slot, since oscillators and fading leave nothing to average. The
components c, in the link's `ChannelBasis`, move slowly. A bank of α-β trackers follows each, and also takes up what a
sampling frequency offset does to them. Powers are over the listener's noise at the sounding.
"""

import cmath
import math
from collections import deque
from statistics import median

import numpy as np

from twinhop.model.air_plan import Quantised, Response
from twinhop.model.frame import PILOTS
from twinhop.model.vectors import TINY, Values, energy, inner, least_squares_gain, squared
from twinhop.phy.alpha_beta import AlphaBetaBank, Gains, benedict_bordner_beta
from twinhop.phy.channel_basis import ChannelBasis, basis_of
from twinhop.phy.frequency_grid import FrequencyGrid
from twinhop.phy.phase_steps import mean_step
from twinhop.phy.resource_grid import PILOT_POWER, ResourceGrid
from twinhop.phy.responses import CSI_PRECISION, quantised, taps_of

# From a mean over 50 looks to one look alone. The slowest has no slope, and each is e times likelier than the next.
_ALPHAS = np.array([0.02, 0.06, 0.15, 0.3, 0.5, 0.75, 0.95])[:, None]
_BETAS = np.vstack([[0], benedict_bordner_beta(_ALPHAS[1:])])
_GAINS = Gains(_ALPHAS, _BETAS, priors=np.exp(-np.arange(_ALPHAS.size))[:, None])

_JAMMED = 10  # a slot's noise over the usual; a jam has at least 100
_LONGEST_JAM = 1  # look; noise that lasts longer is the new usual
_NOISE_STEP = 4  # a factor that chance does not give, since the noise is measured in at least 32 dimensions
_NOISE_MEMORY = 6  # looks; they measure the noise to about 5%
_TRUSTED_ENERGY = 100  # over the noise; from there on, one look gives a link's amplitude to 7%
_DETECTABLE = 3  # standard deviations of the noise's energy: the least that a link is taken to have
_OUTLIER = 6  # an innovation's power over its mean, which chance passes once in e⁶ = 400 looks
_SHRINKAGE = 1.5  # of the noise in a Wiener gain, whose signal power is itself a noisy estimate; empirical (moving_air)
_RECOVERED = 4  # a look's SNR over that of the last few, from which it alone tells more than the trackers do
_BENDING = 20  # a link's second difference over its first squared, in units of the noise; empirical (moving_air)
_DOPPLER_LAG = 4  # looks, over which motion stands out of the trackers' own noise; empirical (moving_air)


def settled_error(basis: ChannelBasis, snr: float, doppler: float) -> float:
    """What a tracker's `estimation_error` comes to. Each loop's gain follows from its tracking index (Kalata, 1984)."""
    indices = np.sqrt(_BENDING * basis.eigenvalues * snr) * doppler
    return (1 + float(np.sqrt(2 * indices).clip(_ALPHAS.min(), 1).sum())) / (PILOTS * PILOT_POWER)


class ChannelTracker:
    def __init__(self, resources: ResourceGrid, sender: int, planned: Response, noise: float) -> None:
        self.basis, self.planned = basis_of(resources, sender, planned), planned
        self._planned_components = self._components = self._in_basis(planned)
        self._bank = AlphaBetaBank(_GAINS, self._components, noise / PILOT_POWER)
        self.gain = 1 + 0j
        self._coarse_gain = 1 + 0j  # the one by which the bank's input was divided
        self.noise = self.planned_noise = noise
        """The second has the senders' distortion, which is far less while they send only pilots."""
        self.look_noise = noise
        """Of the last look alone, measured in the `PILOTS - rank` dimensions outside the basis."""
        self.estimation_error = 0.0
        """Of the estimate at a subcarrier, over the noise."""
        self.phase_step = 0.0
        """Of g, in the last look."""
        self._jammed_looks, self._inverse_snr = 0, 0.0  # the second is a mean over the last few looks
        self._recent = deque[Values](maxlen=_DOPPLER_LAG + 1)
        self._phase_steps, self._dopplers = list[float](), list[float]()
        self._reported: dict[int, tuple[Values, complex]] = {}  # the last report's components and gain, by its slot

    def _in_basis(self, response: Response) -> Values:
        return self.basis.components(self.basis.at_pilots(response))

    @property
    def deviation(self) -> Values:
        """Of c from the plan's response."""
        return self._components - self._planned_components

    @property
    def taps(self) -> Values:
        """The estimate, with its gain."""
        return self.gain * (taps_of(self.planned) + self.basis.taps(self.deviation))

    @property
    def predicted_pilots(self) -> Values:
        """At the next look, but for g."""
        return self.basis.pilots(self._bank.predicted)

    def observe(self, estimates: Values, pilot_amplitude: float, turn: float = 0) -> bool:
        """Take the least-squares estimates of one look. False if they were jammed, and so passed over.

        `turn` has the radians by which the CFO should have turned the link since the last look.
        """
        estimates = estimates.astype(complex)
        measured = self.basis.components(estimates)
        outside_the_basis = max(energy(estimates) - energy(measured), TINY)
        noise = PILOT_POWER * outside_the_basis / (PILOTS - self.basis.rank)
        if self._is_jammed(noise):
            return False
        is_steady = 1 / _NOISE_STEP < noise / self.noise < _NOISE_STEP
        self.noise += (noise - self.noise) / (_NOISE_MEMORY if is_steady else 1)
        self.look_noise, before = noise, self._coarse_gain
        dimensions_let_through = self._update(
            measured / pilot_amplitude, self.noise / (PILOT_POWER * pilot_amplitude**2)
        )
        self.estimation_error = dimensions_let_through / (PILOTS * PILOT_POWER * pilot_amplitude**2)
        self.phase_step = turn + math.remainder(cmath.phase(self._coarse_gain / before) - turn, math.tau)
        self._phase_steps.append(self.phase_step)
        self._estimate_doppler()
        return True

    def _is_jammed(self, noise: float) -> bool:
        is_loud = noise > _JAMMED * max(self.noise, self.planned_noise)
        self._jammed_looks = self._jammed_looks + 1 if is_loud else 0
        return 0 < self._jammed_looks <= _LONGEST_JAM

    def _start_afresh(self, measured: Values, noise: float) -> None:
        """From one look, with the energy and the phase that the plan's components have."""
        planned = self._planned_components
        amplitude = math.sqrt(energy(measured) / energy(planned)) if energy(planned) else 1
        self.gain = self._coarse_gain = cmath.rect(amplitude, cmath.phase(inner(planned, measured)))
        self._components = measured / self.gain
        self._bank = AlphaBetaBank(_GAINS, self._components, 2 * noise / amplitude**2)  # of this look and the next
        self._recent.clear()

    def _update(self, measured: Values, noise: float) -> float:
        """`noise` is that of each component. Returns in how many of them, in effect, it gets into the estimate."""
        received = max(energy(measured) - measured.size * noise, _DETECTABLE * math.sqrt(measured.size) * noise)
        has_recovered = received > _TRUSTED_ENERGY * noise and self._inverse_snr > _RECOVERED * noise / received
        self._inverse_snr += (noise / received - self._inverse_snr) / (1 if has_recovered else _NOISE_MEMORY)
        if has_recovered:
            self._start_afresh(measured, noise)
            return measured.size
        predicted = self._bank.predicted
        # A weak link keeps its last amplitude, since one look says little of it. The trust goes from 0 to 1.
        trust = energy(predicted) / (energy(predicted) + _TRUSTED_ENERGY * noise / abs(self._coarse_gain) ** 2)
        amplitude = math.sqrt(received / (energy(predicted) + TINY)) ** trust * abs(self._coarse_gain) ** (1 - trust)
        self._coarse_gain = coarse_gain = cmath.rect(amplitude, cmath.phase(inner(predicted, measured)))

        measured, noise = measured / coarse_gain, noise / amplitude**2
        self._bank.update(measured)
        # What no tracker could predict must be taken from this look alone, as far as it stands out of the noise.
        innovation = measured - predicted
        innovation_power = np.maximum(self._bank.innovation_power, squared(innovation) / _OUTLIER)
        gains = np.maximum(self._bank.alpha, 1 - _SHRINKAGE * noise / innovation_power)  # the second is Wiener's
        self._components = predicted + gains * innovation
        self.gain = coarse_gain * (1 + trust * (least_squares_gain(self._components, measured) - 1))
        return 1 + float(gains.sum())  # with the common gain

    def _estimate_doppler(self) -> None:
        """Over a short lag, the change of a fading response grows in proportion to the time."""
        self._recent.append(now := self._components)
        if len(self._recent) > _DOPPLER_LAG:
            then = self._recent[0]
            moved = now - least_squares_gain(then, now) * then
            self._dopplers.append(energy(moved) / (energy(now) + TINY) / _DOPPLER_LAG**2)

    def frequency_response(self, grid: FrequencyGrid) -> Values:
        return grid.of_taps(self.planned.first, self.taps)

    def expect_change(self, shares: Values) -> None:
        """The sender has been told to change its response by this share at each pilot."""
        self._bank.values += self.basis.components(self.basis.pilots(self._components) * shares)

    def take_statistics(self) -> tuple[float | None, float]:
        """Since the last call: the phase step and the Doppler estimate, each for one look."""
        found = mean_step(self._phase_steps), median(self._dopplers or [0])
        self._phase_steps, self._dopplers = [], []
        return found

    def report(self, report_slot: int) -> Quantised:
        """g c. A plan that is made from it can be taken up with `rebase`."""
        self._reported = {report_slot: (self._components, self.gain)}
        return quantised(self.gain * self._components, CSI_PRECISION * PILOTS * self.noise)

    def rebase(self, planned: Response, report_slot: int) -> bool:
        """Go on from a new plan's response, which is the one reported in that slot. False if this tracker cannot.

        What has changed since that report is kept.
        """
        if report_slot not in self._reported or planned.delay_profile != self.planned.delay_profile:
            return False
        (then, gain_then), start = self._reported[report_slot], self._in_basis(planned)
        is_trusted = energy(gain_then * then) > _TRUSTED_ENERGY * self.noise
        factor = least_squares_gain(then, start) if is_trusted else abs(gain_then)
        self._bank.rescale(abs(factor))
        self._bank.values = start + factor * (self._bank.values - then)
        self._bank.slopes = factor * self._bank.slopes
        self._components = start + factor * (self._components - then)
        self.planned, self._planned_components = planned, start
        self.gain, self._coarse_gain = self.gain / gain_then, self._coarse_gain / gain_then
        self._recent.clear()
        return True
