"""How fast the air and the oscillators move, from the radios' statistics. It decides whether locks are worth having.

The Doppler is the median of the last three measurements, so that one event does not count. Each phase error is the
least of them, since events only raise it, and the fast loop drops a lock that fails without waiting for a plan.
"""

import math
from collections import deque
from collections.abc import Mapping
from statistics import NormalDist, fmean, median
from typing import NamedTuple

from twinhop.adaptation.config import PlannerConfig
from twinhop.adaptation.csi_store import CsiStore
from twinhop.adaptation.link_reports import SoundedLinks, by_link
from twinhop.model.air_plan import Hops, depth_of
from twinhop.model.csi_report import STEP_SLOTS, Statistics
from twinhop.model.schedule import LinkKey
from twinhop.model.vectors import TINY

_MEDIAN_OF = 3  # the fewest that pass over an outlier
_MEDIAN_SIZE = NormalDist().inv_cdf(0.75)  # of a Gaussian value, in standard deviations


class Motion(NamedTuple):
    doppler: float  # as in `LinkStatistics`
    phase_errors: tuple[float, ...]  # for each stage: the variance that a lock would leave, with no other before it


def cascade(config: PlannerConfig, depth: int) -> float:
    """By which the variance of a lock's phase grows behind so many others, each of which passes its errors on."""
    return 1 + config.parameters.lock_cascade * depth


class MotionEstimator:
    def __init__(self, config: PlannerConfig, links: SoundedLinks, strong: list[LinkKey]) -> None:
        """From a sounding, whose `strong` links tell of the hardware."""
        self._config = config
        safety = 1 + math.sqrt(1 / len(strong))  # each link gives about two degrees of freedom
        doppler, phase_error = (
            fmean(getattr(links[key], name) for key in strong) for name in ("doppler", "phase_error")
        )
        self._dopplers = deque([doppler], _MEDIAN_OF)
        self._flat_fading = 0.0
        self._phase_errors = [deque([safety * phase_error], _MEDIAN_OF) for _ in range(config.schedule.stages)]

    @property
    def motion(self) -> Motion:
        return Motion(max(median(self._dopplers), self._flat_fading), tuple(map(min, self._phase_errors)))

    def compare(self, earlier: CsiStore, later: CsiStore) -> None:
        """The radios' Doppler leaves out a link's common gain, and so flat fading. Two CSIs far apart show that."""
        if (slots := later.slot - earlier.slot) >= self._config.parameters.refresh_slots:
            heard = earlier.links.keys() - earlier.unheard
            change = median(abs(math.log((later.power(key) + TINY) / (earlier.power(key) + TINY))) for key in heard)
            variance = (change / _MEDIAN_SIZE * STEP_SLOTS / slots) ** 2  # of a log power, in one step
            self._flat_fading = variance / 2  # since Δ ln |h|² = 2 Re(Δh / h)

    def update(self, reports: Mapping[str, Statistics], hops: Hops) -> None:
        """A locked sender's links also show the motion of the links that it follows, and are left out."""
        schedule = self._config.schedule
        free = [
            (10 ** (link.sinr_db / 10), link.doppler)
            for key, link in by_link(schedule, reports).items()
            if link.sinr_db > 0 and not (key.sender and hops[key.sender - 1].is_locked)
        ]
        if free:
            self._dopplers.append(fmean([doppler for _, doppler in free], [sinr for sinr, _ in free]))
        for stage, recent in enumerate(self._phase_errors, 1):
            measured = [reports[name].phase_error for name in schedule.radios[stage] if name in reports]
            if known := [each for each in measured if each is not None]:
                recent.append(fmean(known) / cascade(self._config, depth_of(hops, stage)))
