"""The flags by which a run on this machine can be watched and steered. `run` and `tunnel` share them."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from orchestrator import options
from orchestrator.watch.access_control import AccessControl
from twinhop.net.access import Address, read_run_id
from twinhop.settings import values
from twinhop.settings.values import read_setting


class Controls(NamedTuple):
    broker_port: int
    run_id: str | None
    page_access: AccessControl | None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_watch(parser, 0, "serve the live page on this port of loopback (default any)")
    parser.add_argument("--paused", action="store_true", help="stand before the first slot, until step or resume")
    parser.add_argument(
        "--broker-port", metavar="PORT", default=0, help="for the commands that steer, and live figures (default any)"
    )
    parser.add_argument("--run-id", metavar="ID", help="the run's name in MQTT topics (default random)")


@contextmanager
def opened(arguments: argparse.Namespace, page_port: int | None) -> Iterator[Controls]:
    """The page's port is taken now, so that a busy one is refused before anything starts."""
    broker_port = read_setting("--broker-port", values.whole(0, 65535), arguments.broker_port)
    run_id = read_run_id(arguments.run_id) if arguments.run_id else None
    if page_port is None:
        yield Controls(broker_port, run_id, None)
        return
    page_access = AccessControl.open(Address(port=page_port))
    with page_access.listener:
        yield Controls(broker_port, run_id, page_access)
