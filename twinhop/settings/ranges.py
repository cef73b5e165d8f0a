"""Several values for one setting, as sweeps and tables of rates take them."""

import itertools
import logging
import math
from collections.abc import Iterable, Mapping, Set
from typing import Any

from twinhop.errors import InputError
from twinhop.settings import values
from twinhop.settings.values import read_setting

log = logging.getLogger(__name__)
MOST_POINTS = 10_000


def _lands(start: float, stop: float, step: float) -> bool:
    return abs(math.remainder(stop - start, step)) < 1e-9 * step


def _expand(key: str, item: Any) -> list[Any]:
    """START:STOP:STEP, both ends included.

    >>> _expand("gamma", "0:0.3:0.1")
    [0.0, 0.1, 0.2, 0.3]
    """
    if key in ("scheme", "multipath") or not isinstance(item, str) or ":" not in item:
        return [item]
    numbers = read_setting(key, values.several(values.real(-1e12, 1e12)), item.split(":"))
    if len(numbers) != 3 or numbers[2] <= 0 or not 0 <= (numbers[1] - numbers[0]) / numbers[2] < MOST_POINTS:
        raise InputError(
            f"{key} = {item[:80]!r}: expected START:STOP:STEP (the step last), rising, of at most {MOST_POINTS} values"
        )
    start, stop, step = numbers
    one_value = step > stop - start and (stop > start or step > stop)
    fits_matlab = 0 < stop < step and _lands(start, step, stop) and not _lands(start, stop, step)
    if one_value or fits_matlab:
        swapped = f"{start:g}:{step:g}:{stop:g}"
        log.warning("%s = %s is read as START:STOP:STEP; if you meant MATLAB's order, write %s", key, item, swapped)
    return [round(start + index * step, 10) for index in range(math.floor((stop - start) / step + 1e-9) + 1)]


def read_values(key: str, read: values.Reader[Any], listed: Any) -> list[Any]:
    """The different clean values of one value, a list, an array, or text with commas and ranges."""
    if isinstance(listed, Mapping) or getattr(listed, "ndim", 0) > 1:
        raise InputError(f"{key}: expected a flat list of values")
    if isinstance(listed, str):
        listed = listed.split(",")
    is_list = isinstance(listed, Iterable) and not isinstance(listed, bytes) and getattr(listed, "ndim", 1) == 1
    items = list(itertools.islice(listed, 4 * MOST_POINTS + 1)) if is_list else [listed]
    if not items:
        raise InputError(f"{key}: the list is empty")
    expanded = list(itertools.islice((value for item in items for value in _expand(key, item)), 4 * MOST_POINTS + 1))
    if len(expanded) > 4 * MOST_POINTS:  # repeats count once, so there is some room for them
        raise InputError(f"{key} has over {len(expanded) - 1} values; at most {MOST_POINTS} points are possible")
    found = list(dict.fromkeys(read_setting(key, read, value) for value in expanded))
    if any(isinstance(value, tuple) for value in found):
        raise InputError(f"{key}: expected a flat list of values; a value for each hop belongs in the scenario")
    return sorted(found) if isinstance(listed, Set) else found
