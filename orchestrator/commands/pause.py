"""`twinhop pause`."""

import argparse

from orchestrator import asking

configure = asking.add_arguments


def execute(arguments: argparse.Namespace) -> None:
    asking.stand_still(arguments, "pause")
