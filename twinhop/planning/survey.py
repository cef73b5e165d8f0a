"""The orchestrator's picture of the air. It is built from the radios' reports, and from nothing else."""

import copy
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from twinhop.model.air_plan import Response
from twinhop.model.schedule import SOURCE, Schedule
from twinhop.modem import responses
from twinhop.modem.reports import BANDS, Estimate, LinkReport, RadioReport
from twinhop.modem.responses import Powers, Values, gain_over, mean_power, sampled, squared, taps_of
from twinhop.modem.waveform import Waveform

_SIGNIFICANT = 3  # a change counts if its power is so many times what the estimates' errors explain
_DEVIATIONS = 3.5  # within which a change of amplitude is put down to fast fading
_MEMORY = 0.9  # of the jitter, from one round to the next
_LEAST_LEAK = 0.03  # under this, its shape is mostly the noise of measuring it
_LEAST_SCATTER = 0.05  # the share of a moving link's power that is taken to move, until its curvature has been seen

Key = tuple[int, int, bool]
"""The slot's parity, the receiving position, and whether the sender is its sibling."""


class Link:
    """A response that moves along a straight line, or not at all."""

    def __init__(self, shape: Waveform, report: LinkReport, retuning: float, distortion: float, jitter: float) -> None:
        """`retuning` is what the sender will add to its frequency, which shifts the response a little."""
        self._shape, self._first = shape, report.estimates[0].response.first
        shift = np.exp(-0.5j * retuning * np.array(responses.window_of(report.estimates[0].response)))
        earlier, later = report.estimates
        self._taps, self._slot, self._error = taps_of(earlier.response) * shift, earlier.slot, earlier.error
        self._velocity: Values = 0 * self._taps
        self._span, self._curvature = math.inf, 0.0  # the slots that the velocity is from; error over slots^4
        self._averaged = report.slots / 2  # the slots that its amplitude is from
        own = distortion * squared(sampled(shape, earlier.response, BANDS))
        leak = np.array(report.floors or [1] * BANDS) - 1 - own
        self.leak: Powers = leak.clip(0) if leak.mean() > _LEAST_LEAK else np.full(BANDS, max(0, leak.mean()))
        """In each band, the power from those who send when this link's sender does."""
        self.update(
            Estimate(self._response(taps_of(later.response) * shift), later.slot, later.error), jitter, report.slots / 2
        )
        self._curvature = self._power(self._velocity) ** 2 / (_LEAST_SCATTER * self.power + 1e-20)

    def _response(self, taps: Values) -> Response:
        return responses.with_taps(self._first, taps)

    def _power(self, taps: Values) -> float:
        return mean_power(sampled(self._shape, self._response(taps)))

    @property
    def power(self) -> float:
        return self._power(self._taps)

    @property
    def moves(self) -> bool:
        return self._span < math.inf

    def louder(self, factor: float) -> "Link":
        """As it would be if every radio sent with so many times the power."""
        link, amplitude = copy.copy(self), math.sqrt(factor)
        link._taps, link._velocity = amplitude * self._taps, amplitude * self._velocity
        link.leak, link._curvature = factor * self.leak, factor * self._curvature
        return link

    def at(self, slot: float) -> Response:
        return self._response(self._taps + self._velocity * (slot - self._slot))

    def doubt(self, slot: float) -> float:
        """The expected power of the error of `at(slot)`."""
        lead = slot - self._slot
        noise = self._error * ((1 + lead / self._span) ** 2 + (lead / self._span) ** 2)
        return noise + (self._curvature * (lead * (lead + self._span)) ** 2 if self.moves else 0)

    def update(self, estimate: Estimate, jitter: float, slots: float) -> None:
        """`jitter` is the variance of the amplitude in each of the estimate's `slots`."""
        if (span := estimate.slot - self._slot) <= 0 or responses.window_of(estimate.response) != responses.window_of(
            self.at(0)
        ):
            return
        foreseen = self.at(estimate.slot)
        gain = gain_over(sampled(self._shape, foreseen), sampled(self._shape, estimate.response))
        taps = taps_of(estimate.response) * np.exp(-1j * np.angle(gain))  # the phase is the loop's business
        change, weight = abs(gain) - 1, slots / (slots + self._averaged)
        if abs(change) < _DEVIATIONS * math.sqrt(
            jitter * (1 / slots + 1 / self._averaged)
        ):  # no sign of where it is going
            taps, self._taps = taps * (1 + weight * change) / (1 + change), self._taps * (1 + weight * change)
            slots += self._averaged * (not self.moves)
        self._averaged, noise = slots, estimate.error + self._error
        if not self.moves and self._power(taps - self._taps) <= _SIGNIFICANT * noise:
            weight = self._error / (self._error + estimate.error + 1e-20)
            self._taps, self._error = self._taps + weight * (taps - self._taps), (1 - weight) * self._error
            self._slot += weight * span
            return
        if self.moves:
            surprise = self._power(taps - taps_of(self.at(estimate.slot))) - _SIGNIFICANT * noise
            self._curvature = max(self._curvature / 4, 2 * surprise / (span * (span + self._span)) ** 2)
        self._velocity, self._span = (taps - self._taps) / span, span
        self._taps, self._slot, self._error = taps, estimate.slot, estimate.error


@dataclass
class Survey:
    shape: Waveform
    stages: int
    links: dict[Key, Link]
    frequencies: tuple[float, ...]
    _jitter: float = 0  # summed over its degrees of freedom
    _freedoms: float = 0

    @classmethod
    def of_sounding(
        cls, shape: Waveform, stages: int, reports: Mapping[str, RadioReport], distortion: float
    ) -> "Survey | None":
        """None if a link was not measured, as when its listener was restarted."""
        schedule = Schedule(stages)
        found = _by_link(schedule, reports)
        if len(found) < 4 * (stages + 1):
            return None
        retuning = {SOURCE: 0.0}
        for position in range(1, stages + 2):
            heard: dict[str, list[float]] = {}
            for parity in (0, 1):
                offset = retuning[schedule.transmitter(position - 1, parity)] + found[parity, position, False].frequency
                heard.setdefault(schedule.listener(position, parity), []).append(offset)
            retuning |= {name: float(np.mean(offsets)) for name, offsets in heard.items()}
        survey = cls(shape, stages, {}, tuple(retuning[name] for name in schedule.positions))
        survey._pool_jitter(found)
        for (parity, receiver, is_sibling), report in found.items():
            sender = schedule.transmitter(min(receiver - 1 + is_sibling, stages), parity)
            survey.links[parity, receiver, is_sibling] = Link(
                shape, report, retuning[sender], distortion, survey.jitter
            )
        return survey

    def louder(self, factor: float) -> "Survey":
        return replace(self, links={key: link.louder(factor) for key, link in self.links.items()})

    def update(self, reports: Mapping[str, RadioReport], idle: Collection[Key] = ()) -> None:
        """The pilots of `idle` links may be faint and drowned, so they say nothing of the jitter."""
        found = _by_link(Schedule(self.stages), reports)
        self._jitter, self._freedoms = _MEMORY * self._jitter, _MEMORY * self._freedoms
        self._pool_jitter({key: report for key, report in found.items() if key not in idle})
        for key, report in found.items():
            self.links[key].update(report.estimates[-1], self.jitter, report.slots)

    def _pool_jitter(self, found: Mapping[Key, LinkReport]) -> None:
        """Over the links along the chain, since a few slots tell little of any one."""
        for (_, _, is_sibling), report in found.items():
            if not is_sibling and report.slots:
                freedoms = 2 * (report.slots - 1) / 3  # successive differences overlap
                self._jitter, self._freedoms = self._jitter + freedoms * report.jitter, self._freedoms + freedoms

    @property
    def jitter(self) -> float:
        """The variance of a link's amplitude from slot to slot, over its mean square, on the high side."""
        if not self._freedoms:
            return 0
        return max(0, self._jitter) / self._freedoms * (1 + 2 * math.sqrt(2 / self._freedoms))


def _by_link(schedule: Schedule, reports: Mapping[str, RadioReport]) -> dict[Key, LinkReport]:
    positions = schedule.positions
    return {
        (link.parity % 2, positions[name], link.is_sibling): link
        for name in positions
        if name in reports
        for link in reports[name].links
        if link.estimates
    }
