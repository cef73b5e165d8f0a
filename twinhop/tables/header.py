"""Finding a text table's header below its titles and comments, and with it the delimiter."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from twinhop.tables.columns import Column, count_named
from twinhop.tables.lines import COMMENT, DELIMITERS, LONGEST_LOOK, cells_of, is_blank
from twinhop.tables.numbers import looks_like_a_number

MOST_TITLE_LINES = 50
_BEYOND_CHANCE = 3  # known headings; a title or a row of data may well have one or two of our words


class Header(NamedTuple):
    line: int  # counted from 0
    headings: list[str]
    delimiter: str  # of the rows


class _Evidence(NamedTuple):
    """That a line is the header, from the strongest kind to the weakest."""

    is_well_known: bool
    heads_numbers: bool  # the row below it fits under it, and has a number
    known_headings: int


def _headings(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("".join(COMMENT))
    return cells_of(re.sub(r"\s+(?=[(\[])", "", line[:LONGEST_LOOK]) if delimiter == " " else line, delimiter)


def _first_row(lines: list[str], delimiter: str) -> list[str]:
    rows = (cells_of(line, delimiter) for line in lines if not line.startswith(COMMENT))
    return next((cells for cells in rows if not is_blank(cells)), [])


def _evidence(headings: list[str], row: list[str], columns: Sequence[Column]) -> _Evidence:
    known = count_named(headings, columns)
    if known < _BEYOND_CHANCE and any(map(looks_like_a_number, headings)):
        return _Evidence(False, False, 0)
    fits = len(row) > 1 and not any(row[len(headings) :])
    return _Evidence(known >= _BEYOND_CHANCE, fits and any(map(looks_like_a_number, row)), known)


def _delimiter_of_rows(width: int, rest: list[str], delimiter: str) -> str:
    """`numpy.savetxt` writes the header as it was typed, whatever it puts between the numbers."""
    return next((each for each in (delimiter, *DELIMITERS) if len(_first_row(rest, each)) == width), delimiter)


def find_header(lines: list[str], columns: Sequence[Column]) -> Header | None:
    """It may name none of the columns, so that a refusal can list its headings. Of equals, the first counts."""
    best, strongest = None, _Evidence(False, False, 0)
    for number, line in enumerate(lines[: MOST_TITLE_LINES + 1]):
        rest = lines[number + 1 : number + 1 + MOST_TITLE_LINES]
        for delimiter in DELIMITERS:
            headings = _headings(line, delimiter)
            if line.startswith(COMMENT):
                delimiter = _delimiter_of_rows(len(headings), rest, delimiter)
            if any(headings) and (found := _evidence(headings, _first_row(rest, delimiter), columns)) > strongest:
                best, strongest = Header(number, headings, delimiter), found
    return best
