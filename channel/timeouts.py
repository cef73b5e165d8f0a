"""Relays whose answers a shard stops waiting for, without I/O. Times are seconds on any steady clock."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from channel.slot_buffer import SlotBuffer
from twinhop.model.events import MOST_WHILE_RUNNING
from twinhop.net.channel_messages import Setup

_TO_REMEMBER = 0.5  # after so long a forgetful relay is taken to have ignored a replayed job
_TO_RECONNECT = 3  # a living relay may need so long to find a restarted shard


class Late(NamedTuple):
    name: str
    slot: int  # of the block that it owes
    is_absent: bool  # if not, only that block counts as silence


class Timeouts:
    def __init__(self, slots: SlotBuffer, setup: Setup, timeout: float, now: float) -> None:
        self._slots, self._setup, self._timeout = slots, setup, timeout
        self._reconnected = now + _TO_RECONNECT
        self._owed_since: dict[tuple[str, int], float] = {}

    def find(self, last_heard: Mapping[str, float], now: float) -> Iterator[Late]:
        slots, setup, script = self._slots, self._setup, self._slots.medium.script
        self._owed_since = {job: self._owed_since.get(job, now) for job in slots.owed()}
        for (name, slot), since in self._owed_since.items():
            waited, silence = now - since, now - last_heard.get(name, self._reconnected)
            if slots.is_replayed(slot) and name in setup.forgetful and name in last_heard and waited >= _TO_REMEMBER:
                yield Late(name, slot, False)
            elif slots.is_replayed(slot) and not script.is_on(name, slots.granted):  # nobody waits for its process
                if silence >= (setup.absent_after or self._timeout / 4):
                    yield Late(name, slot, False)
            elif min(waited, silence) >= (setup.absent_after or math.inf) and len(script.events) < MOST_WHILE_RUNNING:
                yield Late(name, slot, True)
