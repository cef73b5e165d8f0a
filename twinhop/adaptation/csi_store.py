"""The CSI store: the planner's picture of the air. It is built from the radios' reports, and from nothing else."""

import copy
import math
from collections.abc import Mapping
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

import numpy as np

from twinhop.adaptation.link_reports import SoundedLinks, by_link
from twinhop.adaptation.sinr_predictor import SinrPredictor
from twinhop.model.air_plan import AirPlan, Interferer, Response, depth_of
from twinhop.model.csi_report import (
    REPORTING_PERIOD,
    SOUNDING_TURNS,
    STEP_SLOTS,
    SUB_BANDS,
    CorrectionReport,
    CsiReport,
)
from twinhop.model.frame import PILOTS
from twinhop.model.schedule import LinkKey, Schedule
from twinhop.model.vectors import TINY, Powers, mean_power, squared
from twinhop.phy.channel_basis import basis_of
from twinhop.phy.frequency_grid import COARSE, FINE, frequency_grid, grid_for
from twinhop.phy.link_statistics import LOOK_SLOTS
from twinhop.phy.resource_grid import PILOT_POWER, ResourceGrid, pilot_set
from twinhop.phy.responses import log_snr, taps_of, with_taps

PILOT_NOISE = 1 / (PILOTS * PILOT_POWER)
"""The error of a link's gain in one slot, over the noise of one subcarrier."""
_LEAST_INTERFERENCE = 0.03  # over the noise; the spectrum of less is mostly the error of measuring it
_STRONG = 5  # a link's power over the noise, from which it tells of the hardware and of the Doppler
_SLOW_LOOPS = 0.06  # the share of one slot's noise that a tracker keeps on still air
_SUDDEN = 5  # a phase error that differs so many times from the last is a change, and no matter of chance
_MEMORY = 0.75  # of the phase error and the Doppler, from one report to the next


class LinkState(NamedTuple):
    response: Response  # of the air alone
    corrected: Response  # with the sender's correction
    interference: Powers  # in each sub-band, from those who send when this link's sender does
    uncancellable: Powers  # and without the `interferers`
    interferers: tuple[Interferer, ...]
    log_snrs: tuple[float, ...] = ()  # as last reported

    def louder(self, factor: float) -> "LinkState":
        """For half duplex, which cancels nothing."""
        response, corrected = (with_taps(each, taps_of(each) * math.sqrt(factor)) for each in self[:2])
        return LinkState(response, corrected, factor * self.interference, factor * self.interference, ())

    def interference_left(self, is_cancelling: bool) -> Powers:
        return self.uncancellable if is_cancelling else self.interference


@lru_cache(maxsize=512)
def _power(resources: ResourceGrid, response: Response) -> float:
    return mean_power(frequency_grid(resources, COARSE).of(response))


def cascade(depth: int) -> float:
    """By which the variance of a lock's phase grows behind so many others, each of which passes its errors on."""
    return (1 + 0.45 * depth) * math.exp(0.13 * max(0, depth - 7))


def _last(series: tuple[float, ...], count: int, otherwise: float) -> Powers:
    """A radio that was restarted has fewer."""
    return np.pad(values := np.array(series or [otherwise])[-count:], (count - values.size, 0), "edge")


class CsiStore:
    def __init__(
        self, resources: ResourceGrid, schedule: Schedule, reports: Mapping[str, CsiReport], found: SoundedLinks
    ) -> None:
        """From a sounding."""
        self.resources, self.stages, self.schedule = resources, schedule.stages, schedule
        self.slot = max(report.slot for report in reports.values())
        self.noise_amplitudes = dict.fromkeys(schedule.positions, 1.0) | {
            name: each.noise_amplitude for name, each in reports.items()
        }
        self.reporters = frozenset(reports)
        self.unheard = frozenset(key for key, (link, _) in found.items() if not link.log_snrs)
        self.broken_paths = frozenset(key.path for key in self.unheard if not key.is_sibling)
        self.corrections: dict[str, CorrectionReport] = {}
        powers = {key: self._by_sub_band(link.response) for key, (link, _) in found.items()}
        strong = [key for key in found if powers[key].mean() >= min(_STRONG, max(map(np.mean, powers.values())))]
        excess = {
            key: fmean(sounding.uncancellable or sounding.subband_noise) - 1 for key, (_, sounding) in found.items()
        }
        cleanest = min(
            strong, key=lambda key: (excess[key] + 4 / math.sqrt(resources.used.size)) / (powers[key].mean() + TINY)
        )
        self.distortion = max(0, excess[cleanest] / (powers[cleanest].mean() + TINY))
        """A sender's, over its codeword, in one subcarrier at full power. No link can have less."""
        self.links = {
            key: LinkState(
                link.response,
                link.response,
                self._interference(np.array(sounding.subband_noise), powers[key]),
                self._interference(np.array(sounding.uncancellable or sounding.subband_noise), powers[key]),
                link.interferers,
            )
            for key, (link, sounding) in found.items()
        }
        self.rows = {key: row for row, key in enumerate(self.links)}
        """Of each link in a forecast."""
        safety = 1 + math.sqrt(1 / len(strong))  # each link gives about two degrees of freedom
        self.ici = safety * fmean(found[key][1].ici for key in strong)
        self.doppler = fmean(found[key][0].doppler for key in strong)
        self.phase_errors = dict.fromkeys(
            range(1, self.stages + 1), safety * fmean(found[key][1].phase_error for key in strong)
        )
        """For each stage, the variance of the phase that a lock would leave, with no other lock before it."""
        self.has_phase_error_risen = False
        """Whether the last reports had a far larger phase error than those before."""
        self.predictor = SinrPredictor(len(self.links))
        log_snrs = np.array([_last(found[key][0].log_snrs, SOUNDING_TURNS, 0) for key in self.links])
        self.recent_log_snrs = log_snrs
        """A row for each link, without the senders' corrections: in the sounding, or since the report before."""
        noises = [self._log_snr_noise(key) / (PILOT_NOISE * resources.used.size) for key in self.links]
        slow_noises = self._tracking_noises() / (_SLOW_LOOPS * PILOT_NOISE * resources.used.size)
        self.predictor.add(
            self.slot - 1.5 - LOOK_SLOTS * np.arange(SOUNDING_TURNS)[::-1], log_snrs, np.array(noises), slow_noises, 1
        )

    def _by_sub_band(self, response: Response) -> Powers:
        powers = squared(frequency_grid(self.resources, FINE).of(response))
        return np.array([band.mean() for band in np.array_split(powers, SUB_BANDS)])

    def _interference(self, subband_noise: Powers, powers: Powers) -> Powers:
        interference = subband_noise - 1 - self.distortion * powers
        return (
            interference.clip(0)
            if interference.mean() > _LEAST_INTERFERENCE
            else np.full(SUB_BANDS, max(0, interference.mean()))
        )

    def power(self, key: LinkKey) -> float:
        return _power(self.resources, self.links[key].response)

    def notches(self, key: LinkKey) -> float:
        """What an equaliser loses to a link's notches, in nepers."""
        on_grid = frequency_grid(self.resources, FINE).of(self.links[key].response)
        return max(0, float(np.log(squared(on_grid) + 1).mean()) - math.log(1 + math.exp(log_snr(on_grid))))

    def noise(self, parity: int, receiver: int, with_sibling: bool = True, is_cancelling: bool = False) -> float:
        """With the senders at full power."""
        keys = [LinkKey(parity, receiver, side) for side in ((False, True) if with_sibling else (False,))]
        interference = sum(float(self.links[key].interference_left(is_cancelling).mean()) for key in keys)
        return 1 + interference + self.distortion * sum(map(self.power, keys))

    def interferers(self, parity: int, stage: int) -> tuple[Interferer, ...]:
        return tuple(each for side in (False, True) for each in self.links[LinkKey(parity, stage, side)].interferers)

    def snr(self, key: LinkKey) -> float:
        return self.power(key) / self.noise(key.parity, key.receiver) + TINY

    def pilot_noise(self, key: LinkKey) -> float:
        """On this link's pilots, at most. Far senders that share them send pilots too, louder than data."""
        return self.noise(key.parity, key.receiver) + (PILOT_POWER - 1) * float(self.links[key].interference.mean())

    def _log_snr_noise(self, key: LinkKey) -> float:
        """The variance of its log SNR from one slot's gain alone."""
        return 2 * PILOT_NOISE / (self.power(key) / self.pilot_noise(key) + TINY)

    def _tracking_noises(self) -> Powers:
        """For each link, the variance of its log SNR from the errors of its slowest trackers, which notches magnify."""
        found = []
        for key, link in self.links.items():
            snrs = squared(frequency_grid(self.resources, FINE).of(link.response)).astype(float)
            sensitivity = (
                np.mean(snrs / (1 + snrs) ** 4) / (np.mean(1 / (1 + snrs)) * np.mean(snrs / (1 + snrs)) + TINY) ** 2
            )
            found.append(2 * _SLOW_LOOPS * PILOT_NOISE * self.pilot_noise(key) * sensitivity)
        return np.array(found)

    def louder(self, factor: float) -> "CsiStore":
        """As it would be if every radio sent with so many times the power."""
        csi = copy.copy(self)
        csi.links = {key: link.louder(factor) for key, link in self.links.items()}
        return csi

    def has_reported(self, parity: int, sender: int) -> bool:
        return self.schedule.transmitter(sender, parity) in self.reporters

    def correction(self, parity: int, sender: int) -> CorrectionReport | None:
        return self.corrections.get(self.schedule.transmitter(sender, parity))

    def update(self, reports: Mapping[str, CsiReport], air: AirPlan) -> None:
        """From the reports of a period."""
        self.slot = max(report.slot for report in reports.values())
        self.corrections = {name: report.correction for name, report in reports.items() if report.correction}
        found, count = by_link(self.schedule, reports), REPORTING_PERIOD // STEP_SLOTS
        log_snrs, noises = np.repeat(self.predictor.latest[:, None], count, axis=1), np.full(len(self.links), 1e9)
        dopplers = []
        for key, row in self.rows.items():
            if (
                not (report := found.get(key))
                or report.response.delay_profile != self.links[key].response.delay_profile
            ):
                continue
            if key in self.unheard and self.broken_paths:  # all that its tracker has is noise
                continue
            correction = self.correction(key.parity, key.sender)
            response = self._uncorrected(correction, key.sender, report.response)
            interferers = tuple(
                Interferer(
                    each.sender, self._uncorrected(self.correction(key.parity, each.sender), each.sender, each.response)
                )
                for each in report.interferers
            )
            self.links[key] = self.links[key]._replace(
                response=response,
                corrected=report.response,
                interferers=interferers or self.links[key].interferers,
                log_snrs=report.log_snrs,
            )
            log_snrs[row] = _last(report.log_snrs, count, log_snrs[row, 0]) - _last(
                correction.log_snrs[key.is_sibling] if correction else (), count, 0
            )
            noises[row] = self._log_snr_noise(key) / air.hops[key.parity][key.sender].pilot_amplitude ** 2
            if noises[row] < 2 * PILOT_NOISE / _STRONG and not (key.sender and air.hops[0][key.sender - 1].is_locked):
                dopplers.append(report.doppler)
        self.recent_log_snrs = np.c_[self.predictor.latest, log_snrs]
        self.predictor.add(self.slot - 0.5 - 2.0 * np.arange(count)[::-1], log_snrs, noises, self._tracking_noises(), 4)
        self.doppler += (1 - _MEMORY) * (fmean(dopplers or [self.doppler]) - self.doppler)
        self.has_phase_error_risen = False
        for stage in self.phase_errors:
            self._update_phase_error(stage, reports, depth_of(air.hops[0], stage))

    def _update_phase_error(self, stage: int, reports: Mapping[str, CsiReport], depth: int) -> None:
        measured = []
        for parity in (0, 1):
            if (report := reports.get(self.schedule.listener(stage, parity))) and report.phase_error is not None:
                measured.append(max(0, report.phase_error - self.phase_noise(parity, stage)) / cascade(depth))
        before, now = self.phase_errors[stage], fmean(measured or [self.phase_errors[stage]])
        least = self.phase_noise(0, stage)
        has_changed = not 1 / _SUDDEN < (now + least) / (before + least) < _SUDDEN
        self.has_phase_error_risen |= has_changed and now > before
        self.phase_errors[stage] = now if has_changed else before + (1 - _MEMORY) * (now - before)

    def phase_noise(self, parity: int, stage: int) -> float:
        """The variance with which a relay measures the phase between its two senders."""
        return PILOT_NOISE * sum(1 / self.snr(LinkKey(parity, stage, side)) for side in (False, True)) / 2

    def _uncorrected(self, correction: CorrectionReport | None, sender: int, corrected: Response) -> Response:
        if not (correction and taps_of(correction.logarithm).any()):
            return corrected
        basis, fine = basis_of(self.resources, sender, corrected), grid_for(self.resources, [correction.logarithm])
        logarithm = fine.at_pilots[pilot_set(sender)](np.ones(PILOTS, np.complex64), fine.of(correction.logarithm))
        at_pilots, common = basis.at_pilots(corrected), logarithm.mean()
        change = basis.components(at_pilots * (np.exp(common - logarithm) - 1))
        return with_taps(corrected, (taps_of(corrected) + basis.taps(change)) * np.exp(-common))
