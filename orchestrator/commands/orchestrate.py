"""`twinhop orchestrate`."""

import argparse
import sys

from orchestrator import options
from orchestrator.coordinator import members_in_words
from orchestrator.coordinators import coordinator_for
from orchestrator.prepared_run import PreparedRun, prepare_run
from twinhop.errors import InputError
from twinhop.host import interrupts
from twinhop.net import access


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_output(parser)
    access.add_arguments(parser, listens=True)
    parser.set_defaults(timeout=access.environment("TIMEOUT"))


async def _coordinate(run: PreparedRun, network: access.Access) -> None:
    coordinator = coordinator_for(run, network)
    print(f"twinhop: waiting for {members_in_words(run.scenario.shards)} at {network.broker}", file=sys.stderr)
    await coordinator.run()


def execute(arguments: argparse.Namespace) -> None:
    request = options.request(arguments)
    if request.in_process:
        raise InputError("in_process belongs to `twinhop run`")
    network = access.from_arguments(arguments, request.scenario.timeout)
    with prepare_run(request, local=False) as run:
        interrupts.run_until_signal(_coordinate(run, network))
