"""How each hop fared, from what its own decoder left behind. docs/reports.md gives the method."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TypedDict

from twinhop.model.readings import UNREAD, Tallies, Tally

_LEAST_RESIDUAL = 1e-12  # keeps the margin finite, whatever a radio reports


def margin_db(links: Iterable[Tally]) -> float | None:
    """Of the worse link; None if nothing was decoded. A mean of both would hide a link that loses everything."""
    residuals = [link.residual / link.words for link in links if link.words > 0]
    return -10 * math.log10(max(*residuals, _LEAST_RESIDUAL)) if residuals else None


class HopFigures(TypedDict):
    planned_margin_db: float
    margin_db: float
    suspect_words: int


def figures(planned_db: Sequence[float | None], tallies: Mapping[int, Tallies]) -> list[HopFigures | None]:
    """For each receiver from 1, or None if it has no decoder, or has yet to use it.

    >>> from twinhop.model.readings import Reading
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
