"""How each hop fared, from what its own decoder left behind. docs/reports.md gives the method."""

import math
from collections.abc import Mapping, Sequence
from typing import TypedDict

from msgspec import Struct

_LEAST_RESIDUAL = 1e-12  # keeps the margin finite, whatever a radio reports


class Reading(Struct, frozen=True, gc=False):
    """What a receiver learnt of its hop from one word."""

    residual: float  # the power between what it heard and the point that it chose, over that of the lattice's cell
    suspect: bool

    def or_worse(self, other: "Reading | None") -> "Reading":
        return Reading(max(self.residual, other.residual), self.suspect or other.suspect) if other else self


class Tally(Struct, frozen=True):
    """The readings of one receiver, added up."""

    words: int = 0
    residual: float = 0
    suspect_words: int = 0

    def plus(self, reading: Reading) -> "Tally":
        return Tally(self.words + 1, self.residual + reading.residual, self.suspect_words + reading.suspect)


def count(tallies: dict[int, Tally], receiver: int, reading: Reading | None) -> None:
    if reading:
        tallies[receiver] = (tallies.get(receiver) or Tally()).plus(reading)


def margin_db(tally: Tally) -> float:
    return -10 * math.log10(max(tally.residual / tally.words, _LEAST_RESIDUAL))


class HopFigures(TypedDict):
    planned_margin_db: float
    margin_db: float
    suspect_words: int


def figures(planned_db: Sequence[float | None], tallies: Mapping[int, Tally]) -> list[HopFigures | None]:
    """For each receiver from 1, or None if it has no decoder, or has yet to use it.

    >>> figures([None, 9.5], {2: Tally().plus(Reading(0.05, False)).plus(Reading(0.15, True))})
    [None, {'planned_margin_db': 9.5, 'margin_db': 10.0, 'suspect_words': 1}]
    """
    found: list[HopFigures | None] = []
    for receiver, planned in enumerate(planned_db, 1):
        if planned is None or (tally := tallies.get(receiver)) is None:
            found.append(None)
            continue
        found.append(
            HopFigures(planned_margin_db=planned, margin_db=margin_db(tally), suspect_words=tally.suspect_words)
        )
    return found


def weakest(hops: Sequence[HopFigures | None]) -> int | None:
    """A decoder always finds some point within about a cell, so all hops that fail outright measure just under
    0 dB. Among those, the planned margin decides."""
    ranks = {k: (max(hop["margin_db"], 0), hop["planned_margin_db"]) for k, hop in enumerate(hops, 1) if hop}
    return min(ranks, key=ranks.__getitem__, default=None)
