"""A link table from a ray tracer or a survey: a row for each link with its gain, or for each path of a link."""

import cmath
import math
import os
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twinhop import tables
from twinhop.air.site import Site
from twinhop.host.text import File, read_bytes
from twinhop.model.link_table import ImpulseResponse
from twinhop.tables import Column, Row, Table
from twinhop.tables.chosen import Choices
from twinhop.tables.columns import words
from twinhop.tables.paths import (
    DELAY,
    IMAG,
    LISTENER,
    LOSS,
    PHASE,
    PHASE_WORDS,
    REAL,
    SENDER,
    read_amplitude,
    remarks_on_phases,
)
from twinhop.tables.place_names import Names

MOST_BYTES, MOST_ROWS = 48 << 20, 600_000
_LARGE_BYTES = 1 << 20  # parsing so much outlasts a tick of the file system's clock, so a change after it shows
_LATEST_NS = 1e7
_SENDER = Column((*SENDER.names, "from", "source", "src", "tx_name", "tx_id"), holds_names=True)
_LISTENER = Column((*LISTENER.names, "to", "destination", "dst", "rx_name", "rx_id"), holds_names=True)
_GAIN = Column(("path_gain", "link_gain", "s21", "gain"), {"db": 1})
_FLIGHT = Column(tuple(name for name in DELAY.names if name != "time"), DELAY.units)
"""Beside a bare gain, a heading such as time_s is more likely the survey's clock."""
_SHORT_UNITS = ("ps", "ns", "nsec", "us", "usec")  # in which nobody gives the time of day
_COMPLEX = Column(("a", "h", "coefficient"))
COLUMNS = (_SENDER, _LISTENER, _GAIN, LOSS, DELAY, REAL, IMAG, _COMPLEX, PHASE)
_WANTED = "the columns sender and listener, and either gain_db or, with a row for each path, delay_ns, real and imag"
_LOUD = 1e-2  # an amplitude that only antennas within a metre or so could have
_TOUCHING = 1 / (4 * math.pi)  # and by Friis's formula, that of two antennas one wavelength apart


class _Entry(NamedTuple):
    delay_ns: float  # NaN if not given
    amplitude: complex
    is_path: bool  # if not, it is a whole link's gain


_Links = dict[tuple[int, int], list[_Entry]]


def _has_decibels(table: Table) -> bool:
    return (table.has(_GAIN) or table.has(LOSS)) and not table.is_chosen(_COMPLEX)


def _decibel_column(table: Table) -> Column:
    return _GAIN if table.has(_GAIN) and not table.is_chosen(LOSS) else LOSS


def _has_amplitudes(table: Table) -> bool:
    return table.has(REAL, IMAG) or (table.has(_COMPLEX) and not _has_decibels(table))


def _delay_column(table: Table) -> Column:
    needs_delays = _has_amplitudes(table) or table.has(PHASE)
    return DELAY if needs_delays or table.unit(DELAY) in _SHORT_UNITS else _FLIGHT


def _check_columns(table: Table) -> None:
    for column, what in ((_SENDER, "sender"), (_LISTENER, "listener")):
        if not table.has(column):
            raise table.lacks(what, _WANTED, "sender", "listener")
    has_paths, delay = _has_amplitudes(table) or table.has(PHASE), _delay_column(table)
    if table.has(REAL) != table.has(IMAG):
        missing = "imag" if table.has(REAL) else "real"
        raise table.lacks(missing, _WANTED, missing)
    if not (_has_amplitudes(table) or _has_decibels(table)):
        raise table.lacks("gain in dB, from the power sent to the power received,", _WANTED, "gain_db")
    if not table.has(delay) and (has_paths or any(map(_FLIGHT.is_named, table.others))):
        raise table.lacks("delay with a unit, such as ns or s,", _WANTED, "delay_ns")
    if table.has(delay) and not has_paths and any(PHASE_WORDS & {*words(each)[:1]} for each in table.others):
        raise table.lacks("phase with a unit, deg or rad,", _WANTED, "phase_deg")


def _check_decibels(table: Table, row: Row, column: Column) -> None:
    if math.isnan(gain_db := table.real(row, column)):
        raise table.error(row, "the gain is missing; leave out the row of a pair that is not heard", column)
    if gain_db > 0:
        advice = "if these are losses, head the column loss_db" if column is _GAIN else "a loss is positive"
        raise table.error(row, f"more would arrive than was sent; {advice}", column)


def _entry(table: Table, row: Row, delay: Column) -> _Entry:
    """One table may have paths for some links and a bare gain for others."""
    delay_ns, has_decibels = table.real(row, delay) if table.has(delay) else math.nan, _has_decibels(table)
    if table.has(REAL) and (table.text(row, REAL) or table.text(row, IMAG) or not has_decibels):
        return _Entry(delay_ns, read_amplitude(table, row, (REAL, IMAG)), True)
    if table.has(_COMPLEX) and not has_decibels:
        return _Entry(delay_ns, read_amplitude(table, row, (_COMPLEX,)), True)
    _check_decibels(table, row, decibels := _decibel_column(table))
    form = (decibels, PHASE) if table.has(PHASE) else (decibels,)
    return _Entry(delay_ns, read_amplitude(table, row, form), table.has(PHASE))


def _check_entry(table: Table, row: Row, entry: _Entry, earlier: list[_Entry]) -> None:
    if cmath.isnan(entry.amplitude):
        raise table.error(row, "the path's amplitude is missing")
    if max(abs(entry.amplitude.real), abs(entry.amplitude.imag)) > 1:
        raise table.error(row, "more would arrive than was sent; amplitudes must be absolute, with the path loss")
    if not 0 <= entry.delay_ns <= _LATEST_NS and (entry.is_path or not math.isnan(entry.delay_ns)):
        raise table.error(row, f"expected a delay from 0 to {_LATEST_NS / 1e6:g} ms", DELAY)
    if earlier and not (entry.is_path and earlier[0].is_path):
        raise table.error(row, "this link has a row already; only paths, with a delay and a phase, may share a link")


def _strongest(entries: list[_Entry]) -> float:
    return max(abs(entry.amplitude) for entry in entries)


def _is_loud_throughout(links: _Links) -> bool:
    return min(map(_strongest, links.values())) > _LOUD


def _entries(table: Table, names: Names) -> _Links:
    """Ray tracers pad their lists with paths that have no power, and may trace a place to itself."""
    pairs = [(table.read(row, _SENDER, names.add), table.read(row, _LISTENER, names.add)) for row in table.rows]
    found: _Links = defaultdict(list)
    delay, lossless = _delay_column(table), None
    for row, pair in zip(table.rows, pairs, strict=True):
        if pair[0] != pair[1] and (entry := _entry(table, row, delay)).amplitude:
            _check_entry(table, row, entry, found[pair])
            found[pair].append(entry)
            lossless = lossless or (row if math.isclose(abs(entry.amplitude), 1) else None)
    if lossless and not _is_loud_throughout(found):
        raise table.error(lossless, "no link has a loss of 0 dB; leave out the row of a pair that is not heard")
    return found


def _remarks(table: Table, names: Names, links: _Links) -> Iterator[str]:
    def in_words(pair: tuple[int, int]) -> str:
        return f"from {names.shown[pair[0]]!r} to {names.shown[pair[1]]!r}"

    if twins := names.twins():
        yield f"has both {twins[0]!r} and {twins[1]!r}, which are taken as two places"
    if table.has(_GAIN, LOSS) and not (table.is_chosen(_GAIN) or table.is_chosen(LOSS)):
        yield f"has both {table.heading(_GAIN)} and {table.heading(LOSS)}; only the first is used"
    if table.has(DELAY) and not table.has(_delay_column(table)):
        yield f"has the column {table.heading(DELAY)}, which is taken as a time stamp; head a delay delay_s"
    one_way = [pair for pair in links if pair[::-1] not in links]
    both_ways = (len(links) - len(one_way)) // 2
    if len(one_way) > max(2, both_ways):
        yield (
            f"has {len(one_way)} of its {len(one_way) + both_ways} links in one direction only, such as that "
            f"{in_words(one_way[0])}, so the other direction is silent; a pair of relays needs both"
        )
    loudest = max(links, key=lambda pair: _strongest(links[pair]))
    if _is_loud_throughout(links):
        yield "has no link with a loss above 40 dB; gains must be absolute, with the path loss"
    elif (amplitude := _strongest(links[loudest])) > _TOUCHING:
        yield (
            f"gives the link {in_words(loudest)} a loss of only {-20 * math.log10(amplitude):.3g} dB; "
            "if that stands for a pair that is not heard, leave out its row"
        )


def _remarks_on_paths(table: Table, links: _Links) -> Iterator[str]:
    paths = [entry for entries in links.values() for entry in entries if entry.is_path]
    if 0 < (latest := max((path.delay_ns for path in paths), default=0)) < 3:
        yield f"has no delay above {latest:.3g} ns; are they in the heading's unit?"
    if paths and all(len(set(entries)) <= len(entries) / 2 for entries in links.values()):
        yield "has every path twice or more, and they add up; was the table pasted twice?"
    yield from remarks_on_phases(table, (cmath.phase(path.amplitude) for path in paths))


@lru_cache(maxsize=2)
def parse_links(file: File, choices: Choices = ()) -> Site:
    table, names = tables.parse(file.path, file.data, COLUMNS, _WANTED, MOST_ROWS, choices), Names()
    _check_columns(table)
    if not (links := _entries(table, names)):
        raise table.refusal(f"has no link with any power; expected {_WANTED}")
    gains, delays_ns, responses = np.zeros((len(names),) * 2), np.full((len(names),) * 2, np.nan), {}
    for pair, entries in links.items():
        delays, amplitudes, _ = map(np.array, zip(*entries, strict=True))
        gains[pair], delays_ns[pair] = np.sum(abs(amplitudes) ** 2), delays.min()
        if entries[0].is_path:
            responses[pair] = ImpulseResponse.of(delays - delays.min(), amplitudes)
    remarks = *table.remarks(), *_remarks(table, names, links), *_remarks_on_paths(table, links)
    return Site(names, gains, delays_ns, np.zeros(gains.shape, bool), responses, remarks=remarks)


@lru_cache(maxsize=2)
def _read_large(path: Path, size: int, changed_ns: int, choices: Choices) -> Site:
    return parse_links(File(path, read_bytes(path, MOST_BYTES)), choices)


def read_links(path: Path, choices: Choices = ()) -> Site:
    """A large table is not even read again until the file changes, since every copy of a Scenario asks for it."""
    if os.path.isfile(path) and (status := path.stat()).st_size > _LARGE_BYTES:
        return _read_large(path, status.st_size, status.st_ctime_ns, choices)
    return parse_links(File(path, read_bytes(path, MOST_BYTES)), choices)
