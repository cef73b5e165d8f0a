"""`twinhop status`."""

import argparse
import json

from orchestrator import asking
from twinhop.net.remote import Remote
from twinhop.results.status import as_text

configure = asking.add_arguments


def execute(arguments: argparse.Namespace) -> None:
    status = asking.ask_once(arguments, Remote.status)
    print(json.dumps(status, indent=2) if arguments.json else as_text(status))
