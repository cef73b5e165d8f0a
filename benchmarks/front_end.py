"""The sample rate at which a relay with its front end keeps real time on one core, and the front end's share."""

import time
from argparse import Namespace
from collections import Counter
from collections.abc import Callable
from typing import Any

from benchmarks.measuring import show
from benchmarks.streams import EXTERNAL
from benchmarks.wired_chain import WiredChain

_RELAY, _SETTLED, _MESSAGES = "relay2a", 100, 400


def _meter(owner: object, method: str, seconds: Counter[str], *accounts: str) -> None:
    work: Callable[..., Any] = getattr(owner, method)

    def timed(*arguments: object) -> Any:
        started, result = time.thread_time(), work(*arguments)
        seconds.update(dict.fromkeys(accounts, time.thread_time() - started))
        return result

    setattr(owner, method, timed)


def _measure(block: int) -> None:
    """The relay computes, and holds its sibling by a lock. The sockets are left out."""
    scenario, seconds = EXTERNAL.replace(scheme="cof", stages=2, block=block, messages=_MESSAGES), Counter[str]()
    chain = WiredChain(scenario)
    radio, device = chain.radios[_RELAY], chain.devices[_RELAY]
    for owner, method in ((device.heard, "add"), (device, "prepare")):
        _meter(owner, method, seconds, "front end", "all")
    for method in ("receive", "transmit"):
        _meter(device, method, seconds, "front end")
    for method in ("relay", "take_report"):
        _meter(radio, method, seconds, "all")
    for slot in chain.slots():
        if slot == _SETTLED:
            seconds.clear()
    assert len(chain.dispatcher.lost) < 0.02 * _MESSAGES
    show(f"block {block}: MS/s in real time", (slot - _SETTLED) * scenario.slot_samples / seconds["all"] / 1e6)
    show("  the front end's share", seconds["front end"] / seconds["all"], most=1 / 3)


def main(options: Namespace) -> None:
    for block in (4096, 16384):
        _measure(block)
