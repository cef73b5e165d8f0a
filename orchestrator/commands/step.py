"""`twinhop step`."""

import argparse

from orchestrator import asking
from twinhop.settings.playback import read_step
from twinhop.settings.values import read_setting


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("slots", nargs="?", default=1, metavar="N", help="how many slots to play (default 1)")
    asking.add_arguments(parser)


def execute(arguments: argparse.Namespace) -> None:
    asking.stand_still(arguments, "step", read_setting("slots", read_step, arguments.slots))
