"""`twinhop resume`."""

import argparse
import json

from orchestrator import asking

configure = asking.add_arguments


def execute(arguments: argparse.Namespace) -> None:
    slot = asking.ask_once(arguments, lambda remote: remote.steer("resume"))
    print(json.dumps({"slot": slot}) if arguments.json else f"the chain plays on after slot {slot}")
