"""The one reader for every table that users bring: CSV and its relatives, and NumPy's and MATLAB's arrays."""

from collections.abc import Sequence
from pathlib import Path

from twinhop.host.text import as_text
from twinhop.tables import arrays, delimited
from twinhop.tables.columns import Column
from twinhop.tables.table import Row, Table

__all__ = ["Column", "Row", "Table", "parse"]


def parse(path: Path, data: bytes, columns: Sequence[Column], wanted: str, most_rows: int) -> Table:
    """The table in a file's `data`. `wanted` says in words which columns it should have, for refusals."""
    if arrays.is_binary(path, data):
        headings, rows = arrays.read(path, data, columns, wanted, most_rows)
    else:
        headings, rows = delimited.read(path, as_text(path, data), columns, wanted, most_rows)
    return Table(path, headings, rows, columns)
