"""Reading how fast a chain plays, and how far it steps."""

from typing import Any

from twinhop.settings import values

UNPACED = "off"
read_pace = values.real(0.1, 1e6)  # slots a second
read_step = values.whole(1, 10**6)  # slots


def read_pace_or_off(value: Any) -> float | None:
    """
    >>> read_pace_or_off("2.5"), read_pace_or_off("Off"), read_pace_or_off(None)
    (2.5, None, None)
    """
    if value is None or str(value).strip().lower() == UNPACED:
        return None
    try:
        return read_pace(value)
    except ValueError as error:
        raise ValueError(f"{error}, or {UNPACED}") from None
