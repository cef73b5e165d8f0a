"""Telling which column a heading names, and in which unit."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])(?<!\bd)")


@lru_cache(maxsize=1024)
def words(heading: str) -> tuple[str, ...]:
    """
    >>> words("Delay (µs)"), words("pathGain_dB"), words("# Phase [°]"), words("delay in ns")
    (('delay', 'us'), ('path', 'gain', 'db'), ('phase', 'deg'), ('delay', 'ns'))
    """
    text = unicodedata.normalize("NFKC", heading[:200]).replace("μ", "u").replace("°", " deg")
    text = _WORD_BREAK.sub(" ", re.sub(r"[\W_]+", " ", text))
    *first, last = text.casefold().split() or [""]
    return tuple(word for word in first if word != "in") + ((last,) if last else ())  # a final "in" is inches


class Fit(NamedTuple):
    """How a heading names a column. The lower one is the more explicit."""

    lacks_unit: bool
    name: int  # its place among the column's names
    unit: int  # and among its units


@dataclass(frozen=True, eq=False)
class Column:
    """Of several headings that fit, one with a unit wins. After that the earlier name does, and the earlier unit."""

    names: tuple[str, ...]
    units: Mapping[str, float] = field(default_factory=lambda: {"": 1})
    """The factor from each unit to ours. The unit "" is a heading without one."""
    holds_names: bool = False

    def fit(self, heading: str) -> Fit | None:
        """None unless the heading has one of our names, with one of our units.

        >>> delay = Column(("delay", "tau"), {"ns": 1, "s": 1e9})
        >>> delay.fit("Tau [s]"), delay.fit("delay"), delay.fit("delays")
        (Fit(lacks_unit=False, name=1, unit=1), None, None)
        """
        parts = words(heading)
        for name, unit in (("_".join(parts), ""), ("_".join(parts[:-1]), "".join(parts[-1:]))):
            if name in self.names and unit in self.units:
                return Fit(not unit, self.names.index(name), list(self.units).index(unit))
        return None

    def is_named(self, heading: str) -> bool:
        """Whether the heading has one of our names, whatever its unit."""
        parts = words(heading)
        return "_".join(parts) in self.names or "_".join(parts[:-1]) in self.names


def count_named(headings: Iterable[str], columns: Iterable[Column]) -> int:
    return sum(any(column.is_named(heading) for column in columns) for heading in headings)
