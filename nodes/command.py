"""The arguments of `twinhop-node`."""

import argparse
import re
from collections.abc import Collection, Sequence
from functools import partial

from nodes import job_loop, stream_loop
from twinhop.errors import InputError, RunError
from twinhop.host import console
from twinhop.model.schedule import DESTINATION, SOURCE
from twinhop.net import access, participant
from twinhop.net.outside import Outside
from twinhop.net.participant import Participant
from twinhop.net.stream_endpoints import Endpoints
from twinhop.settings.external_air import read_endpoint
from twinhop.settings.values import read_setting


async def _serve(member: Participant, allowed: Collection[str], outside: Outside | None, streams: Endpoints) -> None:
    assignment, name = await member.assignment(), member.name
    if assignment.plan is None:
        raise RunError(f"{name} was given no plan")
    if assignment.front_end and outside:
        raise RunError(f"{name} was started with --bridge, which cannot go with air = external")
    if assignment.front_end:
        await stream_loop.serve(member, assignment, assignment.plan, allowed, streams)
    elif streams != Endpoints():
        raise RunError(f"{name} was started with streams of its own, but the run does not have air = external")
    else:
        await job_loop.serve(member, assignment, assignment.plan, allowed, outside)


def _own_streams(name: str, arguments: argparse.Namespace) -> Endpoints:
    given = {"--tx-stream": (arguments.tx_stream, DESTINATION), "--rx-stream": (arguments.rx_stream, SOURCE)}
    for flag, (endpoint, without_one) in given.items():
        if endpoint and name == without_one:
            raise InputError(f"{flag}: the {name} has no such stream")
    return Endpoints(*(read_setting(flag, read_endpoint, text) if text else "" for flag, (text, _) in given.items()))


def execute(argv: Sequence[str] | None) -> int:
    arguments = _parser().parse_args(argv)
    name = arguments.name.strip().lower()
    if not re.fullmatch(r"source|destination|relay[1-9][0-9]{0,2}[ab]", name):
        raise InputError(f"{arguments.name!r} is not a radio: expected source, relay1a, relay1b, ... or destination")
    outside = Outside.read(name, arguments.bridge, arguments.insecure) if arguments.bridge else None
    allowed = arguments.allow_scheme or (access.environment("ALLOW_SCHEME") or "").split()
    streams = _own_streams(name, arguments).checked()
    return participant.main(name, arguments, partial(_serve, allowed=allowed, outside=outside, streams=streams))


def _parser() -> console.Parser:
    parser = console.Parser(prog="twinhop-node", description="One radio of a Twinhop run.")
    parser.add_argument("name", metavar="NAME", help="source, relay1a, relay1b, ... or destination")
    participant.add_arguments(parser, listens=False)
    parser.add_argument(
        "--allow-scheme",
        action="append",
        metavar="NAME",
        help="let the plan load this scheme or stage of yours; repeatable",
    )
    parser.add_argument("--bridge", metavar="OUT,IN[,PAD]", help="let an outside program be this relay")
    parser.add_argument("--tx-stream", metavar="URL", help="on external air: bind here, and serve the samples it sends")
    parser.add_argument("--rx-stream", metavar="URL", help="on external air: fetch the samples it hears from here")
    return parser
