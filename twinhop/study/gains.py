"""Each point's rate over that of half duplex on the same draw of the air."""

import math
from typing import NamedTuple

from twinhop.schemes import HALF_DUPLEX
from twinhop.study.curves import asked, delivered, is_known, typed
from twinhop.study.grid import AXES, LISTS
from twinhop.study.journal import Row

_OF_THE_SCHEME = ("scheme", "relays")


class Gains(NamedTuple):
    rows: list[Row]
    """Those of other schemes than `hd` that have a `gain`. Each also has a `gain_at_equal_energy`, which may be NaN."""
    is_measured: bool  # whether half duplex is a run of `hd`, and not each point's own plan for it
    undefined: int  # points at which half duplex carries nothing


def _conditions(row: Row) -> tuple[str, ...]:
    """All but the scheme. The seed is among them."""
    return tuple(typed(asked(row, key)) for key in (*AXES, *LISTS, "version") if key not in _OF_THE_SCHEME)


def gains(rows: list[Row]) -> Gains:
    """Against runs of `hd` if every point has one. At a forced rate `hd` is not at its best, so it does not count."""
    known = list(filter(is_known, rows))
    others = [row for row in known if row["asked_scheme"] != HALF_DUPLEX]
    runs = {
        _conditions(row): delivered(row)
        for row in known
        if row["asked_scheme"] == HALF_DUPLEX and row["asked_rate"] is None
    }
    is_measured = all(_conditions(row) in runs for row in others)
    found = []
    for row in others:
        if baseline := runs[_conditions(row)] if is_measured else row["half_duplex_rate"]:
            boosted = row["half_duplex_boosted_rate"] or math.nan
            found.append(row | {"gain": delivered(row) / baseline, "gain_at_equal_energy": delivered(row) / boosted})
    return Gains(found, is_measured, len(others) - len(found))
