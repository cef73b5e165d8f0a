"""The orchestrator's picture of the air. It is built from the radios' reports, and from nothing else."""

import copy
import math
from collections.abc import Mapping
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

import numpy as np

from twinhop.model.air_plan import AirPlan, Later, Response, depth_of
from twinhop.model.frame import PILOTS
from twinhop.model.schedule import Schedule
from twinhop.modem.basis import basis_of
from twinhop.modem.reports import BANDS, ROUND_SLOTS, Correction, RadioReport, level_of
from twinhop.modem.responses import TINY, Powers, grid, grid_for, mean_power, squared, taps_of, with_taps
from twinhop.modem.sounding import PERIOD
from twinhop.modem.waveform import PILOT_POWER, Waveform
from twinhop.planning.fading import Fading
from twinhop.planning.reported_links import Key, SoundedLinks, by_link, path_of

PILOT_NOISE = 1 / (PILOTS * PILOT_POWER)
"""The error of a link's gain in one slot, over the noise of one subcarrier."""
_LEAST_LEAK = 0.03  # under this, its shape is mostly the noise of measuring it
_STRONG = 5  # a link's power over the noise, from which it tells of the hardware and of the motion
_SLOW_LOOPS = 0.06  # the share of one slot's noise that a tracker keeps on still air
_SUDDEN = 5  # a wobble that differs so many times from the last is a change, and no matter of chance
_MEMORY = 0.75  # of the wobble and the motion, from one round to the next


class Link(NamedTuple):
    response: Response  # of the air alone
    seen: Response  # with the sender's correction
    leak: Powers  # in each band, the power from those who send when this link's sender does
    cleared: Powers  # and without the later stages
    later: tuple[Later, ...]  # those among them that could be cancelled
    levels: tuple[float, ...] = ()  # as seen in the last round

    def louder(self, factor: float) -> "Link":
        """For half duplex, which cancels nothing."""
        response, seen = (with_taps(each, taps_of(each) * math.sqrt(factor)) for each in self[:2])
        return Link(response, seen, factor * self.leak, factor * self.leak, ())

    def left(self, is_cancelling: bool) -> Powers:
        return self.cleared if is_cancelling else self.leak


@lru_cache(maxsize=512)
def _power(shape: Waveform, response: Response) -> float:
    return mean_power(grid(shape, 128).of(response))


def cascade(depth: int) -> float:
    """By which the variance of a lock's phase grows behind so many others, each of which passes its errors on."""
    return (1 + 0.45 * depth) * math.exp(0.13 * max(0, depth - 7))


def _last(series: tuple[float, ...], count: int, otherwise: float) -> Powers:
    """A radio that was restarted has fewer."""
    return np.pad(values := np.array(series or [otherwise])[-count:], (count - values.size, 0), "edge")


class Survey:
    def __init__(
        self, shape: Waveform, schedule: Schedule, reports: Mapping[str, RadioReport], found: SoundedLinks
    ) -> None:
        """From a sounding."""
        self.shape, self.stages, self.schedule = shape, schedule.stages, schedule
        self.slot = max(report.slot for report in reports.values())
        self.scales = dict.fromkeys(schedule.positions, 1.0) | {name: each.scale for name, each in reports.items()}
        self.reporters = frozenset(reports)
        self.unheard = frozenset(key for key, (link, _) in found.items() if not link.levels)
        self.broken_paths = frozenset(path_of(key) for key in self.unheard if not key.is_sibling)
        self.corrections: dict[str, Correction] = {}
        powers = {key: self._by_band(link.response) for key, (link, _) in found.items()}
        strong = [key for key in found if powers[key].mean() >= min(_STRONG, max(map(np.mean, powers.values())))]
        excess = {key: fmean(sounded.cleared or sounded.floors) - 1 for key, (_, sounded) in found.items()}
        cleanest = min(
            strong, key=lambda key: (excess[key] + 4 / math.sqrt(shape.used.size)) / (powers[key].mean() + TINY)
        )
        self.distortion = max(0, excess[cleanest] / (powers[cleanest].mean() + TINY))
        """A sender's, over its codeword, in one subcarrier at full power. No link can have less."""
        self.links = {
            key: Link(
                link.response,
                link.response,
                self._leak(np.array(sounded.floors), powers[key]),
                self._leak(np.array(sounded.cleared or sounded.floors), powers[key]),
                link.later,
            )
            for key, (link, sounded) in found.items()
        }
        self.rows = {key: row for row, key in enumerate(self.links)}
        """Of each link in a forecast."""
        safety = 1 + math.sqrt(1 / len(strong))  # each link gives about two degrees of freedom
        self.smear = safety * fmean(found[key][1].smear for key in strong)
        self.motion = fmean(found[key][0].motion for key in strong)
        self.wobbles = dict.fromkeys(range(1, self.stages + 1), safety * fmean(found[key][1].wobble for key in strong))
        """For each stage, the variance of the phase that a lock would leave, with no other lock before it."""
        self.is_shaken = False
        """Whether the last round had far more wobble than those before."""
        self.fading = Fading(len(self.links))
        levels = np.array([_last(found[key][0].levels, 4, 0) for key in self.links])
        self.recent_levels = levels
        """A row for each link, without the senders' corrections: in the sounding, or since the report before."""
        noises = [self._level_noise(key) / (PILOT_NOISE * shape.used.size) for key in self.links]
        slow_noises = self._shape_noises() / (_SLOW_LOOPS * PILOT_NOISE * shape.used.size)
        self.fading.add(self.slot - 1.5 - PERIOD * np.arange(4)[::-1], levels, np.array(noises), slow_noises, 1)

    def _by_band(self, response: Response) -> Powers:
        powers = squared(grid(self.shape, 1024).of(response))
        return np.array([band.mean() for band in np.array_split(powers, BANDS)])

    def _leak(self, floors: Powers, powers: Powers) -> Powers:
        leak = floors - 1 - self.distortion * powers
        return leak.clip(0) if leak.mean() > _LEAST_LEAK else np.full(BANDS, max(0, leak.mean()))

    def power(self, key: Key) -> float:
        return _power(self.shape, self.links[key].response)

    def notches(self, key: Key) -> float:
        """What an equaliser loses to a link's notches, in nepers."""
        on_grid = grid(self.shape, 1024).of(self.links[key].response)
        return max(0, float(np.log(squared(on_grid) + 1).mean()) - math.log(1 + math.exp(level_of(on_grid))))

    def noise(self, parity: int, receiver: int, with_sibling: bool = True, is_cancelling: bool = False) -> float:
        """With the senders at full power."""
        keys = [Key(parity, receiver, False), *[Key(parity, receiver, True)] * with_sibling]
        leaks = sum(float(self.links[key].left(is_cancelling).mean()) for key in keys)
        return 1 + leaks + self.distortion * sum(map(self.power, keys))

    def later(self, parity: int, stage: int) -> tuple[Later, ...]:
        return tuple(each for side in (False, True) for each in self.links[Key(parity, stage, side)].later)

    def snr(self, key: Key) -> float:
        return self.power(key) / self.noise(key.parity, key.receiver) + TINY

    def pilot_noise(self, key: Key) -> float:
        """On this link's pilots, at most. The leaks that share them send pilots too, which are louder than data."""
        return self.noise(key.parity, key.receiver) + (PILOT_POWER - 1) * float(self.links[key].leak.mean())

    def _level_noise(self, key: Key) -> float:
        """The variance of its level from one slot's gain alone."""
        return 2 * PILOT_NOISE / (self.power(key) / self.pilot_noise(key) + TINY)

    def _shape_noises(self) -> Powers:
        """For each link, the variance of its level from the errors of its slowest loops, which notches magnify."""
        found = []
        for key, link in self.links.items():
            snrs = squared(grid(self.shape, 1024).of(link.response)).astype(float)
            sensitivity = (
                np.mean(snrs / (1 + snrs) ** 4) / (np.mean(1 / (1 + snrs)) * np.mean(snrs / (1 + snrs)) + TINY) ** 2
            )
            found.append(2 * _SLOW_LOOPS * PILOT_NOISE * self.pilot_noise(key) * sensitivity)
        return np.array(found)

    def louder(self, factor: float) -> "Survey":
        """As it would be if every radio sent with so many times the power."""
        survey = copy.copy(self)
        survey.links = {key: link.louder(factor) for key, link in self.links.items()}
        return survey

    def has_reported(self, parity: int, sender: int) -> bool:
        return self.schedule.transmitter(sender, parity) in self.reporters

    def correction(self, parity: int, sender: int) -> Correction | None:
        return self.corrections.get(self.schedule.transmitter(sender, parity))

    def update(self, reports: Mapping[str, RadioReport], air: AirPlan) -> None:
        """From a round."""
        self.slot = max(report.slot for report in reports.values())
        self.corrections = {name: report.correction for name, report in reports.items() if report.correction}
        found, count = by_link(self.schedule, reports), ROUND_SLOTS // 2
        levels, noises = np.repeat(self.fading.latest[:, None], count, axis=1), np.full(len(self.links), 1e9)
        motions = []
        for key, row in self.rows.items():
            if not (report := found.get(key)) or report.response.spread != self.links[key].response.spread:
                continue
            if key in self.unheard and self.broken_paths:  # all that its tracker has is noise
                continue
            correction = self.correction(key.parity, key.sender)
            response = self._without(correction, key.sender, report.response)
            later = tuple(
                Later(each.sender, self._without(self.correction(key.parity, each.sender), each.sender, each.response))
                for each in report.later
            )
            self.links[key] = self.links[key]._replace(
                response=response, seen=report.response, later=later or self.links[key].later, levels=report.levels
            )
            levels[row] = _last(report.levels, count, levels[row, 0]) - _last(
                correction.levels[key.is_sibling] if correction else (), count, 0
            )
            noises[row] = self._level_noise(key) / air.hops[key.parity][key.sender].pilot_level ** 2
            if noises[row] < 2 * PILOT_NOISE / _STRONG and not (key.sender and air.hops[0][key.sender - 1].is_locked):
                motions.append(report.motion)
        self.recent_levels = np.c_[self.fading.latest, levels]
        self.fading.add(self.slot - 0.5 - 2.0 * np.arange(count)[::-1], levels, noises, self._shape_noises(), 4)
        self.motion += (1 - _MEMORY) * (fmean(motions or [self.motion]) - self.motion)
        self.is_shaken = False
        for stage in self.wobbles:
            self._update_wobble(stage, reports, depth_of(air.hops[0], stage))

    def _update_wobble(self, stage: int, reports: Mapping[str, RadioReport], depth: int) -> None:
        measured = []
        for parity in (0, 1):
            if (report := reports.get(self.schedule.listener(stage, parity))) and report.wobble is not None:
                measured.append(max(0, report.wobble - self.phase_noise(parity, stage)) / cascade(depth))
        before, now = self.wobbles[stage], fmean(measured or [self.wobbles[stage]])
        least = self.phase_noise(0, stage)
        has_changed = not 1 / _SUDDEN < (now + least) / (before + least) < _SUDDEN
        self.is_shaken |= has_changed and now > before
        self.wobbles[stage] = now if has_changed else before + (1 - _MEMORY) * (now - before)

    def phase_noise(self, parity: int, stage: int) -> float:
        """The variance with which a relay measures the phase between its two senders."""
        return PILOT_NOISE * sum(1 / self.snr(Key(parity, stage, side)) for side in (False, True)) / 2

    def _without(self, correction: Correction | None, sender: int, seen: Response) -> Response:
        if not (correction and taps_of(correction.logarithm).any()):
            return seen
        basis, fine = basis_of(self.shape, sender, seen), grid_for(self.shape, [correction.logarithm])
        logarithm = fine.at_pilots[sender % 2](np.ones(PILOTS, np.complex64), fine.of(correction.logarithm))
        at_pilots, common = basis.at_pilots(seen), logarithm.mean()
        change = basis.components(at_pilots * (np.exp(common - logarithm) - 1))
        return with_taps(seen, (taps_of(seen) + basis.taps(change)) * np.exp(-common))
