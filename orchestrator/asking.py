"""What the commands share that put one question to a running chain."""

import argparse
from collections.abc import Callable, Coroutine
from typing import Any

from twinhop.host import interrupts
from twinhop.net import access
from twinhop.net.remote import Remote, Result, ask
from twinhop.settings import values
from twinhop.settings.values import read_setting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the answer as JSON")
    parser.add_argument("--timeout", metavar="S", default=10, help="seconds to wait for the answer (default 10)")
    access.add_arguments(parser, listens=False)


def ask_once(arguments: argparse.Namespace, question: Callable[[Remote], Coroutine[Any, Any, Result]]) -> Result:
    patience = read_setting("--timeout", values.real(1, 86400, "s"), arguments.timeout)
    return interrupts.run_until_signal(ask(access.from_arguments(arguments, patience), patience, question))
