"""Rows as CSV, and back."""

import ast
import csv
import io
import json
import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from twinhop.errors import InputError
from twinhop.host.files import write_whole
from twinhop.host.text import read_bytes
from twinhop.results.report import FORMAT, Report
from twinhop.settings import link_budget, site, values
from twinhop.study.grid import AXES
from twinhop.study.journal import Row
from twinhop.tables import Column, Table, parse
from twinhop.tables import Row as Line
from twinhop.tables.numbers import Numbers

log = logging.getLogger(__name__)
NOT_SCALAR = (
    *("gammas", "gains", "lost", "lost_slots", "tx_power", "hops", "latency_slots", "latency_ms"),
    *("events", "restarts", "windows", "route"),
)
_LATER = [
    *("margin_db", "air", "carrier_hz", "sample_rate_hz", "multipath", "delay_spread_ns", "doppler_hz", "timing_us"),
    *(
        "offset_ppm",
        "phase_walk_deg",
        "evm",
        "relays",
        "slot_samples",
        "sustained_rate",
        "half_duplex_rate",
        "weakest_hop",
    ),
    *("distance_m", "distances_m", "power_dbm", "antenna_gain_dbi", "noise_figure_db", "isolation_db"),
    *("sustained_mbps", "goodput_mbps", "gamma2"),
    *("delivered_rate", "delivered_mbps", "half_duplex_boosted_rate", "asked_relays"),
    *("wander_ppb", "phase_jump_deg", "receiver_gain_db", "turnaround_us", "speed_kmh", "events", "extra_loss_db"),
    *site.KEYS,
    *("control_rate", "report_delay", "plan_delay"),
]
"""These came after 0.1.0. They go last, so that its columns keep their places."""
_ALL = ["status", *Report.__struct_fields__, "highest_power", "asked_scheme", "asked_rate", *AXES]
RESULT_COLUMNS = [
    *(name for name in dict.fromkeys(_ALL) if name not in (*NOT_SCALAR, *_LATER)),
    *("gains", "gammas", "jam"),
    *_LATER,
]
_TEXT = (
    *("status", "version", "scheme", "asked_scheme", "effort", "digest", "note", "failure", "air", "multipath"),
    *("links", "places", "path_loss"),
)
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_LISTS = (
    *("gains", "gammas", "jam", "relays", "asked_relays", "distances_m", "gamma2", "events"),
    *("blocked", "route", "columns"),
)
_WHOLE = (
    *("format", "stages", "block", "seed", "slots", "slot_samples", "weakest_hop", "reuse"),
    *("messages", "errors", "messages_sent", "messages_lost", "messages_wrong"),
)
_COLUMNS = {key: Column((key,), holds_names=key in _TEXT) for key in RESULT_COLUMNS}
_MOST_BYTES, _MOST_ROWS = 1 << 30, 1_000_000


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


def _listed(text: str) -> Any:
    """As JSON, or as pandas writes a list."""
    for read in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError):
            return list(read(text))
    raise ValueError("expected a list")


def _text(cell: str) -> str | None:
    return (cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA) else cell) or None


def _value(key: str, numbers: Numbers, cell: str) -> Any:
    if key in _TEXT:
        return _text(cell)
    if cell.startswith("["):
        return _listed(cell)
    return int(cell) if cell.isascii() and cell.isdigit() else numbers.real(cell)


def _clean(key: str, value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if type(value).__name__ == "NAType" or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, str) and (key in _LISTS or (key in link_budget.KEYS and value.startswith("["))):
        return values.read_setting(key, _listed, value)
    return int(value) if key in _WHOLE and isinstance(value, float) and value.is_integer() else value


def cleaned(row: Row) -> Row:
    """With every column, and without what pandas does to a table: NaN for None, and floats for whole numbers.

    >>> [cleaned({"stages": 3.0, "rate": math.nan})[key] for key in ("stages", "rate", "loss")]
    [3, None, None]
    """
    found = dict.fromkeys(RESULT_COLUMNS) | {key: _clean(key, value) for key, value in row.items()}
    return found | ({"note": ""} if found["status"] == "ok" and not found["note"] else {})


def _row(table: Table, line: Line) -> Row:
    if len(line.cells) < len(table.headings):
        raise table.error(line, f"it has {len(line.cells)} cells for {len(table.headings)} columns")
    row = {
        key: table.read(line, column, partial(_value, key, table.numbers(column))) for key, column in _COLUMNS.items()
    }
    if row["format"] != FORMAT:
        raise table.error(line, f"format {row['format']} needs a newer Twinhop")
    return row | {key.lower(): _text(line.cells[position]) for key, position in table.others.items()}


def read_results(path: Path) -> list[Row]:
    """A sweep's `results.csv`, of any release."""
    wanted = "the columns of a sweep's results.csv"
    table = parse(path, read_bytes(path, _MOST_BYTES), list(_COLUMNS.values()), wanted, _MOST_ROWS)
    if missing := [key for key, column in _COLUMNS.items() if key not in _LATER and not table.has(column)]:
        raise InputError(f"{path} has no column {missing[0]}; expected {wanted}")
    rows = [_row(table, line) for line in table.rows]
    for remark in table.remarks():
        log.warning("%s %s", path, remark)
    return rows
