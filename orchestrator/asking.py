"""What the commands share that put one question to a running chain."""

import argparse
import asyncio
import json
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from twinhop.host import interrupts
from twinhop.host.tasks import race
from twinhop.net import access
from twinhop.net.remote import Command, Remote, Result, ask
from twinhop.settings import values
from twinhop.settings.values import read_setting

_BETWEEN_LOOKS = 0.05  # seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the answer as JSON")
    parser.add_argument("--timeout", metavar="S", default=10, help="seconds to wait for the answer (default 10)")
    access.add_arguments(parser, listens=False)


def _patience(arguments: argparse.Namespace) -> float:
    return read_setting("--timeout", values.real(1, 86400, "s"), arguments.timeout)


def ask_once(arguments: argparse.Namespace, question: Callable[[Remote], Coroutine[Any, Any, Result]]) -> Result:
    patience = _patience(arguments)
    return interrupts.run_until_signal(ask(access.from_arguments(arguments, patience), patience, question))


async def _reach(remote: Remote, slot: int) -> None:
    """Until the chain stands there, or someone has told it otherwise."""
    while (status := await remote.status())["slot"] < slot and status.get("stops_at") == slot:
        await asyncio.sleep(_BETWEEN_LOOKS)


def stand_still(arguments: argparse.Namespace, command: Command, slots: int = 0) -> None:
    """Pause or step, and wait up to the timeout until the chain stands, so that a script can look at it next."""

    async def question(remote: Remote) -> int:
        slot = await remote.steer(command, slot=slots)
        with suppress(TimeoutError):
            await asyncio.wait_for(race(_reach(remote, slot), remote.stopped.wait()), _patience(arguments))
        return slot

    slot = ask_once(arguments, question)
    print(json.dumps({"slot": slot}) if arguments.json else f"the chain pauses after slot {slot}")
