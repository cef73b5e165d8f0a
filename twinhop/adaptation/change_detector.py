"""The change detector: it notices that a relay has gone or come back, or that a link or the noise has jumped.

The predictor and the OLLA are for air that moves smoothly, and would take hundreds of slots to get over such a
change. A new sounding takes twenty.
"""

import math
from collections.abc import Mapping
from statistics import median

import numpy as np
from numpy.typing import NDArray

from twinhop.adaptation.csi_store import PILOT_NOISE, CsiStore
from twinhop.model.csi_report import LinkReport
from twinhop.model.plan import Plan, schedule_of
from twinhop.model.schedule import LinkKey
from twinhop.phy.resource_grid import PILOT_SETS

_LEAST_STEP = 0.25  # nepers of power, or about 1 dB
_OVER_THE_USUAL = 12  # a step over the median one; for Gaussian steps that is 8 standard deviations
_DOUBT = 100 * PILOT_NOISE  # about the power that a tracker finds in pilots of pure noise, over that noise
_DEEP = 0.05  # of the usual link's power. In a deeper fade a link moves far faster than the others, by nature.
_LAST = 6  # looks, that tell whether a link has come to rest
_NOISE_RISE, _NOISE_FALL, _HYSTERESIS = 2, 0.6, 1.3
_LASTING = 0.3  # of the distortion and the interference in a sounding, when the senders back off
Array = NDArray[np.float64]


def _log_snrs(csi: CsiStore, floors: Mapping[LinkKey, float]) -> Array:
    """A row for each of these links. What it does below its floor does not count."""
    return np.array([np.logaddexp(csi.recent_log_snrs[csi.rows[key]], math.log(floors[key])) for key in floors])


def _on_the_move(csi: CsiStore, floors: Mapping[LinkKey, float]) -> dict[LinkKey, float]:
    """The links that have moved far more than the others, each with the share of its way that it made last."""
    deep = _DEEP * median(map(csi.power, floors))
    log_snrs = _log_snrs(csi, {key: floor + deep for key, floor in floors.items()})
    ways = np.ptp(log_snrs, axis=1)
    least = max(_LEAST_STEP, _OVER_THE_USUAL * float(np.median(ways)))
    return {
        key: np.ptp(row[-_LAST:]) / way for key, row, way in zip(floors, log_snrs, ways, strict=True) if way > least
    }


def has_moved_while_sounding(csi: CsiStore) -> bool:
    heard = [key for key in csi.links if key not in csi.unheard]
    return bool(heard and _on_the_move(csi, dict.fromkeys(heard, 1)))


class ChangeDetector:
    def __init__(self) -> None:
        self._odd_noise: set[LinkKey] = set()  # in the period before
        self._was_moving = False

    def has_changed(self, csi: CsiStore, links: Mapping[LinkKey, LinkReport], plan: Plan) -> bool:
        """After the CSI store has taken a period's reports of these links."""
        assert plan.air
        links = {key: link for key, link in links.items() if key.sender <= csi.stages and link.log_snrs}
        floors = {
            key: 1 + _DOUBT * link.noise / plan.air.hops[key.parity][key.sender].pilot_amplitude ** 2
            for key, link in links.items()
        }
        is_back = any(min(links[key].log_snrs[-4:]) > math.log(2 * floors[key]) for key in csi.unheard & links.keys())
        heard = {key: floor for key, floor in floors.items() if key not in csi.unheard}
        has_moved = bool(heard) and (self._has_jumped(csi, heard) or self._has_come_to_rest(csi, heard))
        has_changed = self._has_new_noise(csi, links, plan) or has_moved or is_back
        self._was_moving &= not has_changed
        return has_changed

    def _has_jumped(self, csi: CsiStore, floors: Mapping[LinkKey, float]) -> bool:
        steps = abs(np.diff(_log_snrs(csi, floors)))
        return bool((steps.max(axis=1) > np.maximum(_LEAST_STEP, _OVER_THE_USUAL * np.median(steps, axis=1))).any())

    def _has_come_to_rest(self, csi: CsiStore, floors: Mapping[LinkKey, float]) -> bool:
        """While one link fades in or out on its own, the forecast follows it better than soundings could."""
        moving = _on_the_move(csi, floors)
        has_ended = all(share < 1 / _OVER_THE_USUAL for share in moving.values()) and (self._was_moving or bool(moving))
        self._was_moving = bool(moving)
        return has_ended

    def _has_new_noise(self, csi: CsiStore, links: Mapping[LinkKey, LinkReport], plan: Plan) -> bool:
        """Noise that a sounding has failed to explain is not new."""
        schedule, odd = schedule_of(plan), set()
        for key, link in links.items():
            # With an odd period, those who share its slot may not share its pilots.
            is_busy = key.path in schedule.carrying and schedule.period % len(PILOT_SETS) == 0
            most = csi.pilot_noise(key)
            least = csi.noise(key.parity, key.receiver, with_sibling=False, is_cancelling=True)
            low, high = _NOISE_FALL * (1 + _LASTING * (least - 1) * is_busy), _NOISE_RISE * most
            narrowing = _HYSTERESIS if key in self._odd_noise else 1
            if not low * narrowing < link.noise < high / narrowing:
                odd.add(key)
        is_new, self._odd_noise = bool(odd - self._odd_noise), odd
        return is_new
