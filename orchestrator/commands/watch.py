"""`twinhop watch`."""

import argparse
import logging
import math
import sys

from orchestrator.watch.access_control import AccessControl, read_address
from orchestrator.watch.server import PageServer
from twinhop.errors import RunError
from twinhop.host import children, interrupts
from twinhop.net import access
from twinhop.net.remote import Remote
from twinhop.settings import values
from twinhop.settings.values import read_setting

log = logging.getLogger(__name__)
_ONE_ANSWER = 10  # seconds


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--listen", metavar="[HOST:]PORT", default="0", help="(default 127.0.0.1, any port)")
    parser.add_argument(
        "--timeout",
        metavar="S",
        default=access.environment("TIMEOUT", "300"),
        help="end once the run has been silent for so many seconds (default 300)",
    )
    parser.add_argument("--socket", type=int, help=argparse.SUPPRESS)
    access.add_arguments(parser, listens=False)


def execute(arguments: argparse.Namespace) -> None:
    patience = read_setting("--timeout", values.real(1, 86400, "s"), arguments.timeout)
    network = access.from_arguments(arguments, patience)
    logging.getLogger("aiohttp").setLevel(logging.CRITICAL)  # it logs each malformed request as a traceback
    if children.is_child() and arguments.socket is not None:
        page_access, patience = AccessControl.inherited(arguments.socket), math.inf
    else:
        page_access = AccessControl.open(read_address("--listen", arguments.listen))
        print(f"twinhop: the live page is at {page_access.url}", file=sys.stderr, flush=True)
    with page_access.listener:
        try:
            interrupts.run_until_signal(
                PageServer(page_access, Remote(network, min(patience, _ONE_ANSWER)), patience).serve()
            )
        except RunError as error:
            if not access.environment("SUPERVISED"):  # or the supervisor would start it again
                raise
            log.warning("%s", error)
