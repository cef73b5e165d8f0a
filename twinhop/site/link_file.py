"""A link table from a ray tracer or a survey: a row for each link with its gain, or for each path of a link."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twinhop import tables
from twinhop.errors import InputError
from twinhop.host.text import File
from twinhop.site.names import Names
from twinhop.site.site import Echoes, Site
from twinhop.tables import Column, Row, Table
from twinhop.tables.columns import words
from twinhop.tables.path_columns import DEGREE, DELAY, IMAG, LISTENER, LOSS, PHASE, PHASE_WORDS, REAL, SENDER

MOST_BYTES, MOST_ROWS = 48 << 20, 600_000
_LATEST_NS = 1e7
_SENDER = Column((*SENDER.names, "from", "source", "tx_name", "tx_id"))
_LISTENER = Column((*LISTENER.names, "to", "destination", "rx_name", "rx_id"))
_GAIN = Column(("gain", "path_gain", "link_gain", "s21"), {"db": 1})
_COMPLEX = Column(("a", "h", "coefficient"))
_COLUMNS = (_SENDER, _LISTENER, _GAIN, LOSS, DELAY, REAL, IMAG, _COMPLEX, PHASE)
_WANTED = "the columns sender and listener, and either gain_db or, with a row for each path, delay_ns, real and imag"
_LOUD = 1e-2  # an amplitude that only antennas within a metre or so could have


class _Entry(NamedTuple):
    delay_ns: float  # NaN if not given
    amplitude: complex
    is_path: bool  # if not, it is a whole link's gain


def _check_columns(table: Table) -> None:
    for column, what in ((_SENDER, "sender"), (_LISTENER, "listener")):
        if not table.has(column):
            raise table.lacks(what, _WANTED)
    has_paths = table.has(REAL, IMAG) or table.has(_COMPLEX)
    if table.has(REAL) != table.has(IMAG):
        raise table.lacks("imag" if table.has(REAL) else "real", _WANTED)
    if not (has_paths or table.has(_GAIN) or table.has(LOSS)):
        raise table.lacks("gain in dB, from the power sent to the power received,", _WANTED)
    if not table.has(DELAY) and (has_paths or table.has(PHASE) or any(map(DELAY.is_named, table.others))):
        raise table.lacks("delay with a unit, such as ns or s,", _WANTED)
    if not (has_paths or table.has(PHASE)) and any(PHASE_WORDS & {*words(each)[:1]} for each in table.others):
        raise table.lacks("phase with a unit, deg or rad,", _WANTED)


def _from_decibels(table: Table, row: Row) -> float:
    column = _GAIN if table.has(_GAIN) else LOSS
    if math.isnan(gain_db := table.real(row, column)):
        raise table.error(row, "the gain is missing; leave out the row of a pair that is not heard", column)
    if gain_db > 0:
        advice = "if these are losses, head the column loss_db" if column is _GAIN else "a loss is positive"
        raise table.error(row, f"more would arrive than was sent; {advice}", column)
    return float(10 ** (gain_db / 20))


def _entry(table: Table, row: Row) -> _Entry:
    delay_ns = table.real(row, DELAY) if table.has(DELAY) else math.nan
    has_decibels = table.has(_GAIN) or table.has(LOSS)
    if table.has(REAL) and (table.text(row, REAL) or table.text(row, IMAG) or not has_decibels):
        return _Entry(delay_ns, complex(table.real(row, REAL), table.real(row, IMAG)), True)
    if table.has(_COMPLEX) and not has_decibels:
        return _Entry(delay_ns, table.complex(row, _COMPLEX), True)
    if not (modulus := _from_decibels(table, row)) or not table.has(PHASE):
        return _Entry(delay_ns, modulus, table.has(PHASE))
    if not math.isfinite(phase := table.real(row, PHASE)):
        raise table.error(row, "expected a finite number", PHASE)
    return _Entry(delay_ns, cmath.rect(modulus, phase), True)


def _check_entry(table: Table, row: Row, entry: _Entry, earlier: list[_Entry]) -> None:
    if cmath.isnan(entry.amplitude):
        raise table.error(row, "the path's amplitude is missing")
    if max(abs(entry.amplitude.real), abs(entry.amplitude.imag)) > 1:
        raise table.error(row, "more would arrive than was sent; amplitudes must be absolute, with the path loss")
    if not 0 <= entry.delay_ns <= _LATEST_NS and (entry.is_path or not math.isnan(entry.delay_ns)):
        raise table.error(row, f"expected a delay from 0 to {_LATEST_NS / 1e6:g} ms", DELAY)
    if earlier and not (entry.is_path and earlier[0].is_path):
        raise table.error(row, "this link has a row already; only paths, with a delay and a phase, may share a link")


def _entries(table: Table, names: Names) -> dict[tuple[int, int], list[_Entry]]:
    """Ray tracers pad their lists with paths that have no power, and may trace a place to itself."""
    pairs = [(table.read(row, _SENDER, names.add), table.read(row, _LISTENER, names.add)) for row in table.rows]
    found = defaultdict[tuple[int, int], list[_Entry]](list)
    for row, pair in zip(table.rows, pairs, strict=True):
        if pair[0] != pair[1] and (entry := _entry(table, row)).amplitude:
            _check_entry(table, row, entry, found[pair])
            found[pair].append(entry)
    return found


def _remarks(table: Table, names: Names, links: dict[tuple[int, int], list[_Entry]]) -> Iterator[str]:
    if twins := names.twins():
        yield f"has both {twins[0]!r} and {twins[1]!r}, which are taken as two places"
    if len(links) > 2 and not any(pair[::-1] in links for pair in links):
        yield "has each link in one direction only, so the other is silent; a pair of relays needs both"
    paths = [entry for entries in links.values() for entry in entries if entry.is_path]
    if 0 < (latest := max((path.delay_ns for path in paths), default=0)) < 3:
        yield f"has no delay above {latest:.3g} ns; are they in the heading's unit?"
    if paths and all(len(set(entries)) <= len(entries) / 2 for entries in links.values()):
        yield "has every path twice or more, and they add up; was the table pasted twice?"
    if min(max(abs(entry.amplitude) for entry in entries) for entries in links.values()) > _LOUD:
        yield "has no link with a loss above 40 dB; gains must be absolute, with the path loss"
    phases = [abs(cmath.phase(path.amplitude)) for path in paths if table.unit(PHASE).startswith("deg")]
    if len(phases) > 2 and 0 < max(phases) <= math.tau * DEGREE:
        yield "has no phase above 6.3 degrees; are they in radians?"


@lru_cache(maxsize=2)
def parse_links(file: File) -> Site:
    table, names = tables.parse(file.path, file.data, _COLUMNS, _WANTED, MOST_ROWS), Names()
    _check_columns(table)
    if not (links := _entries(table, names)):
        raise InputError(f"{file.path} has no link with any power; expected {_WANTED}")
    gains, delays_ns, echoes = np.zeros((len(names),) * 2), np.full((len(names),) * 2, np.nan), {}
    for pair, entries in links.items():
        delays, amplitudes, _ = map(np.array, zip(*entries, strict=True))
        gains[pair], delays_ns[pair] = np.sum(abs(amplitudes) ** 2), delays.min()
        if entries[0].is_path:
            echoes[pair] = Echoes(delays - delays.min(), amplitudes.astype(complex))
    return Site(names, gains, delays_ns, echoes, remarks=tuple(_remarks(table, names, links)))
