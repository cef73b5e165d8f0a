"""`twinhop orchestrate`."""

import argparse
import sys

from orchestrator import options
from orchestrator.conductor import Conductor
from orchestrator.session import Session, open_session
from twinhop import console
from twinhop.errors import InputError
from twinhop.net import access


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_output(parser)
    access.add_arguments(parser, listens=True)
    parser.set_defaults(timeout=access.environment("TIMEOUT"))


async def _conduct(session: Session, network: access.Access) -> None:
    conductor = Conductor(session, network)
    radios = 2 * session.scenario.stages + 2
    print(f"twinhop: waiting for the channel and {radios} radios at {network.broker}", file=sys.stderr)
    await conductor.conduct()


def execute(arguments: argparse.Namespace) -> None:
    request = options.request(arguments)
    if request.in_process:
        raise InputError("in_process belongs to `twinhop run`")
    network = access.from_arguments(arguments, request.scenario.timeout)
    with open_session(request, local=False) as session:
        console.run_until_signal(_conduct(session, network))
