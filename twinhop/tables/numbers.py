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
_MISSING = ("", "na", "n/a", "#n/a", "<na>", "none", "null")


def _clean(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").replace("∞", "inf").strip().lower()


class Numbers:
    """Reads the cells of one table. The table's other cells decide what "1,234" means.

    >>> Numbers(["0,5"]).real("1,234"), Numbers(["0.5"]).real("1,234"), Numbers([]).real("1.234,5")
    (1.234, 1234.0, 1234.5)
    """

    def __init__(self, cells: Iterable[str]) -> None:
        self._cells = cells

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those of the cells that leave no doubt."""
        marks = set()
        for cell in map(_clean, self._cells):
            if (grouped := _GROUPED.fullmatch(cell)) and grouped["decimals"]:
                marks.add(grouped["decimals"][0])
            elif not grouped and (plain := _PLAIN.fullmatch(cell)):
                marks.add(plain[1])
        return marks

    def _without_grouping(self, text: str) -> str:
        if not (grouped := _GROUPED.fullmatch(text)):
            return text
        if _EITHER.fullmatch(text):
            mark, marks = grouped["mark"], self._decimal_marks
            if marks == {mark} or (mark == "." and "," not in marks):
                return text
            if mark == "." or marks != {"."}:
                raise ValueError("it may be decimals or thousands; save the file with decimal points and no grouping")
        return text.replace(grouped["mark"], "")

    def real(self, cell: str) -> float:
        """NaN for an empty cell. Raises ValueError with what it expected."""
        if (text := _clean(cell)) in _MISSING:
            return float("nan")
        text = self._without_grouping(text).replace(",", ".")
        try:
            return float(text.replace("_", " "))  # Python alone reads 1_0 as ten
        except ValueError:
            raise ValueError("expected a number") from None

    def complex(self, cell: str) -> complex:
        """
        >>> [Numbers([]).complex(cell) for cell in ("(1+2j)", "0,5 - 1i", "1+-2j", "3")]
        [(1+2j), (0.5-1j), (1-2j), (3+0j)]
        """
        if not (text := _clean(cell).strip("()")).endswith(("i", "j")):
            return complex(self.real(text))
        try:
            return complex(re.sub(r"\s*([+-])\s*", r"\1", text[:-1]).replace("+-", "-").replace(",", ".") + "j")
        except ValueError:
            raise ValueError("expected a complex number, such as 0.6+0.8j") from None
