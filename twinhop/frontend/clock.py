"""Where the modem's samples lie on the wire, and the carrier there. It holds the CFO and the SFO that are corrected.

the modem's sample m lies at    origin + m step
the carrier at wire index n is  exp(j (phase + cfo (n - origin)))
"""

import math
from collections.abc import Sequence
from statistics import linear_regression
from typing import NamedTuple


class Clock(NamedTuple):
    """
    >>> Clock(origin=10, step=2, cfo=0.25).later(3)
    Clock(origin=16, step=2, phase=1.5, cfo=0.25)
    """

    origin: float
    step: float  # the oversampling, but for the sampling frequency offset
    phase: float = 0  # radians, not wrapped
    cfo: float = 0  # radians in a sample of the wire

    def place(self, sample: float) -> float:
        return self.origin + sample * self.step

    def phase_at(self, place: float) -> float:
        return self.phase + self.cfo * (place - self.origin)

    def later(self, samples: float) -> "Clock":
        """The same carrier and rate, counted from that one of the modem's samples."""
        return self._replace(origin=(origin := self.place(samples)), phase=self.phase_at(origin))

    def phases(self, first: int, count: int) -> tuple[float, float]:
        """At the start and the end of so many wire samples, with whole turns taken off."""
        start = math.remainder(self.phase_at(first), math.tau)
        return start, start + self.cfo * count


class Fix(NamedTuple):
    """A measurement: where one of the sender's samples arrived, and with which phase of the carrier."""

    sample: float
    place: float
    phase: float

    @classmethod
    def of(cls, clock: Clock, sample: float, delay: float, phase: float) -> "Fix":
        """From what was left at that sample once this clock was taken out. The delay is in the modem's samples."""
        place = clock.place(sample + delay)
        return cls(sample, place, clock.phase_at(place) + phase)


def fitted(fixes: Sequence[Fix]) -> Clock:
    """By least squares, from two or more.

    >>> fitted([Fix(1, 12, 0.5), Fix(2, 14, 1), Fix(3, 16, 1.5)])
    Clock(origin=10.0, step=2.0, phase=0.0, cfo=0.25)
    """
    samples, places, phases = zip(*fixes, strict=True)
    (step, origin), (turn, phase) = linear_regression(samples, places), linear_regression(samples, phases)
    return Clock(origin, step, phase, turn / step)
