"""How each hop fared, from what its own decoder left behind. docs/reports.md gives the method."""

import math
from collections.abc import Iterable, Mapping, Sequence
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

    def since(self, earlier: "Tally") -> "Tally":
        return Tally(
            self.words - earlier.words, self.residual - earlier.residual, self.suspect_words - earlier.suspect_words
        )


Links = tuple[Tally, Tally]
"""A hop has two links, which take turns: one for even slots, and one for odd slots."""
UNREAD: Links = Tally(), Tally()


def with_reading(links: Links, slot: int, reading: Reading) -> Links:
    even, odd = links
    return (even, odd.plus(reading)) if slot % 2 else (even.plus(reading), odd)


def count(tallies: dict[int, Links], receiver: int, slot: int, reading: Reading | None) -> None:
    if reading:
        tallies[receiver] = with_reading(tallies.get(receiver, UNREAD), slot, reading)


def margin_db(links: Iterable[Tally]) -> float | None:
    """Of the worse link; None if nothing was decoded. A mean of both would hide a link that loses everything."""
    residuals = [link.residual / link.words for link in links if link.words > 0]
    return -10 * math.log10(max(*residuals, _LEAST_RESIDUAL)) if residuals else None


class HopFigures(TypedDict):
    planned_margin_db: float
    margin_db: float
    suspect_words: int


def figures(planned_db: Sequence[float | None], tallies: Mapping[int, Links]) -> list[HopFigures | None]:
    """For each receiver from 1, or None if it has no decoder, or has yet to use it.

    >>> figures([None, 9.5], {2: (Tally().plus(Reading(0.01, False)), Tally().plus(Reading(0.1, True)))})
    [None, {'planned_margin_db': 9.5, 'margin_db': 10.0, 'suspect_words': 1}]
    """
    found: list[HopFigures | None] = []
    for receiver, planned in enumerate(planned_db, 1):
        if planned is None or (measured := margin_db(links := tallies.get(receiver, UNREAD))) is None:
            found.append(None)
            continue
        suspect_words = sum(link.suspect_words for link in links)
        found.append(HopFigures(planned_margin_db=planned, margin_db=measured, suspect_words=suspect_words))
    return found


def weakest(hops: Sequence[HopFigures | None]) -> int | None:
    """A decoder always finds some point within about a cell, so all hops that fail outright measure just under
    0 dB. Among those, the planned margin decides."""
    ranks = {k: (max(hop["margin_db"], 0), hop["planned_margin_db"]) for k, hop in enumerate(hops, 1) if hop}
    return min(ranks, key=ranks.__getitem__, default=None)
