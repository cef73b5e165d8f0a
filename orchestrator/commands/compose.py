"""`twinhop compose`."""

import argparse
import re
from pathlib import Path

from orchestrator import options
from orchestrator.channel_setup import setup_of
from orchestrator.containers.description import Deployment, describe
from orchestrator.prepared_run import plan_aloud
from twinhop.engine.config_warnings import warn_of_settings
from twinhop.engine.refusals import with_remedies
from twinhop.engine.traffic import open_traffic
from twinhop.errors import InputError
from twinhop.host.files import prepare_folder, write_whole
from twinhop.model.shards import process_name
from twinhop.version import VERSION

CONTAINER_TIMEOUT = 90
"""The default: starting many containers takes longer than starting processes."""
PAGE_PORT = 8080


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument("--out", metavar="DIR", help="the host's folder for the report (default out, beside the file)")
    parser.add_argument("-o", "--output", metavar="FILE", type=Path, help="write here instead of to standard output")
    parser.add_argument("--image", default=f"twinhop:{VERSION}", help="(default %(default)s)")
    parser.add_argument(
        "--build", metavar="DIR", help="build a missing image from this checkout (relative to the file)"
    )
    options.add_watch(
        parser, PAGE_PORT, f"add the live page, on this port of the host's loopback (default {PAGE_PORT})"
    )
    parser.add_argument("--swarm", action="store_true", help="write a stack file for `docker stack deploy`")
    parser.add_argument(
        "--place",
        action="append",
        metavar="SERVICE=HOST",
        help="with --swarm, pin a service to a host; repeatable",
    )


def _place(text: str) -> tuple[str, str]:
    if not (match := re.fullmatch(r"(\w+)=([\w.-]+)", text)):
        raise InputError(f"--place {text!r}: expected SERVICE=HOST, such as relay1a=node2")
    return process_name(match[1]), match[2]


def execute(arguments: argparse.Namespace) -> None:
    page_port = options.watch_port(arguments, PAGE_PORT)
    if page_port and arguments.swarm:
        raise InputError("--watch cannot go with --swarm, which cannot publish a port on loopback alone")
    if "timeout" not in options.settings(arguments):
        arguments.timeout = CONTAINER_TIMEOUT
    request = options.request(arguments)
    scenario, places = request.scenario, dict(map(_place, arguments.place or []))
    if places and not arguments.swarm:
        raise InputError("--place needs --swarm")
    if arguments.swarm and (arguments.build or not request.out):
        raise InputError("--swarm needs --out DIR, and cannot go with --build: a swarm makes no folders or images")
    with with_remedies(scenario):
        plan_aloud(scenario)
    setup_of(scenario)  # what the containers would refuse is refused now
    warn_of_settings(scenario)
    for folder in (request.out, scenario.record):
        if folder:
            prepare_folder(folder)
    open_traffic(scenario).close()
    out = str(request.out or "./out")
    text = describe(Deployment(scenario, out, arguments.image, arguments.build, arguments.swarm, places, page_port))
    if arguments.output:
        write_whole(arguments.output, text)
    else:
        print(text, end="")
