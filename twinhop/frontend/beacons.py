"""How radios on streams come to share the source's slots and carrier, before slot 1.

A *beacon* is a preamble whose word has its sender's path, and the slots that are left until slot 1. The source sends
them first. Then each stage in turn, having followed those of the stage before it, sends its own:

    | source, also for radios that start late | stage 1: a, b, a, b, ... | stage 2 | ... | slot 1

A line through the beacons' arrivals gives the sender's sample clock. Their carrier offset is measured apart from that,
so nothing here takes the two to come from one crystal.
"""

import math
from statistics import fmean, linear_regression
from typing import NamedTuple

from twinhop.frontend import preamble
from twinhop.frontend.clock import Clock, fitted
from twinhop.frontend.preamble import Preamble
from twinhop.model.schedule import PATHS
from twinhop.phy.responses import arrival_of
from twinhop.phy.timing_estimator import delay_between

LATEST_START = 32
"""The slots by which one radio's streams may start after another's."""
LEAST_BEACONS = 3  # for a line, and one to spare
_TURNS = 16  # of each stage. Eight beacons from one sender give its clock to about 0.01 ppm at 25 dB and block 4096.
_PAUSE = 3  # turns after a stage's beacons, since their listeners read a little beyond the last one


class Beacon(NamedTuple):
    """
    >>> Beacon.from_word(Beacon(slot=-40, path=1).word)
    Beacon(slot=-40, path=1)
    """

    slot: int  # in which it begins; 0 or less
    path: int

    @property
    def word(self) -> bytes:
        return (-self.slot * len(PATHS) + self.path).to_bytes(preamble.WORD_BYTES)

    @classmethod
    def from_word(cls, word: bytes) -> "Beacon":
        before, path = divmod(int.from_bytes(word), len(PATHS))
        return cls(-before, path)


class BeaconPlan:
    """A beacon begins after its slot's turnaround. At short blocks it runs on into the next slots.

    >>> plan = BeaconPlan(stages=1, slot_samples=5028, gap_samples=100)
    >>> plan.first_slot, plan.beacons(1, path=1)[0], plan.last_slot(1)
    (-69, Beacon(slot=-17, path=1), -3)
    """

    def __init__(self, stages: int, slot_samples: int, gap_samples: int) -> None:
        self._stages, self._slot_samples, self._gap = stages, slot_samples, gap_samples
        self.turn_slots = math.ceil((gap_samples + preamble.SAMPLES) / slot_samples)
        self.first_slot = self._first_slot(0) - math.ceil(LATEST_START / self.turn_slots) * self.turn_slots

    def _first_slot(self, position: int) -> int:
        return 1 - (self._stages + 1 - position) * (_TURNS + _PAUSE) * self.turn_slots

    def last_slot(self, position: int) -> int:
        """In which a beacon from that position is on the air."""
        return self._first_slot(position) + _TURNS * self.turn_slots - 1

    def beacons(self, position: int, path: int) -> list[Beacon]:
        first = self._first_slot(position) + path * self.turn_slots if position else self.first_slot
        return [Beacon(slot, path) for slot in range(first, self.last_slot(position) + 1, len(PATHS) * self.turn_slots)]

    def start_of(self, beacon: Beacon) -> int:
        """Its first sample, counted from that of slot 1."""
        return (beacon.slot - 1) * self._slot_samples + self._gap

    def clock_of(self, heard: list[Preamble]) -> Clock:
        """From one sender's beacons. Its origin is where slot 1 begins, by the link's first strong path."""
        first, middle = heard[0].link, preamble.middle(preamble.SYMBOL_SAMPLES)
        samples = [self.start_of(Beacon.from_word(each.word)) + middle for each in heard]
        delays = [delay_between(preamble.grid(), first.responses[0], each.link.responses[0]) for each in heard]
        arrival = middle + arrival_of(first.prior)
        places = [each.clock.place(arrival + delay) for each, delay in zip(heard, delays, strict=True)]
        step, origin = linear_regression(samples, places)
        return Clock(origin, step, 0, fmean(fitted(each.fixes).cfo for each in heard))
