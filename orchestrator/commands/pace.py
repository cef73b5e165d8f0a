"""`twinhop pace`."""

import argparse
import json

from orchestrator import asking
from twinhop.settings.playback import UNPACED, read_pace_or_off
from twinhop.settings.values import read_setting


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("pace", metavar=f"N|{UNPACED}", help=f"the most slots a second; {UNPACED} is full speed")
    asking.add_arguments(parser)


def execute(arguments: argparse.Namespace) -> None:
    pace = read_setting("pace", read_pace_or_off, arguments.pace)
    slot = asking.ask_once(arguments, lambda remote: remote.steer("pace", pace=pace))
    speed = f"at most {pace:g} slots a second" if pace else "full speed"
    print(json.dumps({"slot": slot, "pace": pace}) if arguments.json else f"after slot {slot}: {speed}")
