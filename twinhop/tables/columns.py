"""Telling which column a heading names, and in which unit."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])(?<!\bd)")


@lru_cache(maxsize=1024)
def words(heading: str) -> tuple[str, ...]:
    """
    >>> words("Delay (µs)"), words("pathGain_dB"), words("# Phase [°]"), words("delay in ns")
    (('delay', 'us'), ('path', 'gain', 'db'), ('phase', 'deg'), ('delay', 'ns'))
    """
    text = unicodedata.normalize("NFKC", heading[:200]).replace("μ", "u").replace("°", " deg")
    text = _WORD_BREAK.sub(" ", re.sub(r"[\W_]+", " ", text))
    return tuple(word for word in text.casefold().split() if word != "in")


@dataclass(frozen=True, eq=False)
class Column:
    """Of several headings that fit, the one with the earlier name wins, and then the one with the earlier unit."""

    names: tuple[str, ...]
    units: Mapping[str, float] = field(default_factory=lambda: {"": 1})
    """The factor from each unit to ours. The unit "" is a heading without one."""

    def fit(self, heading: str) -> tuple[int, int] | None:
        """The places of the heading's name and unit among ours.

        >>> delay = Column(("delay", "tau"), {"ns": 1, "s": 1e9})
        >>> delay.fit("Tau [s]"), delay.fit("delay"), delay.fit("delays")
        ((1, 1), None, None)
        """
        parts = words(heading)
        for name, unit in (("_".join(parts), ""), ("_".join(parts[:-1]), "".join(parts[-1:]))):
            if name in self.names and unit in self.units:
                return self.names.index(name), list(self.units).index(unit)
        return None

    def is_named(self, heading: str) -> bool:
        """Whether the heading has one of our names, whatever its unit."""
        parts = words(heading)
        return "_".join(parts) in self.names or "_".join(parts[:-1]) in self.names


def count_named(headings: Iterable[str], columns: Iterable[Column]) -> int:
    return sum(any(column.is_named(heading) for column in columns) for heading in headings)
