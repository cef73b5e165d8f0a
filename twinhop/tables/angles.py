"""Latitudes and longitudes as people write them: with a degree sign, a compass letter, or minutes and seconds."""

import re

from twinhop.tables.numbers import clean

_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_DEGREES, _MINUTES = r"(?:°|o|deg)", "['\u2032\u2019]"  # the o is what `clean` makes of the ordinal sign º
_ANGLE = re.compile(
    rf"(?P<before>[nsew]?) ?(?P<sign>[+-]?)(?P<degrees>{_NUMBER})"
    rf"(?:(?: ?{_DEGREES} ?|[: ])(?P<minutes>{_NUMBER})"
    rf"(?:(?: ?{_MINUTES} ?|[: ])(?P<seconds>{_NUMBER}) ?(?:[\"\u201d]|{_MINUTES}{{2}})?| ?{_MINUTES})?"
    rf"| ?{_DEGREES})? ?(?P<after>[nsew]?)"
)


def degrees(cell: str, compass: str) -> float | None:
    """None if the cell has no such form. `compass` has the letters of the positive way and the negative one.

    >>> degrees("41°30'36″S", "ns"), degrees("E 8,5°", "ew"), degrees("1e-3", "ew")
    (-41.51, 8.5, None)
    """
    if not (angle := _ANGLE.fullmatch(" ".join(clean(cell).split()))):
        return None
    letter = angle["before"] + angle["after"]
    if letter and letter not in tuple(compass):
        raise ValueError(f"expected the compass letter {' or '.join(compass.upper())}")
    if letter and angle["sign"] == "-":
        raise ValueError("expected a minus or a compass letter, not both")
    parts = [float(part.replace(",", ".")) for part in angle.group("degrees", "minutes", "seconds") if part]
    if any(part >= 60 for part in parts[1:]) or not all(part.is_integer() for part in parts[:-1]):
        raise ValueError("expected whole degrees, and minutes and seconds under 60")
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if angle["sign"] == "-" or letter == compass[1] else size
