"""`twinhop run`."""

import argparse

from orchestrator import controls, options
from orchestrator.prepared_run import PreparedRun, prepare_run
from twinhop.engine.scenario import require_own_air
from twinhop.engine.simulation import run_in_process
from twinhop.errors import InputError
from twinhop.host import interrupts
from twinhop.net.outside import Outside


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_output(parser)
    parser.add_argument("--in-process", action="store_true", default=None, help="the same run with no sockets")
    controls.add_arguments(parser)
    parser.add_argument(
        "--bridge",
        action="append",
        metavar="RELAY=OUT,IN[,PAD]",
        help="let an outside program be a relay; repeatable",
    )
    parser.add_argument("--events", dest="bulletins", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--events-pause", type=float, default=0, help=argparse.SUPPRESS)


def _bridges(texts: list[str], request: options.Request) -> dict[str, list[str]]:
    if texts and request.in_process:
        raise InputError("--bridge needs sockets, so it cannot go with --in-process")
    if texts and request.scenario.external_air:
        raise InputError("--bridge cannot go with air = external")
    arguments = {}
    for text in texts:
        name, _, ends = text.partition("=")
        if name not in request.scenario.schedule.positions or name in arguments:
            raise InputError(f"--bridge {text!r}: expected RELAY=OUT,IN, once for each, with a relay of this chain")
        Outside.read(name, ends)
        arguments[name] = [f"--bridge={ends}"]
    return arguments


def _in_process(run: PreparedRun) -> None:
    try:
        report = run_in_process(run.scenario, run.plan, run.dispatcher, run.token, run.on_slot)
    except BaseException as error:
        if partial := getattr(error, "report", None):
            run.keep(partial)
        raise
    run.keep(report)


def execute(arguments: argparse.Namespace) -> None:
    page_port, request = options.watch_port(arguments, 0), options.request(arguments)
    if (page_port is not None or arguments.paused) and request.in_process:
        raise InputError(
            f"{'--paused' if arguments.paused else '--watch'} needs a broker, so it cannot go with --in-process"
        )
    if request.in_process:
        require_own_air(request.scenario)
    options.require_streams(request.scenario)
    bridges = _bridges(arguments.bridge or [], request)
    if request.in_process and arguments.fork_server:
        arguments.fork_server.close()
    with controls.opened(arguments, page_port) as given, prepare_run(request, arguments.bulletins) as run:
        if request.in_process:
            options.warn_of_process_flags(arguments, "this run stays in one process")
        run.events_pause, run.starts_paused = arguments.events_pause, arguments.paused
        if request.in_process:
            _in_process(run)
        else:
            from orchestrator.local import run_locally  # a run in one process needs no sockets

            interrupts.run_until_signal(
                run_locally(run, given, node_arguments=bridges, fork_server=arguments.fork_server)
            )
