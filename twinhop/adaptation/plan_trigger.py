"""When the slow loop asks for fresh CSI. Every CQI says how far its links have drifted from the plan.

| What is seen                                       | A new plan                                       |
|----------------------------------------------------|--------------------------------------------------|
| More drift than the Doppler explains               | as soon as it has come to rest                   |
| A design with one rate no longer has its margin    | at once                                          |
| A path that the plan has left out has a rate again | at once                                          |
| Other drift, or oscillators that have changed      | after `refresh_slots`                            |
| The same, but no precoder depends on the CSI       | after `idle_refreshes` times as long             |
| On still air, a path is down or nearly             | likewise: half duplex is ready, and the plan     |
|                                                    | will fit again when the path returns             |
"""

import math
from collections import defaultdict, deque

from twinhop import schemes
from twinhop.adaptation.fixed_modes import Experience
from twinhop.adaptation.mode_selection import PlanRequest
from twinhop.adaptation.motion import Motion
from twinhop.adaptation.rate_selection import Outlook
from twinhop.adaptation.sinr_predictor import NEPERS_PER_DB
from twinhop.model.csi_report import SOUNDING_TURNS, STEP_SLOTS
from twinhop.model.plan import Plan
from twinhop.model.schedule import LinkKey


class PlanTrigger:
    """For one plan. Drifts are in nepers of power."""

    def __init__(self, plan: Plan, made_from: PlanRequest) -> None:
        assert plan.air
        self._plan, self._air, self._made_from = plan, plan.air, made_from
        self._schedule, self._parameters = made_from.config.schedule, made_from.config.parameters
        self._least = self._parameters.drift_db * NEPERS_PER_DB
        self._asked_in = plan.air.report_slot or plan.first_slot
        self._drifts = defaultdict[LinkKey, deque[float]](lambda: deque(maxlen=3))  # three looks give two steps
        self._when_asked: dict[LinkKey, float] = {}
        self._peaks = dict.fromkeys(self._schedule.receivers, 0.0)

    def hear(self, link: LinkKey, drift: float) -> None:
        self._drifts[link].append(logarithm := math.log(drift))
        self._peaks[link.receiver] = max(self._peaks[link.receiver], logarithm)

    def note_request(self, slot: int) -> None:
        """From here on, only further drift counts."""
        self._asked_in, self._when_asked = slot, {link: drifts[-1] for link, drifts in self._drifts.items()}

    def _drift(self) -> float:
        return max((abs(own[-1] - self._when_asked.get(link, 0)) for link, own in self._drifts.items()), default=0)

    def _has_drifted(self) -> bool:
        """In all the last looks. So the fast loop has seen by now whether a path is down."""
        return any(
            all(abs(each - self._when_asked.get(link, 0)) > self._least for each in own)
            for link, own in self._drifts.items()
        )

    def has_stepped(self, slot: int, motion: Motion) -> bool:
        """Whether something other than fading has changed the air, and is over."""
        parameters, drift = self._parameters, self._drift()
        links = 1 + 2 * sum(hop.is_locked for hop in self._air.hops[0])  # whose fades may add up
        fading = math.sqrt(links * motion.doppler) * (slot - self._asked_in) / STEP_SLOTS
        if drift <= self._least + parameters.outlier_deviations * fading:
            return False
        movements = (max(own) - min(own) if len(own) == own.maxlen else math.inf for own in self._drifts.values())
        return max(movements) < parameters.rest_share * drift

    def is_stale(self, slot: int, motion: Motion, is_a_path_down: bool) -> bool:
        first = self._air.modes[0]
        will_fit_again = is_a_path_down and math.sqrt(self._air.ageing) < self._least
        depends_on_csi = (first.has_locks or first.fixed_gains or self._air.shaping) and not will_fit_again
        interval = self._parameters.refresh_slots * (1 if depends_on_csi else self._parameters.idle_refreshes)
        return slot - self._asked_in >= interval and (self._has_drifted() or self._have_phases_changed(motion))

    def _have_phases_changed(self, motion: Motion) -> bool:
        """By enough to move a locked hop's error as a drift would. Half of a rare phase error's power goes into it."""
        config, csi, then = self._made_from[:3]
        if not config.schedule.has_siblings or config.scheme == schemes.HALF_DUPLEX:
            return False
        for stage, variances in enumerate(zip(then.phase_errors, motion.phase_errors, strict=True), 1):
            noise, weight = 1 / csi.snr(LinkKey(0, stage, False)), self._parameters.outlier_deviations**2 / 2
            before, after = (noise + weight * variance for variance in variances)
            if abs(math.log(after / before)) > self._least:
                return True
        return False

    def _shortfalls(self, outlook: Outlook) -> list[float]:
        """Each hop's expected error, over that of the chain for which the design was made."""
        worst = (max(hop.error for hop in hops) for hops in zip(*outlook.values(), strict=True))
        gains = self._air.modes[0].fixed_gains
        return [error * self._plan.chain.snr * gain**2 for error, gain in zip(worst, gains, strict=True)]

    def lacks_margin(self, slot: int, outlook: Outlook) -> bool:
        """For a design with one rate, whose hops have this outlook."""
        has_been_measured = slot - max(self._asked_in, self._plan.first_origin) > SOUNDING_TURNS * self._schedule.period
        return has_been_measured and math.exp(self._least) < max(self._shortfalls(outlook)) < math.inf

    def experience(self, outlook: Outlook, has_stepped: bool) -> Experience:
        """What such a design has met. The drift that the new CSI will show is no shortfall of the model."""
        receivers, before = self._schedule.receivers, self._made_from.experience
        fades = tuple(math.exp(self._peaks[k]) for k in receivers)
        if has_stepped:
            return Experience(before.fades if before else fades, (1.0,) * len(receivers))
        drifts = [
            max((own[-1] for link, own in self._drifts.items() if link.receiver == k), default=0) for k in receivers
        ]
        earlier = before.shortfalls if before else (1.0,) * len(receivers)
        found = zip(earlier, self._shortfalls(outlook), drifts, strict=True)
        return Experience(
            fades, tuple(max(1, then * now / math.exp(drift)) if now < math.inf else then for then, now, drift in found)
        )
