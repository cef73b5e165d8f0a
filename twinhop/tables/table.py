"""A table's cells, by the meaning of their columns."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from twinhop.errors import InputError, with_notes
from twinhop.tables.chosen import Choices
from twinhop.tables.columns import Column, words
from twinhop.tables.numbers import Numbers

Value = TypeVar("Value")
_INDEX = ((), ("index",), ("unnamed", "0"))  # as pandas heads its row numbers


class Row(NamedTuple):
    place: str  # such as "line 7"
    cells: list[str]  # it may end early


class Sheet(NamedTuple):
    """A file's cells, before any has a meaning."""

    headings: list[str]
    rows: list[Row]
    remarks: list[str]
    """What was skipped or assumed. Each follows the file's name."""
    delimiter: str = ""


class _Found(NamedTuple):
    position: int
    unit: str
    rivals: list[str]  # the less explicit headings of the same column


class Table:
    def __init__(self, path: Path, sheet: Sheet, columns: Sequence[Column], choices: Choices = ()) -> None:
        self.path, self.headings, self.rows = path, sheet.headings, sheet.rows
        self._sheet, self._columns = sheet, columns
        self._chosen = self._meanings(choices)
        self.others = {
            heading: position
            for position, heading in enumerate(self.headings)
            if position not in self._chosen
            and words(heading) not in _INDEX
            and not any(column.fit(heading) for column in columns)
        }
        """The headings that name none of the columns, with their places."""
        self._find = cache(self._search)
        self._numbers: dict[Column, Numbers] = {}  # of each column that has been read

    def _meanings(self, choices: Choices) -> dict[int, str]:
        """For the position of each chosen heading, the heading of ours that it stands for."""
        meanings: dict[int, str] = {}
        for choice in choices:
            if not (positions := choice.positions(self.headings)):
                raise self.lacks(repr(choice.theirs[:40]), f"it for {choice.ours}, as the setting columns says")
            if positions[1:]:
                raise self.refusal(f"has the column {choice.theirs[:40]} twice")
            if positions[0] in meanings:
                raise InputError(f"columns: {choice.theirs[:40]!r} is given for two columns")
            if not (meaning := choice.meaning(self.headings[positions[0]], self._columns)):
                column = next(column for column in self._columns if column.is_named(choice.ours))
                examples = " or ".join(f"{column.names[0]}_{unit}".strip("_") for unit in list(column.units)[:2])
                raise InputError(f"columns: {choice.ours} has no unit that is known; write it as in {examples}")
            meanings[positions[0]] = meaning
        return meanings

    def is_chosen(self, column: Column) -> bool:
        """Whether the user has said which heading it has."""
        return any(map(column.fit, self._chosen.values()))

    def _search(self, column: Column) -> _Found | None:
        guessed = {position: each for position, each in enumerate(self.headings) if position not in self._chosen}
        candidates = self._chosen if self.is_chosen(column) else guessed
        fits = sorted((fit, position) for position, each in candidates.items() if (fit := column.fit(each)))
        if not fits:
            return None
        (best, position), *rest = fits
        if rest and rest[0][0] == best:
            raise InputError(f"{self.path} has the column {self.headings[position][:40]} twice")
        return _Found(position, list(column.units)[best.unit], [self.headings[other] for _, other in rest])

    def has(self, *columns: Column) -> bool:
        return all(map(self._find, columns))

    def is_filled(self, *columns: Column) -> bool:
        """Whether each is there, and not empty throughout."""
        return all(any(self._cells(column)) for column in columns)

    def heading(self, column: Column) -> str:
        """Short enough for a message."""
        return self.headings[found.position][:40] if (found := self._find(column)) else ""

    def unit(self, column: Column) -> str:
        return found.unit if (found := self._find(column)) else ""

    def text(self, row: Row, column: Column) -> str:
        """Empty if the table lacks the column."""
        found = self._find(column)
        return row.cells[found.position] if found and found.position < len(row.cells) else ""

    def _without_unit(self, row: Row, column: Column) -> str:
        """The cell may repeat the heading's unit."""
        cell, unit = self.text(row, column), self.unit(column)
        return cell[: -len(unit)] if unit and cell.lower().endswith(unit) else cell

    def _cells(self, *columns: Column) -> Iterator[str]:
        for column in filter(self.has, columns):
            yield from (self._without_unit(row, column) for row in self.rows)

    def numbers(self, column: Column) -> Numbers:
        if column not in self._numbers:
            others = (each for each in self._columns if each is not column and not each.holds_names)
            self._numbers[column] = Numbers(self._cells(column), self._sheet.delimiter, self._cells(*others))
        return self._numbers[column]

    def real(self, row: Row, column: Column) -> float:
        """In our unit, and NaN for an empty cell."""
        return self.read(row, column, self.numbers(column).real) * column.units[self.unit(column)]

    def complex(self, row: Row, column: Column) -> complex:
        return self.read(row, column, self.numbers(column).complex)

    def read(self, row: Row, column: Column, reader: Callable[[str], Value]) -> Value:
        """`reader` raises ValueError with what it expected."""
        try:
            return reader(self._without_unit(row, column))
        except ValueError as error:
            raise self.error(row, str(error), column) from None

    def remarks(self) -> Iterator[str]:
        """What was skipped or assumed, in the file and in the numbers read so far. Each follows the file's name."""
        yield from self._sheet.remarks
        for column, numbers in self._numbers.items():
            if (found := self._find(column)) and found.rivals:
                yield f"has both {self.heading(column)} and {found.rivals[0][:40]}; only the first is used"
            if numbers.guess:
                cell, value = numbers.guess
                yield f"has {cell} under {self.heading(column)}, which is read as {value:g}; so are others like it"

    def refusal(self, problem: str) -> InputError:
        """For a problem of the whole table. What was skipped may be its cause."""
        return InputError(with_notes(f"{self.path} {problem}", (f"it {remark}" for remark in self._sheet.remarks)))

    def lacks(self, what: str, wanted: str, *choosable: str) -> InputError:
        """`choosable` are the headings of ours that the user could give a column of theirs."""
        headings, example = ", ".join(filter(None, self.headings)), ",".join(f"{each}=HEADING" for each in choosable)
        advice = f". For other headings, give --columns {example}" if choosable else ""
        return self.refusal(f"has no {what} among its columns ({headings[:200]}); expected {wanted}{advice}")

    def error(self, row: Row, problem: str, column: Column | None = None) -> InputError:
        if column and self.has(column):
            problem = f"{self.heading(column)} = {self.text(row, column)[:40]!r}: {problem}"
        return InputError(f"{self.path}, {row.place}: {problem}")
