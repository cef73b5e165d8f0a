"""A radio's listening side, in the slots of one parity: from a slot's samples to what the scheme hears."""

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from msgspec import structs

from twinhop.model.air_plan import AirPlan, Later
from twinhop.model.frame import HEADER_SUBCARRIERS, PILOTS
from twinhop.model.samples import Block
from twinhop.modem import header, lock
from twinhop.modem.filters import for_radios
from twinhop.modem.passing import Heard, passing
from twinhop.modem.reports import CORRECTION_MIDDLE, CORRECTION_TAPS, LinkReport
from twinhop.modem.responses import TINY, Values
from twinhop.modem.tracking import Tracker
from twinhop.modem.waveform import PILOT_POWER, Waveform, gathered, pilot_symbols, rotation

_VISIBLE = 0.98


class Headers(NamedTuple):
    heard: Sequence[int] | None = None  # from the sibling
    to_send: Sequence[int] = lock.NO_CHANGE


class Listener:
    def __init__(self, shape: Waveform, position: int, parity: int, air: AirPlan) -> None:
        self._shape, self._position, self._parity = shape, position, parity
        self._trackers: dict[int, Tracker] = {}  # by sender
        self._is_ordinary = air.reuse > 0
        self._lock, self._was_locked = lock.Lock(), False
        self.adopt(air)

    def adopt(self, air: AirPlan) -> None:
        self._filters = for_radios(self._shape, air.hops[self._parity])
        self._hop = hop = self._filters.hops[self._position - 1]
        self._passing = passing(self._shape, self._position, hop, air.drift) if hop.mode == "passed" else None
        own = {sender: link for sender, link in enumerate((hop.previous, hop.sibling), self._position - 1) if link}
        earlier, self._trackers = self._trackers, {}
        for sender, link in (own | {each.sender: each.response for each in hop.later}).items():
            if not ((tracker := earlier.get(sender)) and tracker.rebase(link, air.report_slot)):
                tracker = Tracker(self._shape, sender, link, hop.noise)
                self._was_locked = False
            self._trackers[sender], tracker.planned_noise = tracker, hop.noise
        if not (self._was_locked and hop.is_locked):
            self._lock.restart()
        self._was_locked = hop.is_locked
        if hop.is_locked:
            self._lock.lead(len(list(takewhile(lambda later: later.is_locked, self._filters.hops[self._position :]))))
            sibling, pilots = self._trackers[self._position], self._shape.pilots[self._position % 2]
            delays = np.arange(CORRECTION_TAPS) - CORRECTION_MIDDLE
            effects = rotation(-np.pi * np.outer(delays, pilots).ravel() / self._shape.size).reshape(-1, PILOTS)
            self._lock.allowed = (
                sibling.basis.shares_seen(effects * sibling.basis.at_pilots(sibling.planned)) > _VISIBLE
            )

    def _pilots(self, pilot_set: int, slot: int) -> dict[int, Values]:
        """By sender, over its known ones. Where several share the set, each has what the others leave."""
        received = self._spectrum[self._shape.pilots[pilot_set]] / (PILOT_POWER * self._hop.scale)
        symbols = {sender: pilot_symbols(sender, slot) for sender in self._trackers if sender % 2 == pilot_set}
        if len(symbols) < 2:
            return {sender: received * each.conj() for sender, each in symbols.items()}
        expected = np.array([self._trackers[sender].expected * each for sender, each in symbols.items()])
        overlaps = np.vecdot(expected[:, None], expected) + TINY * np.eye(len(expected))
        parts = np.linalg.solve(overlaps, np.vecdot(expected, received))[:, None] * expected
        rest = received - parts.sum(axis=0)
        return {
            sender: (rest + part) * each.conj() for (sender, each), part in zip(symbols.items(), parts, strict=True)
        }

    def track(self, slot: int, samples: Block) -> Headers:
        """The first step in every slot."""
        shape, grid, position = self._shape, self._filters.grid, self._position
        self._spectrum, is_clear = shape.to_spectrum(samples), True
        for sender, pilots in (self._pilots(0, slot) | self._pilots(1, slot)).items():
            is_clear &= self._trackers[sender].observe(pilots, self._filters.hops[sender].pilot_level)
        links = [tracker.response(grid) for sender, tracker in self._trackers.items() if sender <= position]
        self._links = previous, sibling = links[0], links[1] if links[1:] else 0 * links[0]
        if not (is_clear and links[1:]):
            return Headers()
        planned_previous, planned_sibling = self._filters.planned(position)
        fields = self._lock.compare(grid, previous * planned_sibling, sibling * planned_previous, self._hop.is_locked)
        if not self._hop.is_locked:
            return Headers()
        if (taps := lock.change_of(fields)[1]).any():
            change = grid.of_taps(-CORRECTION_MIDDLE, taps)
            self._trackers[position].steer(grid.at_pilots[position % 2](np.ones(PILOTS, np.complex64), change))
        through = grid.at_header[position % 2](np.ones(HEADER_SUBCARRIERS, np.complex64), sibling)
        heard = self._spectrum[shape.headers[position % 2]] / np.float32(self._hop.scale)
        return Headers(header.decode(heard, through), fields)

    def equalised(self, limit: float) -> tuple[Block, bytes]:
        """What the scheme hears in that slot, and what a quantising relay must pass on with it."""
        first, passed = self._trackers[self._position - 1], b""
        factor: complex = self._hop.gain * math.sqrt(limit) / self._hop.scale
        # On an ordinary route, those who share the slot may all have the other set of pilots.
        known: tuple[Values, Values, float] = (*self._links, self._hop.noise if self._is_ordinary else first.noise)
        if self._passing:
            trackers, gain = self._trackers.items(), first.gain + TINY
            deviations = {sender: each.deviation for sender, each in trackers}
            gains = {sender: each.gain / gain for sender, each in trackers}
            passed = self._passing.write(Heard(deviations, gains, first.noise / abs(gain) ** 2))
            links, noise = self._passing.read(passed, self._filters.grid)
            known, factor = (links[self._position - 1], links[self._position], noise), factor / gain
        weights = self._filters.equaliser(self._position, *known).weights * factor
        return gathered(self._filters.grid.at_data(self._spectrum[self._shape.data], weights)), passed

    def take_reports(self, report_slot: int) -> tuple[list[LinkReport], float | None]:
        """With the variance of the phase between the two senders."""
        position, trackers = self._position, self._trackers.items()
        reports = {sender: each.take_report(report_slot, self._parity, sender == position) for sender, each in trackers}
        later = [Later(sender, each.response) for sender, each in reports.items() if sender > position]
        links = [
            structs.replace(report, later=tuple(each for each in later if each.sender % 2 == sender % 2))
            for sender, report in reports.items()
            if sender <= position
        ]
        return links, self._lock.take_misses()
