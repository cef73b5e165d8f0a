"""Tables as text: with any of the usual delimiters, and with titles, comments or a total among their lines."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from twinhop.errors import InputError
from twinhop.tables.columns import Column
from twinhop.tables.header import MOST_TITLE_LINES, Header, find_header
from twinhop.tables.lines import COMMENT, cells_of, is_blank, split
from twinhop.tables.numbers import looks_like_a_number
from twinhop.tables.table import Row, Sheet

_END = "\x03"  # a line of our own after the last one. An open quotation swallows it.
_UNSEEN = re.compile(r"\x1b\[[0-9;]*m|[\0\u200b\u2060\ufeff]")  # colours of a terminal, padding and zero-width spaces
_TOTALS = ("total", "totals", "grand total", "sum")
_SHORTEST_ROW = 3  # cells: a name and two coordinates, or two names and a gain
_MOST_LISTED = 5


@contextmanager
def _cells_of_any_length(text: str) -> Iterator[None]:
    limit = csv.field_size_limit(max(csv.field_size_limit(), len(text) + 2))
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def _rows(path: Path, lines: list[str], header: Header) -> Iterator[tuple[Row, str]]:
    """Those below the header that are neither blank nor the header again, each with its line as it was written."""
    rest = lines[header.line + 1 :]
    for before, cells in split([*rest, _END], header.delimiter):
        if before == len(rest):
            return
        row = Row(f"line {header.line + 2 + before}", cells)
        if cells and cells[-1].endswith(_END):
            raise InputError(f"{path}, {row.place}: a quotation mark is never closed")
        if not is_blank(cells) and [cell.lstrip("#% ") for cell in cells] != header.headings:
            yield row, rest[before].lstrip()


def _could_be_data(cells: list[str], header: Header) -> bool:
    width = len(header.headings)
    least = width if header.delimiter == " " else min(width, _SHORTEST_ROW)  # spaces cannot leave a cell empty
    return len(cells) >= least and any(looks_like_a_number(cell) for cell in cells[1:] or [cells[0].lstrip("#% ")])


def _places(rows: Sequence[Row]) -> str:
    """
    >>> _places([Row(f"line {number}", []) for number in range(2, 9)])
    'line 2, line 3, line 4, line 5, line 6 and 2 more'
    """
    listed = ", ".join(row.place for row in rows[:_MOST_LISTED])
    return f"{listed} and {len(rows) - _MOST_LISTED} more" if len(rows) > _MOST_LISTED else listed


def _remark(what: str, rows: Sequence[Row], advice: str) -> list[str]:
    if not rows:
        return []
    return [f"{what} {_places(rows)} ({' '.join(rows[0].cells[:2])[:40]!r}){advice}"]


def _above_the_header(lines: list[str], header: Header) -> list[Row]:
    titles = [Row(f"line {n}", cells_of(line, header.delimiter)) for n, line in enumerate(lines[: header.line], 1)]
    return [row for row in titles if sum(map(bool, row.cells)) >= _SHORTEST_ROW and _could_be_data(row.cells, header)]


def _take_total(rows: list[Row]) -> list[Row]:
    """A spreadsheet's last row may add up the others."""
    labels = [row.cells[0].lower().rstrip(":") for row in rows]
    return [rows.pop()] if rows[1:] and labels[-1] in _TOTALS and labels.count(labels[-1]) == 1 else []


def _check(path: Path, row: Row, header: Header) -> None:
    if any(row.cells[len(header.headings) :]):
        advice = "; between commas, a number needs a decimal point" if header.delimiter == "," else ""
        raise InputError(f"{path}, {row.place}: expected {len(header.headings)} values, not {len(row.cells)}{advice}")


def read(path: Path, text: str, columns: Sequence[Column], wanted: str, most_rows: int) -> Sheet:
    """A line that begins with # or % is a comment, unless it could be a row and its name goes on at once, as #12."""
    lines = _UNSEEN.sub("", text).split("\n")
    if not (header := find_header(lines, columns)):
        raise InputError(f"{path} has no header in its first {MOST_TITLE_LINES} lines; expected {wanted}")
    rows, marked, commented_out = list[Row](), list[Row](), list[Row]()
    with _cells_of_any_length(text):
        for row, line in _rows(path, lines, header):
            if line.startswith(COMMENT):
                if not _could_be_data(row.cells, header):
                    continue
                if not line[1:2].isalnum():
                    commented_out.append(row)
                    continue
                marked.append(row)
            _check(path, row, header)
            if len(rows) == most_rows:
                raise InputError(f"{path} has more than {most_rows} rows")
            rows.append(row)
    if len(marked) == len(rows):  # then that is how its names are written
        marked = []
    remarks = [
        *_remark("is read without", _above_the_header(lines, header), ", above its header"),
        *_remark("is read without", commented_out, ", taken as commented out; to keep a name, put it in quotes"),
        *_remark("is read with", marked, "; to comment a row out, put a space after its first mark"),
        *_remark("is read without", _take_total(rows), ", taken as a total; to keep it, move it up"),
    ]
    return Sheet(header.headings, rows, remarks, header.delimiter)
