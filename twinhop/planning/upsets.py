"""Noticing that the air has changed at a stroke: a relay has gone or come back, or a link or the noise has jumped.

Forecasts and lessons are for air that moves smoothly, and would take hundreds of slots to get over such a change. A
new sounding takes twenty.
"""

import math
from collections.abc import Mapping
from statistics import median

import numpy as np
from numpy.typing import NDArray

from twinhop.model.plan import Plan
from twinhop.modem.reports import LinkReport
from twinhop.planning.reported_links import Key, path_of
from twinhop.planning.survey import PILOT_NOISE, Survey

_LEAST_STEP = 0.25  # nepers of power, or about 1 dB
_OVER_THE_USUAL = 12  # a step over the median one; for Gaussian steps that is 8 standard deviations
_DOUBT = 100 * PILOT_NOISE  # about the power that a tracker finds in pilots of pure noise, over that noise
_DEEP = 0.05  # of the usual link's power. In a deeper fade a link moves far faster than the others, by nature.
_LAST = 6  # levels, that tell whether a link has come to rest
_NOISE_RISE, _NOISE_FALL, _HYSTERESIS = 2, 0.6, 1.3
_LASTING = 0.3  # of the distortion and the leaks in a sounding, when the senders back off
Array = NDArray[np.float64]


def _levels(survey: Survey, floors: Mapping[Key, float]) -> Array:
    """A row for each of these links. What it does below its floor does not count."""
    return np.array([np.logaddexp(survey.recent_levels[survey.rows[key]], math.log(floors[key])) for key in floors])


def _on_the_move(survey: Survey, floors: Mapping[Key, float]) -> dict[Key, float]:
    """The links that have moved far more than the others, each with the share of its way that it made last."""
    deep = _DEEP * median(map(survey.power, floors))
    levels = _levels(survey, {key: floor + deep for key, floor in floors.items()})
    ways = np.ptp(levels, axis=1)
    least = max(_LEAST_STEP, _OVER_THE_USUAL * float(np.median(ways)))
    return {key: np.ptp(row[-_LAST:]) / way for key, row, way in zip(floors, levels, ways, strict=True) if way > least}


def has_moved_while_sounding(survey: Survey) -> bool:
    heard = [key for key in survey.links if key not in survey.unheard]
    return bool(heard and _on_the_move(survey, dict.fromkeys(heard, 1)))


class Lookout:
    def __init__(self) -> None:
        self._odd_noise: set[Key] = set()  # in the round before
        self._was_moving = False

    def is_upset(self, survey: Survey, links: Mapping[Key, LinkReport], plan: Plan) -> bool:
        """After the survey has taken a round's reports of these links."""
        assert plan.air
        links = {key: link for key, link in links.items() if key.sender <= survey.stages and link.levels}
        floors = {
            key: 1 + _DOUBT * link.noise / plan.air.hops[key.parity][key.sender].pilot_level ** 2
            for key, link in links.items()
        }
        is_back = any(min(links[key].levels[-4:]) > math.log(2 * floors[key]) for key in survey.unheard & links.keys())
        heard = {key: floor for key, floor in floors.items() if key not in survey.unheard}
        has_moved = bool(heard) and (self._has_jumped(survey, heard) or self._has_come_to_rest(survey, heard))
        is_upset = self._has_new_noise(survey, links, plan) or has_moved or is_back
        self._was_moving &= not is_upset
        return is_upset

    def _has_jumped(self, survey: Survey, floors: Mapping[Key, float]) -> bool:
        steps = abs(np.diff(_levels(survey, floors)))
        return bool((steps.max(axis=1) > np.maximum(_LEAST_STEP, _OVER_THE_USUAL * np.median(steps, axis=1))).any())

    def _has_come_to_rest(self, survey: Survey, floors: Mapping[Key, float]) -> bool:
        """While one link fades in or out on its own, the forecast follows it better than soundings could."""
        moving = _on_the_move(survey, floors)
        has_ended = all(share < 1 / _OVER_THE_USUAL for share in moving.values()) and (self._was_moving or bool(moving))
        self._was_moving = bool(moving)
        return has_ended

    def _has_new_noise(self, survey: Survey, links: Mapping[Key, LinkReport], plan: Plan) -> bool:
        """Noise that a sounding has failed to explain is not new."""
        assert plan.air
        odd = set()
        for key, link in links.items():
            is_busy = plan.design.rest_every != 2 or path_of(key) == plan.air.path
            is_busy &= plan.air.reuse % 2 == 0  # or those who share its slot may not share its pilots
            most = survey.pilot_noise(key)
            least = survey.noise(key.parity, key.receiver, with_sibling=False, is_cancelling=True)
            low, high = _NOISE_FALL * (1 + _LASTING * (least - 1) * is_busy), _NOISE_RISE * most
            narrowing = _HYSTERESIS if key in self._odd_noise else 1
            if not low * narrowing < link.noise < high / narrowing:
                odd.add(key)
        is_new, self._odd_noise = bool(odd - self._odd_noise), odd
        return is_new
