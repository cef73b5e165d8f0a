"""`twinhop change`."""

import argparse
import json

from orchestrator import asking
from twinhop.model.events import Event
from twinhop.settings.events import read_change


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "words",
        nargs="+",
        metavar="KEY=VALUE",
        help="such as radio=relay2b off=true, link=source:relay1a gain_db=-10 over=60, or radio=relay1a noise_db=20",
    )
    asking.add_arguments(parser)


def execute(arguments: argparse.Namespace) -> None:
    change = read_change(" ".join(arguments.words))
    event = Event.of(change, asking.ask_once(arguments, lambda remote: remote.steer("change", change)))
    print(json.dumps(event.written()) if arguments.json else f"from slot {event.slot}: {event.in_words()}")
