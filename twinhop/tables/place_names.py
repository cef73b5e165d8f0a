"""The names of places. Of several spellings with one `key`, the first is shown."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

from twinhop.errors import InputError
from twinhop.tables.names import key

MOST_PLACES, MOST_CHARACTERS = 200, 100


@lru_cache(maxsize=4 * MOST_PLACES)
def clean(name: str) -> str:
    """Raises ValueError with what it expected."""
    name = " ".join(name.split())
    if not 0 < len(name) <= MOST_CHARACTERS or any(unicodedata.category(each) in ("Cc", "Cs") for each in name):
        raise ValueError(f"expected the name of a place, of 1 to {MOST_CHARACTERS} printable characters")
    return name


class Names:
    def __init__(self, names: Iterable[str] = ()) -> None:
        self.shown: list[str] = []
        self._numbers: dict[str, int] = {}
        for name in names:
            self.add(name)

    def __len__(self) -> int:
        return len(self.shown)

    def __contains__(self, name: str) -> bool:
        return key(name) in self._numbers

    def add(self, name: str) -> int:
        """Its number, new or not. Raises ValueError."""
        if name not in self:
            if len(self) == MOST_PLACES:
                raise ValueError(f"a site has at most {MOST_PLACES} places, and this is one more")
            self.shown.append(clean(name))
            self._numbers[key(name)] = len(self._numbers)
        return self._numbers[key(name)]

    def twins(self) -> list[str]:
        """Some names that differ only in spaces and marks, if there are any."""
        by_letters = defaultdict[str, list[str]](list)
        for name in self.shown:
            by_letters[re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", key(name))].append(name)
        return next((names for names in by_letters.values() if names[1:]), [])

    def number(self, name: str, asker: str) -> int:
        """`asker` is the setting that names it."""
        if name in self:
            return self._numbers[key(name)]
        if close := difflib.get_close_matches(key(name), self._numbers, 1):
            hint = f"did you mean {self.shown[self._numbers[close[0]]]!r}?"
        else:
            hint = f"it has {', '.join(map(repr, self.shown[:12]))}" + " and more" * (len(self) > 12)
        raise InputError(f"{asker}: the site has no place {name!r}; {hint}")
