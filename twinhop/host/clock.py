"""The clock for every timeout. It stands still while this process does.

A process that was stopped, by Ctrl-Z or a batch system, has not listened to anyone meanwhile. So that time
is no evidence against its peers.
"""

import asyncio
import time
from collections.abc import Awaitable
from typing import TypeVar

Result = TypeVar("Result")
TICK = 0.25
"""Whoever waits must read the clock at least this often."""
_LONGEST_STEP = 0.4

_last_reading, _awake = time.monotonic(), 0.0


def now() -> float:
    global _last_reading, _awake
    reading = time.monotonic()
    step = reading - _last_reading
    _last_reading, _awake = reading, _awake + (step if step < _LONGEST_STEP else _LONGEST_STEP)
    return _awake


async def within(seconds: float, work: Awaitable[Result]) -> Result:
    """As `asyncio.wait_for`, on this clock."""
    task, deadline = asyncio.ensure_future(work), now() + seconds
    try:
        while not (await asyncio.wait([task], timeout=TICK))[0]:
            if now() >= deadline:
                raise TimeoutError
        return task.result()
    finally:
        task.cancel()
