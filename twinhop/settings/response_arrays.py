"""Impulse responses that are given as arrays in Python. They become CSV text, so that a scenario can be saved."""

import csv
import io
from collections.abc import Mapping
from typing import Any

import numpy as np

MOST_PATHS = 6000  # of all responses together; they must fit in one frame to the channel
_MOST_CHARACTERS = 800_000  # a scenario file must hold them
_WANTED = "expected complex taps, a row of them for each response, or named columns such as delay_ns and power_db"


def _has_columns(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "columns")


def holds_arrays(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "iufc"
    is_list = isinstance(value, list | tuple) and len(value) > 0
    return _has_columns(value) or (is_list and isinstance(value[0], int | float | complex | np.number))


def _columns(value: Any) -> dict[str, Any]:
    if _has_columns(value):
        return {str(name): np.asarray(value[name]) for name in value}
    if (taps := np.atleast_2d(np.asarray(value, complex))).ndim > 2:
        raise ValueError
    names = np.repeat(np.arange(len(taps)), taps.shape[1])
    return {"response": names, "real": taps.real.ravel(), "imag": taps.imag.ravel()}


def as_text(value: Any) -> str:
    if not isinstance(value, str):
        try:
            columns = _columns(value)
            (shape,) = {column.shape for column in columns.values()}
            (rows,) = shape
        except (ValueError, TypeError):
            raise ValueError(f"{_WANTED}, all of one length") from None
        if rows > MOST_PATHS:
            raise ValueError(f"expected at most {MOST_PATHS} paths; a file may have more")
        cells = zip(*(column.tolist() for column in columns.values()), strict=True)
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows([columns, *cells])
        value = text.getvalue()
    if len(value) > _MOST_CHARACTERS:
        raise ValueError(f"expected a table of at most {_MOST_CHARACTERS} characters; a file may have more")
    return str(value)
