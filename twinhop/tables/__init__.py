"""The one reader for every table that users bring: CSV and its relatives, and arrays of NumPy, MATLAB or Octave.

Whatever it skips or assumes, it says in the table's `remarks`.
"""

from collections.abc import Sequence
from pathlib import Path

from twinhop.host.text import as_text
from twinhop.tables import arrays, delimited, octave
from twinhop.tables.columns import Column
from twinhop.tables.table import Row, Table

__all__ = ["Column", "Row", "Table", "parse"]


def parse(path: Path, data: bytes, columns: Sequence[Column], wanted: str, most_rows: int) -> Table:
    """The table in a file's `data`. `wanted` says in words which columns it should have, for refusals."""
    if arrays.is_binary(path, data):
        return Table(path, arrays.read(path, data, columns, wanted, most_rows), columns)
    text = as_text(path, data)
    if octave.is_workspace(text.content):
        sheet = arrays.as_sheet(path, octave.variables(path, text.content, most_rows), columns, wanted, most_rows)
    else:
        sheet = delimited.read(path, text.content, columns, wanted, most_rows)
    if not text.is_unicode:
        sheet.remarks.append("is not Unicode, so it is read as Windows-1252; if a name looks wrong, save it as UTF-8")
    return Table(path, sheet, columns)
