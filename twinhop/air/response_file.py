"""ImpulseResponse or ray-traced impulse responses, from a table with a row for each path."""

import cmath
import math
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from twinhop import tables
from twinhop.errors import InputError
from twinhop.host.text import File, read_bytes
from twinhop.model.link_table import ImpulseResponse
from twinhop.tables import Column, Row, Table
from twinhop.tables.arrays import LONE_VECTOR
from twinhop.tables.columns import words
from twinhop.tables.names import key
from twinhop.tables.paths import (
    DELAY,
    IMAG,
    LISTENER,
    LOSS,
    MODULUS,
    PHASE,
    PHASE_WORDS,
    REAL,
    SENDER,
    Form,
    read_amplitude,
    remarks_on_phases,
)

MOST_BYTES, MOST_ROWS = 16 << 20, 200_000
_LARGEST = 1e15

_NAME = Column(("response", "response_name", "response_id", "link", "link_id", "cir", "name"), holds_names=True)
_COMPLEX = Column((LONE_VECTOR, "h", "a", "coefficient", "taps", "gain", "amplitude"))
_DECIBELS = Column(
    ("gain", "power", "magnitude", "amplitude", "mag", "level", "path_gain", "received_power"), {"db": 1, "dbm": 1}
)
_COLUMNS = (_NAME, SENDER, LISTENER, DELAY, REAL, IMAG, _COMPLEX, MODULUS, _DECIBELS, LOSS, PHASE)
_WANTED = "the columns response, delay_ns, and either real and imag, gain_db and phase_deg, or power_db alone"


class Responses(NamedTuple):
    found: tuple[ImpulseResponse, ...]
    remarks: tuple[str, ...] = ()
    """What the user should be warned of. Each follows the file's name."""


def from_the_first_path(paths: list[tuple[float, complex]], fades: bool) -> ImpulseResponse:
    delays_ns, amplitudes = zip(*paths, strict=True)
    first = min(delays_ns)
    return ImpulseResponse.of([round(delay - first, 6) for delay in delays_ns], amplitudes, fades)


def _is_profile(table: Table) -> bool:
    """Powers in dB, with nothing that could be a phase."""
    names = {word for heading in table.others for word in words(heading)}
    has_more = any(map(table.has, (PHASE, REAL, IMAG, _COMPLEX))) or names & PHASE_WORDS
    return table.has(DELAY) and (table.has(_DECIBELS) or table.has(LOSS)) and not has_more


def _form(table: Table) -> Form:
    if _is_profile(table):
        return (_DECIBELS if table.has(_DECIBELS) else LOSS,)
    if table.has(REAL, IMAG):
        return REAL, IMAG
    if table.has(_COMPLEX) and any(table.complex(row, _COMPLEX).imag for row in table.rows):
        return (_COMPLEX,)
    if not (level := next((column for column in (_DECIBELS, LOSS, MODULUS) if table.has(column)), None)):
        raise table.lacks("complex amplitude", _WANTED)
    if not table.has(PHASE):
        raise table.lacks("phase with a unit, deg or rad,", _WANTED)
    return level, PHASE


def _name(table: Table, row: Row) -> str:
    columns = [_NAME] if table.has(_NAME) else [column for column in (SENDER, LISTENER) if table.has(column)]
    if not all(parts := [table.text(row, column) for column in columns]):
        raise table.error(row, "the response has no name")
    return " to ".join(map(key, parts))


def _another_column_varies(table: Table) -> bool:
    """Then it might name the responses."""
    return any(len({"".join(row.cells[at : at + 1]) for row in table.rows}) > 1 for at in table.others.values())


def _paths(table: Table, sample_ns: float) -> dict[str, list[tuple[float, complex]]]:
    """Ray tracers pad their lists with paths that have no power, or no numbers at all. Those are left out."""
    if not table.has(DELAY) and table.others:
        raise table.lacks("delay with a unit, such as ns or s,", _WANTED)
    form, paths, taps = _form(table), dict[str, list[tuple[float, complex]]](), dict[str, int]()
    for row in table.rows:
        name, amplitude = _name(table, row), read_amplitude(table, row, form)
        listed, taps[name] = paths.setdefault(name, []), taps.get(name, -1) + 1
        delay = table.real(row, DELAY) if table.has(DELAY) else taps[name] * sample_ns
        if amplitude == 0 or (math.isnan(amplitude.real) and math.isnan(amplitude.imag) and not delay >= 0):
            continue
        if not abs(delay) <= _LARGEST:
            raise table.error(row, "expected a finite number", DELAY)
        if not max(abs(amplitude.real), abs(amplitude.imag)) <= _LARGEST or cmath.isnan(amplitude):
            raise table.error(row, f"the path's amplitude is missing, or above {_LARGEST:g}")
        listed.append((delay, amplitude))
    if "" in paths and (_another_column_varies(table) or len({delay for delay, _ in paths[""]}) < len(paths[""])):
        raise table.lacks("name that tells its responses apart", _WANTED)
    return paths


def _remarks(table: Table, paths: dict[str, list[tuple[float, complex]]], sample_ns: float) -> Iterator[str]:
    if not table.has(DELAY):
        yield f"gives no delays, so its values are taken as taps one sample ({sample_ns:.4g} ns) apart"
    if _is_profile(table) and not any("power" in words(heading) for heading in table.headings):
        yield "gives no phases, so it is taken as a power-delay profile, whose paths fade"
    if empty := [name for name, listed in paths.items() if not listed]:
        yield f"has {len(empty)} of {len(paths)} responses without power, such as {empty[0][:40]!r}; they are left out"
    delays = [[delay for delay, _ in listed] for listed in paths.values() if listed]
    if "" in paths and delays[0] != sorted(delays[0]):
        yield "names no responses, so all its rows are taken as the paths of one"
    if 0 < (span := max(max(each) - min(each) for each in delays)) < sample_ns / 10:
        yield f"has delays that span only {span:.3g} ns, which is a flat channel; are they in the heading's unit?"
    if table.has(PHASE) and not table.has(REAL, IMAG):
        yield from remarks_on_phases(table, (table.real(row, PHASE) for row in table.rows))


@lru_cache(maxsize=2)
def _parse(file: File, sample_ns: float) -> Responses:
    table = tables.parse(file.path, file.data, _COLUMNS, _WANTED, MOST_ROWS)
    if not table.rows:
        raise table.refusal(f"has no paths below its header; expected {_WANTED}")
    paths = _paths(table, sample_ns)
    if not (found := tuple(from_the_first_path(listed, _is_profile(table)) for listed in paths.values() if listed)):
        raise InputError(f"{file.path}: no path has any power")
    return Responses(found, (*_remarks(table, paths, sample_ns), *table.remarks()))


def parse_responses(path: Path, data: bytes, sample_rate_hz: float) -> Responses:
    return _parse(File(path, data), 1e9 / sample_rate_hz)


def read_responses(path: Path, sample_rate_hz: float) -> Responses:
    return parse_responses(path, read_bytes(path, MOST_BYTES), sample_rate_hz)
