"""The device of a radio on streams: a front end, which finds the slots by itself and carries out the trims.

Time is the count of samples. The one that a radio reads as its n-th goes with the n-th that it sends, and silence is
zeros. It sends a *lead* beyond what it reads, out of the next slot's turnaround:

    read:  ... slot t |
    sent:  ... slot t | lead | filter | prefix, symbol of slot t + 1 ...
                      |  turnaround   |
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np

from twinhop.errors import RunError
from twinhop.frontend import preamble
from twinhop.frontend.beacons import LATEST_START, LEAST_BEACONS, Beacon, BeaconPlan
from twinhop.frontend.clock import Clock
from twinhop.frontend.converter import DownConverter, amplitude_of, up, within_full_scale
from twinhop.frontend.preamble import Preamble
from twinhop.frontend.preamble_search import PreambleSearch
from twinhop.frontend.sample_buffer import LONG_MEMORY, SampleBuffer
from twinhop.kernels import randomness
from twinhop.model.frame import FILTER_DELAY
from twinhop.model.front_end import FrontEndSetup
from twinhop.model.plan import Plan, schedule_of
from twinhop.model.samples import Block, power, require_allowed_power
from twinhop.model.schedule import DESTINATION, SOURCE
from twinhop.model.tuning import TRIMS_KEPT, Trim

_DYNAMIC_RANGE_DB = 55
"""From the beacons' level down to a noise that the front end adds, about as loud as its filters' own errors. The PHY
measures everything against the noise, and a channel may have none."""


class StreamDevice:
    """Its owner moves the samples: out of `outbox`, and into `heard` until that has as many as a step asks for."""

    def __init__(self, plan: Plan, name: str, setup: FrontEndSetup) -> None:
        self._name, self._setup, self._schedule = name, setup, schedule_of(plan)
        self._position = self._schedule.positions[name]
        self._samples, self._power_limit = plan.slot_samples, plan.chain.snr
        self.heard, self.outbox = SampleBuffer(LONG_MEMORY), deque[Block]()
        self.sent = 0
        """The wire samples that have gone into the outbox."""
        self.relative_power: float | None = None
        """Of the last slot that it sent in, over the limit."""
        self._down, self._lead = DownConverter(self.heard.read, setup.oversample), setup.gap_samples - FILTER_DELAY
        self._beacon_plan = BeaconPlan(self._schedule.stages, self._samples, setup.gap_samples)
        self._untrimmed = Clock((1 - self._beacon_plan.first_slot) * self._samples * setup.oversample, setup.oversample)
        self._trims, self._gain, self._noise = {1: Trim()}, 1.0, randomness.Stream("front end", name)

    # Before slot 1

    def synchronise(self) -> Iterator[int]:
        """It yields whenever `heard` must reach a count, or the outbox has grown. Raises RunError."""
        if self._name != SOURCE:
            yield from self._follow_beacons()
        path, plan = self._schedule.radios[self._position].index(self._name), self._beacon_plan
        for beacon in plan.beacons(self._position, path) if self._name != DESTINATION else ():
            samples = preamble.waveform(self._position, beacon.word) * np.float32(amplitude_of(self._setup.backoff_db))
            clock = self._untrimmed.later(plan.start_of(beacon))
            yield from self._idle_until(clock.place(-self._setup.gap_samples))
            self._send(samples, clock, clock.place(samples.size + FILTER_DELAY))
        yield from self._idle_until(self._untrimmed.place(0))
        if self._name != SOURCE:  # no relay sends in slot 1
            self.prepare(1)

    def _idle_until(self, end: float) -> Iterator[int]:
        """A slot at a time. What is heard meanwhile is dropped."""
        step = self._samples * self._setup.oversample
        for place in (*range(self.sent + step, math.floor(end), step), math.floor(end)):
            self._keep_silent(place + self._lead * self._setup.oversample)
            self.heard.forget(place - step)
            yield 0 if self._name == SOURCE else place

    def _follow_beacons(self) -> Iterator[int]:
        plan, oversample, sender = self._beacon_plan, self._setup.oversample, self._position - 1
        search, by_path = PreambleSearch(self.heard.read, oversample, sender), defaultdict[int, list[Preamble]](list)
        turn, last_sample = plan.turn_slots * self._samples * oversample, plan.last_slot(sender) * self._samples
        first, end = 0, self._untrimmed.place(last_sample + LATEST_START * self._samples)
        while first < end:
            self._keep_silent((wanted := first + turn + search.reach) + self._lead * oversample)
            yield wanted
            for found in search.find(first, turn):
                by_path[(beacon := Beacon.from_word(found.word)).path].append(found)
                end = found.clock.place(last_sample - plan.start_of(beacon) - preamble.SYMBOL_SAMPLES)
            self.heard.forget((first := first + turn) - search.reach)
        loudest = min((each for each in by_path.values() if len(each) >= LEAST_BEACONS), key=_gain, default=None)
        if not loudest:
            raise RunError(self._unheard(sum(map(len, by_path.values()))))
        self._untrimmed, self._gain = plan.clock_of(loudest), _gain(loudest) * 10 ** (_DYNAMIC_RANGE_DB / 20)

    def _unheard(self, beacons: int) -> str:
        senders = " or ".join(dict.fromkeys(self._schedule.radios[self._position - 1]))
        found = f"only {beacons} of the beacons" if beacons else "no beacon"
        return (
            f"{self._name} found {found} of {senders} in its stream's first {self.heard.end} samples. Check that the "
            f"channel has that link, and that no stream starts over {LATEST_START} slots after another"
        )

    # The wire

    def _keep_silent(self, until: float) -> None:
        if self._name != DESTINATION and (count := math.floor(until) - self.sent) > 0:
            self.outbox.append(np.zeros(count, np.complex64))
            self.sent += count

    def _send(self, samples: Block, clock: Clock, until: float) -> None:
        self.outbox.append(within_full_scale(up(samples, clock, self.sent, count := math.floor(until) - self.sent)))
        self.sent += count

    def _clock(self, slot: int) -> Clock:
        """From that slot's first sample on. A trim is a crystal's, so it moves the carrier and the clock alike."""
        first = max(first for first in self._trims if first <= slot)
        trim, radians_per_sample = self._trims[first], math.tau * self._setup.carrier_cycles
        gained, gained_by_the_end = (trim.gained_after(each - first, self._samples) for each in (slot, slot + 1))
        rate = (gained_by_the_end - gained) / self._samples
        origin, step, phase, cfo = self._untrimmed.later((slot - 1) * self._samples - gained - trim.boundary)
        return Clock(
            origin, step * (1 - rate), phase + radians_per_sample * gained, cfo + radians_per_sample * rate / step
        )

    def prepare(self, slot: int) -> int:
        """Before listening in that slot: the count that `heard` must reach."""
        clock = self._clock(slot)
        self._keep_silent(clock.place(self._samples + self._lead))
        return sum(self._down.span(clock, self._samples))

    # As a device

    def receive(self, slot: int) -> Block:
        clock = self._clock(slot)
        samples = self._down(clock, self._samples, self._gain)
        self.heard.forget(clock.origin)  # a slot is kept, in case the boundary moves back
        samples += self._noise.gaussian(self._samples, slot)
        return samples

    def transmit(self, slot: int, samples: Block | None) -> None:
        clock, self.relative_power = self._clock(slot), None
        end = clock.place(self._samples + self._lead)
        if samples is None:
            self._keep_silent(end)
            return
        self.relative_power = power(samples) / self._power_limit / (1 - self._setup.gap_samples / self._samples)
        require_allowed_power(self._name, slot, samples, self.relative_power)
        self._send(
            samples * np.float32(amplitude_of(self._setup.backoff_db) / math.sqrt(self._power_limit)), clock, end
        )

    def trim(self, first_slot: int, trim: Trim) -> None:
        self._trims = dict(sorted((self._trims | {first_slot: trim}).items())[-TRIMS_KEPT:])


def _gain(beacons: list[Preamble]) -> float:
    return beacons[-1].gain
