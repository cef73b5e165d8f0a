"""`twinhop plan`."""

import argparse

import msgspec

from orchestrator import options
from twinhop import wire
from twinhop.planner import make_plan


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)


def execute(arguments: argparse.Namespace) -> None:
    print(msgspec.json.format(wire.encode(make_plan(options.request(arguments).scenario)), indent=2).decode())
