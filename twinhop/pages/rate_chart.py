"""The chart of a run's delivered rate over time, with its events and restarts."""

import math
from typing import NamedTuple

from twinhop.model.events import Event
from twinhop.model.route import radios_of
from twinhop.results.fields import ReportFields
from twinhop.results.windows import SOUNDING

WIDTH, HEIGHT = 880, 150
_MOST_MARKS = 60
_ROOM = 16  # for a mark's number


class Mark(NamedTuple):
    slot: int
    text: str
    x: float
    is_numbered: bool


class RateChart(NamedTuple):
    line: str  # a path for SVG
    half_duplex_y: float | None
    soundings: list[tuple[float, float]]  # each one's left edge and width
    slot_ticks: list[tuple[int, float]]
    rate_ticks: list[tuple[int, float]]
    marks: list[Mark]
    unmarked: int


def _ticks(most: int, count: int) -> range:
    """
    >>> list(_ticks(730, 8))
    [0, 100, 200, 300, 400, 500, 600, 700]
    """
    unit = 10 ** math.floor(math.log10(max(1, most / count)))
    return range(0, most + 1, next(unit * factor for factor in (1, 2, 5, 10) if most <= count * unit * factor))


def rate_chart(report: ReportFields) -> RateChart | None:
    if not (windows := report.windows):
        return None
    most = math.ceil(1.05 * max(0.9, report.half_duplex_rate or 0, *(each["delivered_rate"] for each in windows)))

    def x(slot: int) -> float:
        return round(WIDTH * min(1, slot / report.slots), 1)

    def y(rate: float) -> float:
        return round(HEIGHT * (1 - rate / most), 1)

    happenings = [(each["slot"], Event(**each).in_words(radios_of(report.route))) for each in report.events or ()]
    happenings += [(each["slot"], f"{each['name']} came back") for each in report.restarts or ()]
    marks, free_from = [], 0.0
    for slot, text in sorted(happenings, key=lambda each: each[0])[:_MOST_MARKS]:
        marks.append(mark := Mark(slot, text, x(slot - 1), x(slot - 1) >= free_from))
        free_from = mark.x + _ROOM if mark.is_numbered else free_from
    return RateChart(
        line=f"M0 {HEIGHT}" + "".join(f"V{y(each['delivered_rate'])}H{x(each['last_slot'])}" for each in windows),
        half_duplex_y=y(report.half_duplex_rate) if report.half_duplex_rate else None,
        soundings=[
            (left := x(each["first_slot"] - 1), round(x(each["last_slot"]) - left, 1))
            for each in windows
            if each["scheme"] == SOUNDING
        ],
        slot_ticks=[(slot, x(slot)) for slot in _ticks(report.slots, 10)],
        rate_ticks=[(rate, y(rate)) for rate in _ticks(most, 5)],
        marks=marks,
        unmarked=len(happenings) - len(marks),
    )
