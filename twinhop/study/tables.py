"""Rows as CSV, and back."""

import csv
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from twinhop.errors import InputError
from twinhop.host.files import write_whole
from twinhop.host.text import read_text
from twinhop.results.report import FORMAT, Report
from twinhop.settings import link_budget
from twinhop.settings.real_air import DEFAULTS
from twinhop.study.grid import AXES
from twinhop.study.journal import Row

NOT_SCALAR = ("gammas", "gains", "lost", "lost_slots", "tx_power", "hops", "latency_slots", "latency_ms")
_LATER = [
    *("margin_db", "air", *DEFAULTS, "relays", "slot_samples", "sustained_rate", "half_duplex_rate", "weakest_hop"),
    *(*link_budget.KEYS, "sustained_mbps", "goodput_mbps", "gamma2"),
    *("delivered_rate", "delivered_mbps", "half_duplex_boosted_rate"),
]
"""These came after 0.1.0. They go last, so that its columns keep their places."""
_ALL = ["status", *Report.__struct_fields__, "highest_power", "asked_scheme", "asked_rate", *AXES]
RESULT_COLUMNS = [
    *(name for name in dict.fromkeys(_ALL) if name not in (*NOT_SCALAR, *_LATER)),
    *("gains", "gammas", "jam"),
    *_LATER,
]
_TEXT = ("status", "version", "scheme", "asked_scheme", "effort", "digest", "note", "failure", "air", "multipath")
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_MOST_BYTES = 1 << 30


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe.

    >>> _cell("=1+1"), _cell(-1), _cell([1, "2j"])
    ("'=1+1", -1, '[1, "2j"]')
    """
    if isinstance(value, str) and value.startswith(_FORMULA):
        return f"'{value}"
    return json.dumps(value) if isinstance(value, list) else value


def write_csv(path: Path, columns: Sequence[str], rows: Sequence[Row]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [columns, *([_cell(row.get(key)) for key in columns] for row in rows)]
    )
    write_whole(path, text.getvalue())


def _value(key: str, cell: str) -> Any:
    if not cell:
        return None
    if key in _TEXT or key not in RESULT_COLUMNS:
        return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA) else cell
    try:
        return json.loads(cell)
    except (ValueError, RecursionError):
        raise ValueError(f"{key} is {cell[:40]!r}, where a number with a decimal point or a list belongs") from None


def _row(columns: Sequence[str], cells: Sequence[str]) -> Row:
    if len(cells) != len(columns):
        raise ValueError(f"it has {len(cells)} cells for {len(columns)} columns")
    row = {key: _value(key, cell) for key, cell in zip(columns, cells, strict=True)}
    if row["format"] != FORMAT:
        raise ValueError(f"format {row['format']} needs a newer Twinhop")
    return row | ({"note": ""} if row["status"] == "ok" and not row.get("note") else {})


def read_results(path: Path) -> list[Row]:
    """A sweep's `results.csv`, of any release."""
    lines, limit = csv.reader(io.StringIO(read_text(path, _MOST_BYTES))), csv.field_size_limit(_MOST_BYTES)
    try:
        columns = [name.strip().lower() for name in next(lines, [])]
        if missing := [key for key in RESULT_COLUMNS if key not in (*columns, *_LATER)]:
            raise ValueError(f"there is no column {missing[0]}; expected a sweep's results, with commas between cells")
        return [_row(columns, cells) for cells in lines if any(cells)]
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {lines.line_num}: {error}") from None
    finally:
        csv.field_size_limit(limit)
