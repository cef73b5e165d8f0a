"""The planner's model of a hop: the mean squared error that the modem leaves on a codeword of unit power."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from twinhop.model.air_plan import LOCKED, Hops, Mode, depth_of
from twinhop.modem.filters import Filters
from twinhop.modem.passing import ROUNDING_NOISE
from twinhop.modem.reports import BANDS
from twinhop.modem.responses import Powers, grid, mean_power, squared
from twinhop.planning.allowance import HALF_DUPLEX, Allowance, Spot
from twinhop.planning.lessons import Lessons, style_of
from twinhop.planning.reported_links import Key, path_of
from twinhop.planning.survey import Survey

_FINE = 1024  # points to the sample rate
_LOUD = 100  # a link so much stronger leaves only those errors that no fade makes worse
_LEAK_SAFETY = 1.05  # a leak is measured in bands, and varies within them
_LATER_DOUBT = 0.025  # the noise that following and rounding a later stage's link adds, over the rest


class HopErrors:
    def __init__(self, survey: Survey, allowance: Allowance, lessons: Lessons) -> None:
        self.survey, self.allowance, self.lessons = survey, allowance, lessons
        self.grid = grid(survey.shape, _FINE)
        self._bands = np.arange(self.grid.points.size) * BANDS // self.grid.points.size
        self._tracking = {key: allowance.tracking_noise(key) for key in survey.links if key.sender <= survey.stages}
        self._audible = {key for key in self._tracking if survey.snr(key) > 1}

    def _followed(self, parity: int, receiver: int, mode: Mode) -> list[Key]:
        return [Key(parity, receiver, False), *[Key(parity, receiver, True)] * (mode in (*LOCKED, "passed"))]

    def _doubt(self, key: Key, mode: Mode) -> float:
        return self._tracking[key] + ROUNDING_NOISE * (mode == "passed")

    def tracking_noise(self, parity: int, receiver: int, mode: Mode) -> float:
        return sum(self._doubt(key, mode) for key in self._followed(parity, receiver, mode))

    def is_interfered(self, spot: Spot, mode: Mode) -> bool:
        return mode == "ignored" and Key(spot.parity, spot.receiver, True) in self._audible

    def _worst_leak(self, filters: Filters, key: Key, emphasis: Powers) -> Powers:
        """It was measured from flat senders two positions off this one. Either may be its cause, and now precodes."""
        leak = _LEAK_SAFETY * self.survey.links[key].left(bool(filters.hops[key.receiver - 1].later))[self._bands]
        suspects = [position for position in (key.sender - 2, key.sender + 2) if 0 <= position < len(filters.hops)]
        shapes = [leak, *(leak * squared(filters.precoder(position)) for position in suspects)]
        return max(shapes, key=lambda shape: float((shape * emphasis).mean()))

    def _error(self, filters: Filters, spot: Spot, is_new: bool, boost: float = 1) -> float:
        """With a perfect lock. Under half duplex, those who would send with the sibling rest when it does."""
        hop = filters.hops[spot.receiver - 1]
        keys = [Key(spot.parity, spot.receiver, side) for side in (False, True)]
        links = [self.survey.links[key] for key in keys]
        previous, sibling = (self.grid.of(link.response if is_new else link.seen) for link in links)
        previous, sibling = previous * boost, sibling * (boost if hop.is_locked else 1)
        emphasis = 1 / (squared(previous * filters.precoder(spot.receiver - 1)) + hop.noise)
        noise = np.ones(previous.size)
        for key, response in zip(keys[: 1 + (hop.mode != "silent")], (previous, sibling), strict=False):
            noise += self._worst_leak(filters, key, emphasis)
            if key.sender < len(filters.hops):
                noise += self.survey.distortion * mean_power(filters.precoder(key.sender)) * squared(response)
        noise += (usual := float(noise.mean())) * _LATER_DOUBT * len(hop.later)
        for key in self._followed(spot.parity, spot.receiver, hop.mode):
            pilots = filters.hops[key.sender].pilot_level ** 2 if hop.mode != "silent" else 1
            noise += usual * self._doubt(key, hop.mode) / pilots * squared(filters.precoder(key.sender))
        return filters.error(spot.receiver, previous, sibling, noise)

    def _spots(self, parity: int, filters: Filters, kinds: Sequence[str]) -> Iterator[Spot]:
        for receiver, (hop, kind) in enumerate(
            zip(filters.hops, [*kinds, HALF_DUPLEX * (filters.hops[-1].mode == "silent")], strict=True), 1
        ):
            sibling = mean_power(filters.locked_sibling(receiver)) if hop.is_locked else 0
            yield Spot(parity, receiver, depth_of(filters.hops, receiver), kind, sibling / (1 + sibling))

    def _clipping(self, filters: Filters, spot: Spot) -> float:
        """The error if a locked sibling runs out of power."""
        if not (spot.share and (correction := self.survey.correction(spot.parity, spot.receiver))):
            return 0
        power = mean_power(filters.precoder(spot.receiver) * np.exp(self.grid.of(correction.logarithm)))
        needed = power * self.allowance.headroom(spot.parity, spot.receiver, spot.depth + 1, spot.kind)
        return spot.share * (1 - 1 / math.sqrt(max(1, needed))) ** 2

    def usual(self, hops: tuple[Hops, ...], kinds: Sequence[str]) -> list[list[float]]:
        """For each parity and receiver of the plan that is running, in the slot of the last report."""
        by_parity = [Filters(own, self.grid) for own in hops]
        return [
            [
                self.allowance.usual(spot, self._error(filters, spot, False))
                for spot in self._spots(parity, filters, kinds)
            ]
            for parity, filters in enumerate(by_parity)
        ]

    def planned(self, hops: tuple[Hops, ...], kinds: Sequence[str], is_new: bool) -> list[list[float]]:
        """What to plan for at each parity and receiver, if the modems follow these hops throughout the span."""
        found: list[list[float]] = [[], []]
        for parity, own in enumerate(hops):
            filters = Filters(own, self.grid)
            for spot, hop in zip(self._spots(parity, filters, kinds), own, strict=True):
                fade = self.allowance.fade(spot, self.is_interfered(spot, hop.mode))
                error, floor = (self._error(filters, spot, is_new, boost) for boost in (1, _LOUD))
                faded = floor + fade * max(0, error - floor) + (0 if is_new else self._clipping(filters, spot))
                error = self.allowance.planned(spot, error, faded, is_new)
                found[parity].append(error * self.lessons.factor(spot.receiver, hop.is_locked, style_of(own)))
        return found

    def limits(self) -> str:
        """In words, what keeps the weakest hop down."""
        survey = self.survey
        hops = [key for key in survey.links if not (key.is_sibling or (survey.schedule.reuse and path_of(key)))]
        fades = {key: self.allowance.fade(Spot(*key[:2], 0, "hd", 0)) for key in hops}
        key = min(fades, key=lambda key: survey.snr(key) / fades[key])
        alone, crowded, faded = (
            10 * math.log10(max(snr, 1e-3))
            for snr in (survey.power(key), survey.snr(key), survey.snr(key) / fades[key])
        )
        wobble_deg = math.degrees(math.sqrt(max(survey.wobbles.values(), default=0)))
        return (
            f"hop {key.receiver} has an SNR of {alone:.1f} dB, {crowded:.1f} dB with distortion and interference, and "
            f"{faded:.1f} dB in its fades"
        ) + f"; a sibling's phase can be held to {wobble_deg:.2g} degrees" * (not survey.schedule.reuse)
