"""Tables as text: with any of the usual delimiters, and with titles or comments above the header."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from twinhop.errors import InputError
from twinhop.tables.columns import Column, count_named
from twinhop.tables.table import Row

MOST_TITLE_LINES = 50
_DELIMITERS = ",;\t| "
_COMMENT = ("#", "%")  # NumPy's and MATLAB's
_LONGEST_HEADER = 20_000
_END = "\x03"
_UNSEEN = re.compile(r"\x1b\[[0-9;]*m|[\0\u200b\u2060\ufeff]")  # colours of a terminal, padding and zero-width spaces
_TOTALS = ("total", "totals", "grand total", "sum")


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells, and how many lines came before it."""
    if delimiter == " ":
        lines = (line.expandtabs().strip() for line in lines)
    reader, before = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True), 0
    for cells in reader:
        yield before, [cell.strip() for cell in cells]
        before = reader.line_num


def _cells(line: str, delimiter: str) -> list[str]:
    return next(_reader([line[:_LONGEST_HEADER]], delimiter))[1]


def _headings(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("".join(_COMMENT))
    return _cells(re.sub(r"\s+(?=[(\[])", "", line[:_LONGEST_HEADER]) if delimiter == " " else line, delimiter)


def _find_header(lines: list[str], columns: Sequence[Column]) -> tuple[int, str] | None:
    """The line and the delimiter that name the most columns."""
    named = {
        (number, delimiter): count_named(_headings(line, delimiter), columns)
        for number, line in enumerate(lines[: MOST_TITLE_LINES + 1])
        for delimiter in _DELIMITERS
    }
    number, delimiter = max(named, key=named.__getitem__)
    return (number, delimiter) if named[number, delimiter] else None


def _delimiter_of_rows(header: str, rest: list[str], delimiter: str) -> str:
    """`numpy.savetxt` writes the header as it was typed, whatever it puts between the numbers."""
    first = next((line for line in rest if line.strip() and not line.startswith(_COMMENT)), "")
    width = len(_headings(header, delimiter))
    fitting = (each for each in (delimiter, *_DELIMITERS) if len(_cells(first, each)) == width)
    return next(fitting, delimiter) if header.startswith(_COMMENT) else delimiter


def _is_data(cells: list[str], headings: list[str]) -> bool:
    """Not blank, a ruler, a comment, or the header again."""
    is_comment = bool(cells) and cells[0].startswith(_COMMENT) and sum(map(bool, cells)) < sum(map(bool, headings))
    is_header = [cell.lstrip("#% ") for cell in cells] == headings
    return any(cell.strip("-:=`") for cell in cells) and not is_comment and not is_header


def _without_total(rows: list[Row]) -> list[Row]:
    """A spreadsheet's last row may add up the others."""
    labels = [row.cells[0].lower().rstrip(":") for row in rows]
    return rows[:-1] if rows[1:] and labels[-1] in _TOTALS and labels.count(labels[-1]) == 1 else rows


@contextmanager
def _cells_of_any_length(text: str) -> Iterator[None]:
    limit = csv.field_size_limit(max(csv.field_size_limit(), len(text) + 2))
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def read(path: Path, text: str, columns: Sequence[Column], wanted: str, most_rows: int) -> tuple[list[str], list[Row]]:
    lines = _UNSEEN.sub("", text).split("\n")
    if not (found := _find_header(lines, columns)):
        raise InputError(f"{path} has no header in its first {MOST_TITLE_LINES} lines; expected {wanted}")
    number, delimiter = found
    headings, rest, rows = _headings(lines[number], delimiter), lines[number + 1 :], list[Row]()
    with _cells_of_any_length(text):
        for before, cells in _reader([*rest, _END], _delimiter_of_rows(lines[number], rest, delimiter)):
            place = f"line {number + 2 + before}"
            if before == len(rest):
                return headings, _without_total(rows)
            if not _is_data(cells, headings):
                continue
            if any(cells[len(headings) :]):
                advice = "; between commas, a number needs a decimal point" * (delimiter == ",")
                raise InputError(f"{path}, {place}: expected {len(headings)} values, not {len(cells)}{advice}")
            if len(rows) == most_rows:
                raise InputError(f"{path} has more than {most_rows} rows")
            rows.append(Row(place, cells))
    raise InputError(f"{path}, {place}: a quotation mark is never closed")
