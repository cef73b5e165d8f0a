"""A table's cells, by the meaning of their columns."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from twinhop.errors import InputError
from twinhop.tables.columns import Column, words
from twinhop.tables.numbers import Numbers

Value = TypeVar("Value")
_INDEX = ((), ("index",), ("unnamed", "0"))  # as pandas heads its row numbers


class Row(NamedTuple):
    place: str  # such as "line 7"
    cells: list[str]  # it may end early


class _Found(NamedTuple):
    position: int
    unit: str


class Table:
    def __init__(self, path: Path, headings: list[str], rows: list[Row], columns: Sequence[Column]) -> None:
        self.path, self.headings, self.rows = path, headings, rows
        self.others = {
            heading: position
            for position, heading in enumerate(headings)
            if words(heading) not in _INDEX and not any(column.fit(heading) for column in columns)
        }
        """The headings that name none of the columns, with their places."""
        self.numbers = Numbers(cell for row in rows for cell in row.cells)
        self._find = cache(self._search)

    def _search(self, column: Column) -> _Found | None:
        fits = sorted((fit, position) for position, each in enumerate(self.headings) if (fit := column.fit(each)))
        if not fits:
            return None
        (best, position), *rest = fits
        if rest and rest[0][0] == best:
            raise InputError(f"{self.path} has the column {self.headings[position][:40]} twice")
        return _Found(position, list(column.units)[best[1]])

    def has(self, *columns: Column) -> bool:
        return all(map(self._find, columns))

    def unit(self, column: Column) -> str:
        return found.unit if (found := self._find(column)) else ""

    def text(self, row: Row, column: Column) -> str:
        """Empty if the table lacks the column."""
        found = self._find(column)
        return row.cells[found.position] if found and found.position < len(row.cells) else ""

    def real(self, row: Row, column: Column) -> float:
        """In our unit, and NaN for an empty cell."""
        return self.read(row, column, self.numbers.real) * column.units[self.unit(column)]

    def complex(self, row: Row, column: Column) -> complex:
        return self.read(row, column, self.numbers.complex)

    def read(self, row: Row, column: Column, reader: Callable[[str], Value]) -> Value:
        """The cell may repeat the heading's unit. `reader` raises ValueError with what it expected."""
        cell, unit = self.text(row, column), self.unit(column)
        try:
            return reader(cell[: -len(unit)] if unit and cell.lower().endswith(unit) else cell)
        except ValueError as error:
            raise self.error(row, str(error), column) from None

    def lacks(self, what: str, wanted: str) -> InputError:
        headings = ", ".join(filter(None, self.headings))
        return InputError(f"{self.path} has no {what} among its columns ({headings[:200]}); expected {wanted}")

    def error(self, row: Row, problem: str, column: Column | None = None) -> InputError:
        if column and (found := self._find(column)):
            problem = f"{self.headings[found.position][:40]} = {self.text(row, column)[:40]!r}: {problem}"
        return InputError(f"{self.path}, {row.place}: {problem}")
