"""The one reader for every table that users bring: CSV and its relatives, and arrays of NumPy, MATLAB or Octave.

Whatever it skips or assumes, it says in the table's `remarks`.
"""

from collections.abc import Sequence
from pathlib import Path

from twinhop.host.text import NOT_UNICODE, as_text
from twinhop.tables import arrays, delimited, octave
from twinhop.tables.chosen import Choices
from twinhop.tables.columns import Column
from twinhop.tables.table import Row, Sheet, Table

__all__ = ["Column", "Row", "Table", "parse"]


def _sheet(path: Path, data: bytes, columns: Sequence[Column], wanted: str, most_rows: int) -> Sheet:
    if arrays.is_binary(path, data):
        return arrays.read(path, data, columns, wanted, most_rows)
    text = as_text(path, data)
    if octave.is_workspace(text.content):
        sheet = arrays.as_sheet(path, octave.variables(path, text.content, most_rows), columns, wanted, most_rows)
    else:
        sheet = delimited.read(path, text.content, columns, wanted, most_rows)
    if not text.is_unicode:
        sheet.remarks.append(NOT_UNICODE)
    return sheet


def parse(
    path: Path, data: bytes, columns: Sequence[Column], wanted: str, most_rows: int, choices: Choices = ()
) -> Table:
    """The table in a file's `data`. `wanted` says in words which columns it should have, for refusals."""
    known = [*columns, *(choice.as_column() for choice in choices)]
    return Table(path, _sheet(path, data, known, wanted, most_rows), columns, choices)
