"""The text that Octave's `save` writes by default: each variable below a few lines such as `# name: h`."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twinhop.errors import InputError
from twinhop.tables.arrays import Variables

_VARIABLE = re.compile(r"^[#%] name: (\S+)\n[#%] type: (?:global )?(.+)\n", re.MULTILINE)
_CELL_ELEMENT = "<cell-element>"
_NUMERIC = re.compile(r"(float |u?int\d+ )?(complex )?(scalar|matrix)")
_NO_COLUMN = np.empty((0, 0))


def is_workspace(text: str) -> bool:
    return bool(_VARIABLE.search(text, endpos=1000))


def _number(text: str) -> float | complex:
    parts = [float(part) for part in text.strip("()").replace("NA", "nan").split(",")]
    return complex(*parts) if len(parts) == 2 else parts[0]


def _numbers(body: str) -> NDArray[Any]:
    lines = [line.split() for line in body.splitlines() if line.strip() and not line.startswith(("#", "%"))]
    if "ndims:" in body:  # then the first line has the shape, and the numbers follow column by column
        return np.reshape([_number(line[0]) for line in lines[1:]], [int(size) for size in lines[0]], order="F")
    return np.array([[_number(cell) for cell in line] for line in lines])


def _range(body: str, most_rows: int) -> NDArray[Any]:
    start, limit, step = _numbers(body)[0, :3].tolist()
    count = math.floor((limit - start) / step + 1e-9) + 1
    return np.asarray(start + step * np.arange(min(count, most_rows + 1)))


def _value(kind: str, body: str, most_rows: int) -> NDArray[Any]:
    if _NUMERIC.fullmatch(kind):
        return _numbers(body)
    if kind.endswith("range"):
        return _range(body, most_rows)
    if kind.endswith("string"):
        return np.array(re.findall(r"[#%] length: \d+\n(.*)", body) or [""])
    return _NO_COLUMN


def _cell_array(elements: list[NDArray[Any]]) -> NDArray[Any]:
    return np.array([each.item() for each in elements]) if all(each.size == 1 for each in elements) else _NO_COLUMN


def variables(path: Path, text: str, most_rows: int) -> Variables:
    """A structure's fields follow it as variables of their own, and a cell array's elements follow that."""
    _, *pieces = _VARIABLE.split(text)
    found: list[tuple[str, NDArray[Any], list[NDArray[Any]]]] = []
    for name, kind, body in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        try:
            value = _value(kind.strip(), body, most_rows)
        except (ValueError, ArithmeticError, IndexError, TypeError):
            raise InputError(f"{path}: the variable {name[:40]} cannot be read as Octave's {kind[:40]}") from None
        if name == _CELL_ELEMENT and found:
            found[-1][2].append(value)
        elif not kind.endswith("struct"):
            found.append((name, value, []))
    return [(name, np.atleast_1d(np.squeeze(_cell_array(cells) if cells else value))) for name, value, cells in found]
