"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[.,' \u2019])\d{3}(?:(?P=mark)\d{3})*(?P<decimals>(?!(?P=mark))[.,]\d*)?"
)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # decimals or thousands
_PLAIN = re.compile(r"[+-]?\d*([.,])\d+(?:e[+-]?\d+)?")
_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,]*(?:e[+-]?\d+)?°?")
_MISSING = ("", "na", "n/a", "#n/a", "<na>", "none", "null")
_IN_DOUBT = "it may be decimals or thousands; save the file with decimal points and no grouping"


def clean(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").replace("∞", "inf").strip().lower()


def looks_like_a_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(clean(cell)))


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    """Those of the cells that leave no doubt."""
    marks = set()
    for cell in map(clean, cells):
        if (grouped := _GROUPED.fullmatch(cell)) and grouped["decimals"]:
            marks.add(grouped["decimals"][0])
        elif not grouped and (plain := _PLAIN.fullmatch(cell)):
            marks.add(plain[1])
    return marks


class Numbers:
    """Reads the cells of one column. That column's other `cells` and the file's delimiter decide what "1,234" means.

    The cells of the table's other `numbers` can only confirm that, or cast doubt on it.

    >>> Numbers(["0,5"]).real("1,234"), Numbers(["0.5"]).real("1,234"), Numbers([], ";").real("1,234")
    (1.234, 1234.0, 1.234)
    """

    def __init__(self, cells: Iterable[str], delimiter: str = "", numbers: Iterable[str] = ()) -> None:
        self._cells, self._delimiter, self._numbers = cells, delimiter, numbers
        self.guess: tuple[str, float] | None = None
        """The first cell whose reading is likely but not sure, and that reading."""

    @cached_property
    def _own_marks(self) -> set[str]:
        return _decimal_marks(self._cells)

    @cached_property
    def _other_marks(self) -> set[str]:
        return _decimal_marks(self._numbers)

    def _either(self, text: str, mark: str) -> float:
        """A number such as 1,234 or 1.234."""
        decimals, thousands = float(text.replace(",", ".")), float(text.replace(mark, ""))
        if self._own_marks == {mark}:
            return decimals
        marks = self._own_marks or self._other_marks
        if mark == "." and "," not in marks:
            return self._guessed(text, decimals) if self._delimiter == ";" and not marks else decimals
        if mark == "," and not self._own_marks and (self._delimiter == ";" or marks == {","}):
            return self._guessed(text, decimals) if "." in marks else decimals
        if mark == "," and marks == {"."} and (self._own_marks or self._delimiter == ","):
            return self._guessed(text, thousands)
        raise ValueError(_IN_DOUBT)

    def _guessed(self, text: str, value: float) -> float:
        self.guess = self.guess or (text, value)
        return value

    def real(self, cell: str) -> float:
        """NaN for an empty cell. Raises ValueError with what it expected."""
        if (text := clean(cell)) in _MISSING:
            return float("nan")
        if grouped := _GROUPED.fullmatch(text):
            if _EITHER.fullmatch(text):
                return self._either(text, grouped["mark"])
            text = text.replace(grouped["mark"], "")
        try:
            return float(text.replace(",", ".").replace("_", " "))  # Python alone reads 1_0 as ten
        except ValueError:
            raise ValueError("expected a number") from None

    def complex(self, cell: str) -> complex:
        """
        >>> [Numbers([]).complex(cell) for cell in ("(1+2j)", "0,5 - 1i", "1+-2j", "3")]
        [(1+2j), (0.5-1j), (1-2j), (3+0j)]
        """
        if not (text := clean(cell).strip("()")).endswith(("i", "j")):
            return complex(self.real(text))
        try:
            return complex(re.sub(r"\s*([+-])\s*", r"\1", text[:-1]).replace("+-", "-").replace(",", ".") + "j")
        except ValueError:
            raise ValueError("expected a complex number, such as 0.6+0.8j") from None
