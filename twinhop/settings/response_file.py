"""Measured or ray-traced impulse responses, from a table with a row for each path."""

import cmath
import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct

from twinhop import tables
from twinhop.errors import InputError
from twinhop.host.text import File, read_bytes
from twinhop.tables import Column, Row, Table
from twinhop.tables.arrays import LONE_VECTOR
from twinhop.tables.columns import words
from twinhop.tables.names import key
from twinhop.tables.path_columns import DEGREE, DELAY, IMAG, LISTENER, LOSS, PHASE, PHASE_WORDS, REAL, SENDER

MOST_BYTES, MOST_ROWS = 16 << 20, 200_000
_LARGEST = 1e15

_NAME = Column(("response", "response_name", "response_id", "link", "link_id", "cir", "name"), holds_names=True)
_COMPLEX = Column((LONE_VECTOR, "h", "a", "coefficient", "taps", "gain", "amplitude"))
_MODULUS = Column(("magnitude", "amplitude", "mag", "abs"))
_DECIBELS = Column(
    ("gain", "power", "magnitude", "amplitude", "mag", "level", "path_gain", "received_power"), {"db": 1, "dbm": 1}
)
_COLUMNS = (_NAME, SENDER, LISTENER, DELAY, REAL, IMAG, _COMPLEX, _MODULUS, _DECIBELS, LOSS, PHASE)
_WANTED = "the columns response, delay_ns, and either real and imag, gain_db and phase_deg, or power_db alone"


class Measured(Struct, frozen=True):
    delays_ns: tuple[float, ...]  # from its first path
    amplitudes: tuple[complex, ...]
    fades: bool = False  # then it is a power-delay profile, and each amplitude is a root mean square

    @classmethod
    def of(cls, paths: list[tuple[float, complex]], fades: bool = False) -> "Measured":
        first = min(delay for delay, _ in paths)
        delays = tuple(round(delay - first, 6) for delay, _ in paths)
        return cls(delays, tuple(amplitude for _, amplitude in paths), fades)


class Responses(NamedTuple):
    found: tuple[Measured, ...]
    remarks: tuple[str, ...] = ()
    """What the user should be warned of. Each follows the file's name."""


def _modulus(table: Table, row: Row, column: Column) -> float:
    if column is not _MODULUS:
        return float(10 ** (min(table.real(row, column), 400) / 20))
    if (modulus := table.real(row, column)) < 0:
        raise table.error(row, "a magnitude is never negative; if it is in dB, say so in the heading", column)
    return modulus


def _from_polar(table: Table, row: Row, level: Column) -> complex:
    if not (modulus := _modulus(table, row, level)) or math.isnan(modulus):
        return complex(modulus, modulus)
    if not math.isfinite(phase := table.real(row, PHASE)):
        raise table.error(row, "expected a finite number", PHASE)
    return cmath.rect(modulus, phase)


def _is_profile(table: Table) -> bool:
    """Powers in dB, with nothing that could be a phase."""
    names = {word for heading in table.others for word in words(heading)}
    has_more = any(map(table.has, (PHASE, REAL, IMAG, _COMPLEX))) or names & PHASE_WORDS
    return table.has(DELAY) and (table.has(_DECIBELS) or table.has(LOSS)) and not has_more


def _amplitude_reader(table: Table) -> Callable[[Row], complex]:
    if _is_profile(table):
        return lambda row: complex(_modulus(table, row, _DECIBELS if table.has(_DECIBELS) else LOSS))
    if table.has(REAL, IMAG):
        return lambda row: complex(table.real(row, REAL), table.real(row, IMAG))
    if table.has(_COMPLEX) and any(table.complex(row, _COMPLEX).imag for row in table.rows):
        return lambda row: table.complex(row, _COMPLEX)
    if not (level := next((column for column in (_DECIBELS, LOSS, _MODULUS) if table.has(column)), None)):
        raise table.lacks("complex amplitude", _WANTED)
    if not table.has(PHASE):
        raise table.lacks("phase with a unit, deg or rad,", _WANTED)
    return lambda row: _from_polar(table, row, level)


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
    amplitude_of, paths, taps = _amplitude_reader(table), dict[str, list[tuple[float, complex]]](), dict[str, int]()
    for row in table.rows:
        name, amplitude = _name(table, row), amplitude_of(row)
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
        phases = [abs(phase) for row in table.rows if math.isfinite(phase := table.real(row, PHASE)) and phase]
        if len(phases) >= 3 and table.unit(PHASE).startswith("deg") and max(phases) <= math.tau * DEGREE:
            yield "has no phase above 6.3 degrees; are they in radians?"
        if phases and table.unit(PHASE).startswith("rad") and 4 * math.tau < max(phases) <= 360:
            yield f"has phases of up to {max(phases):.0f} radians; are they in degrees?"


@lru_cache(maxsize=2)
def _parse(file: File, sample_ns: float) -> Responses:
    table = tables.parse(file.path, file.data, _COLUMNS, _WANTED, MOST_ROWS)
    if not table.rows:
        raise table.refusal(f"has no paths below its header; expected {_WANTED}")
    paths = _paths(table, sample_ns)
    if not (found := tuple(Measured.of(listed, _is_profile(table)) for listed in paths.values() if listed)):
        raise InputError(f"{file.path}: no path has any power")
    return Responses(found, (*_remarks(table, paths, sample_ns), *table.remarks()))


def parse_responses(path: Path, data: bytes, sample_rate_hz: float) -> Responses:
    return _parse(File(path, data), 1e9 / sample_rate_hz)


def read_responses(path: Path, sample_rate_hz: float) -> Responses:
    return parse_responses(path, read_bytes(path, MOST_BYTES), sample_rate_hz)
