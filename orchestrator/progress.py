"""Noticing a run that stands still although every process shows signs of life."""

from collections.abc import Mapping

from twinhop.model.schedule import DESTINATION, Schedule

WORTH_A_WORD = 3  # seconds of waiting
_GRACE = 3  # seconds beyond the timeout, so that a silent process is named for its silence


class Progress:
    """Times are seconds on any steady clock."""

    def __init__(self, timeout: float) -> None:
        self._patience = 1.1 * timeout + _GRACE
        self._state: object = None
        self._last_move = 0.0
        self._arrived, self._arrived_at = -1, 0.0

    def note(self, when: float) -> None:
        self._last_move = max(self._last_move, when)

    def stalled_for(self, arrived: int, is_idle: bool, now: float) -> float:
        """Since the last slot arrived, or whatever else is counted."""
        if is_idle or arrived != self._arrived:
            self._arrived, self._arrived_at = arrived, now
        return now - self._arrived_at

    def is_stuck(self, state: object, now: float) -> bool:
        """`state` is anything that changes as the run moves on."""
        if state != self._state:
            self._state, self._last_move = state, now
        return now - self._last_move >= self._patience


def holdup(schedule: Schedule, awaited: Mapping[int, int], granted: int, arrived: int) -> tuple[str, int]:
    """Who owes the earliest answer, and for which slot. `awaited` is each transmitting position's next slot.

    >>> holdup(pairs(1), {0: 17, 1: 4}, granted=16, arrived=3), holdup(pairs(1), {0: 17, 1: 17}, 16, 3)
    (('relay1a', 4), ('destination', 4))
    """
    slot, position = min(((slot, position) for position, slot in awaited.items()), default=(granted + 1, 0))
    return (schedule.transmitter(position, slot), slot) if slot <= granted else (DESTINATION, arrived + 1)
