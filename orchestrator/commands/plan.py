"""`twinhop plan`."""

import argparse

import msgspec

from orchestrator import options
from orchestrator.prepared_run import plan_aloud
from twinhop.engine.config_warnings import warn_of_settings
from twinhop.engine.refusals import with_remedies
from twinhop.engine.simulation import first_design
from twinhop.host import typed_json


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)


def execute(arguments: argparse.Namespace) -> None:
    warn_of_settings(scenario := options.request(arguments).scenario)
    with with_remedies(scenario):
        plan = plan_aloud(scenario, planner=first_design)
    print(msgspec.json.format(typed_json.encode(plan), indent=2).decode())
