"""Hints on who runs first where a run's processes share cores. They change no result, and a system may refuse them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress


def give_way(is_end: bool) -> None:
    """For a radio. Everyone waits for the channel, then for the relays, while the two ends have slots in hand.

    On Linux, ZeroMQ's threads keep their nice value, since they are running already.
    """
    with suppress(OSError):
        os.nice(6 if is_end else 2)


def _change_policy(old: str, new: str) -> bool:
    """Of this thread, unless the user has chosen another."""
    with suppress(OSError, AttributeError):
        if os.sched_getscheduler(0) == getattr(os, old):
            os.sched_setscheduler(0, getattr(os, new), os.sched_param(0))
            return True
    return False


@contextmanager
def patient_threads() -> Iterator[None]:
    """Threads that start in here interrupt no one when they wake, so a link's thread sends a whole batch at once.

    Only for links with slots in hand: in the channel this halves the speed on a busy machine. ZeroMQ's own option
    for it aborts the process where the system refuses.
    """
    changed = _change_policy("SCHED_OTHER", "SCHED_BATCH")
    try:
        yield
    finally:
        if changed:
            _change_policy("SCHED_BATCH", "SCHED_OTHER")
