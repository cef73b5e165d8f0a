"""Reading single settings, from Python values or from text as people type it.

Each reader returns the clean value or raises ValueError with what it expected.
"""

import cmath
import math
import numbers
import os
import re
import unicodedata
from collections.abc import Callable, Mapping, Set
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

from twinhop.errors import InputError

Value = TypeVar("Value")
Reader = Callable[[Any], Value]
MOST_CHARACTERS = 500
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}  # no frequency here is in millihertz


class Located(ValueError):
    """It says where in a long value the fault is, so the value need not be shown."""


def read_setting(key: str, read: Reader[Value], value: Any) -> Value:
    try:
        return read(value)
    except Located as error:
        raise InputError(str(error)) from None
    except ValueError as error:
        raise InputError(f"{key} = {_shown(value)}: {error}") from None


def _shown(value: Any) -> str:
    try:
        return repr(value)[:80]
    except (ValueError, RecursionError):  # Python will not write out a huge integer
        return "..."


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError("expected text")
    if len(value) > MOST_CHARACTERS:
        raise ValueError(f"expected at most {MOST_CHARACTERS} characters")
    return unicodedata.normalize("NFKC", value).replace("−", "-").strip()


def _plain(value: Any) -> Any:
    """The number in a Decimal, or in a NumPy array without dimensions."""
    if isinstance(value, Decimal):
        return float(value)
    return value.item() if getattr(value, "ndim", None) == 0 else value


def _number(value: Any, unit: str = "") -> float:
    value = _plain(value)
    if isinstance(value, str):
        cleaned = text(value).lower().replace("\u03bcs", "us").replace("°", "deg")
        if "," in cleaned:
            raise ValueError("expected one number, with a point for decimals and no comma")
        scale = 0.01 if unit == "%" and cleaned.endswith(unit) else 1
        try:
            value = float(cleaned.removesuffix(unit.lower())) * scale
        except ValueError:
            raise ValueError(f"expected a number{f' (in {unit})' if unit.isalpha() else ''}") from None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError("expected a number")
    with suppress(OverflowError):
        if math.isfinite(number := float(value)):
            return number + 0.0  # no negative zero
    raise ValueError("expected a finite number")


def real(low: float, high: float, unit: str = "") -> Reader[float]:
    """
    >>> real(-10, 60, "dB")("20 dB"), real(0, 1, "%")("2%")
    (20.0, 0.02)
    """

    def read(value: Any) -> float:
        if not low <= (number := _number(value, unit)) <= high:
            raise ValueError(f"expected a number from {low:g} to {high:g}{f' {unit}' if unit.isalpha() else ''}")
        return number

    return read


def frequency(low: float, high: float) -> Reader[float]:
    """
    >>> frequency(1, 1e12)("30.72 MS/s"), frequency(1, 1e12)("3.5 GHz")
    (30720000.0, 3500000000.0)
    """

    def read(value: Any) -> float:
        if isinstance(value, str) and (match := re.fullmatch(r"(.*?) ?([kmg]?)(hz|s/s|sa/s|sps)", text(value).lower())):
            value = float(f"{_number(match[1]) * _PREFIXES[match[2]]:.15g}")
        return real(low, high, "Hz")(value)

    return read


def whole(low: int, high: int) -> Reader[int]:
    def read(value: Any) -> int:
        is_small = not isinstance(value, int) or value.bit_length() < 100
        exact = is_small and re.fullmatch(r"[+-]?[0-9]{1,30}", text(str(value)))
        number = int(exact[0]) if exact else _number(value)
        if number != int(number) or not low <= number <= high:
            raise ValueError(f"expected a whole number from {low} to {high}")
        return int(number)

    return read


def power_of_two(low: int, high: int) -> Reader[int]:
    def read(value: Any) -> int:
        if not low <= (number := _number(value)) <= high or math.frexp(number)[0] != 0.5:
            raise ValueError(f"expected a power of two from {low} to {high}")
        return int(number)

    return read


def choice(*options: str) -> Reader[str]:
    def read(value: Any) -> str:
        if (word := text(value).lower()) not in options:
            raise ValueError(f"expected {', '.join(options[:-1])} or {options[-1]}")
        return word

    return read


def flag(value: Any) -> bool:
    return value if isinstance(value, bool) else choice("true", "false")(str(value)) == "true"


def path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in os.fsdecode(value):
        raise ValueError("expected a path")
    return Path(os.path.abspath(os.path.expanduser(os.fsdecode(value))))


def _modulus(value: Any) -> float:
    if isinstance(value, str) and text(value).lower().endswith("db"):
        return float(10 ** (real(-400, 400, "dB")(value) / 20))
    return _number(value)


def amplitude(low: float, high: float) -> Reader[float]:
    """
    >>> amplitude(0, 9)("-20 dB"), amplitude(0, 9)("0.5")
    (0.1, 0.5)
    """
    return lambda value: real(low, high)(_modulus(value))


def gain(low: float, high: float) -> Reader[complex]:
    """A complex amplitude, as `0.6+0.8j` or as modulus@degrees. A modulus may be in dB.

    >>> gain(0, 9)("0.6 + 0.8i"), round(gain(0, 9)("2@90").imag, 9)
    ((0.6+0.8j), 2.0)
    """

    def read(value: Any) -> complex:
        try:
            value = _plain(value)
            if isinstance(value, str) and "@" in value:
                modulus, _, angle = text(value).removesuffix("°").partition("@")
                value = cmath.rect(_modulus(modulus), math.radians(_number(angle, "deg")))
            elif isinstance(value, str) and text(value).lower().endswith("db"):
                value = _modulus(value)
            elif isinstance(value, str):
                value = complex(re.sub(r"\s*([+-])\s*", r"\1", text(value).lower()).replace("i", "j"))
            if isinstance(value, bool) or not isinstance(value, numbers.Complex):
                raise ValueError
            number = complex(value)
        except (ValueError, OverflowError):
            raise ValueError('expected amplitudes such as 0.8, "-2 dB", "0.6+0.8j" or "0.9@30" (degrees)') from None
        if not low <= abs(number) <= high:
            raise ValueError(f"expected amplitudes of modulus {low:g} to {high:g}")
        return number

    return read


def several(read_one: Reader[Value], ordered: bool = True) -> Reader[tuple[Value, ...]]:
    """A list, or one text with commas."""

    def read(value: Any) -> tuple[Value, ...]:
        if isinstance(value, str):
            value = value.split(",")
        if isinstance(value, Mapping | bytes) or not hasattr(value, "__iter__") or getattr(value, "ndim", 1) == 0:
            raise ValueError("expected a list")
        if isinstance(value, Set) and ordered and len(value) > 1:
            raise ValueError("expected a list, since a set has no order")
        return tuple(map(read_one, value))

    return read


def one_or_several(read_one: Reader[Value]) -> Reader[Value | tuple[Value, ...]]:
    """
    >>> [one_or_several(real(0, 9, "dB"))(value) for value in ("3 dB", "3, 4", [3])]
    [3.0, (3.0, 4.0), (3.0,)]
    """

    def read(value: Any) -> Value | tuple[Value, ...]:
        is_list = "," in value if isinstance(value, str) else hasattr(_plain(value), "__iter__")
        if (found := several(read_one)(value) if is_list else read_one(value)) == ():
            raise ValueError("the list is empty")
        return found

    return read


def written(value: Any) -> Any:
    """A clean value in the types of TOML and JSON; its reader gives it back exactly."""
    if isinstance(value, complex):
        return repr(value).strip("()") if value.imag else value.real
    if isinstance(value, tuple):
        return [written(item) for item in value]
    return str(value) if isinstance(value, Path) else value
