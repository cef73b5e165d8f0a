"""Splitting the lines of a text table into cells."""

import csv
from collections.abc import Iterable, Iterator

DELIMITERS = ",;\t| "
COMMENT = ("#", "%")  # NumPy's and MATLAB's
LONGEST_LOOK = 20_000  # characters of a line that count while the header is sought


def split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells, and how many lines came before it."""
    if delimiter == " ":
        lines = (line.expandtabs().strip() for line in lines)
    reader, before = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True), 0
    for cells in reader:
        yield before, [cell.strip() for cell in cells]
        before = reader.line_num


def cells_of(line: str, delimiter: str) -> list[str]:
    return next(split([line[:LONGEST_LOOK]], delimiter))[1]


def is_blank(cells: list[str]) -> bool:
    """Or a ruler, as under the header of a table in Markdown."""
    return not any(cell.strip("-:=`") for cell in cells)
