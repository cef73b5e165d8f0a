"""The `twinhop` command."""

import importlib
import sys
from collections.abc import Sequence
from contextlib import ExitStack, closing

from orchestrator import long_arguments
from orchestrator.fork_client import ForkServer
from twinhop.host import console, interrupts
from twinhop.version import VERSION

COMMANDS = {
    "run": "launch the broker, the channel and every radio on this machine, run, and report",
    "orchestrate": "as run, but wait for processes that are started elsewhere",
    "status": "print the state of a running chain",
    "change": "fade a link, raise a radio's noise or switch a relay in a running chain",
    "pause": "hold a running chain still",
    "step": "play some slots of a running chain, and then hold it still",
    "resume": "let a paused chain play on",
    "pace": "set how many slots a second a running chain plays",
    "watch": "serve the live page of a running chain",
    "rates": "print every scheme's theoretical rate",
    "plan": "print the plan that the radios would get",
    "site": "choose the relays on a site, and predict what pairs gain over ordinary relaying",
    "figures": "draw the paper's four numerical figures",
    "sweep": "run many scenarios over a grid",
    "compose": "write a Docker Compose or Swarm file for a scenario",
    "tunnel": "carry IP packets over the chain",
    "transmit": "turn a file into a burst of samples that any SDR can play",
    "receive": "get the file back from a capture of such a burst",
}


def _with_head_start(argv: Sequence[str]) -> int:
    """The radios' imports take as long as ours, so they begin now if it looks as if a run will need them."""
    if "run" not in argv[:1] or {"--in-process", "-h", "--help"} & set(argv):
        return _dispatch(argv, None)
    with ExitStack() as stack:
        with interrupts.held():  # or a signal could fall between its start and our duty to end it
            fork_server = stack.enter_context(closing(ForkServer()))
        return _dispatch(argv, fork_server)


def _dispatch(argv: Sequence[str], fork_server: ForkServer | None) -> int:
    parser = console.Parser(prog="twinhop", description="Full-duplex relaying with half-duplex relays.")
    parser.add_argument("--version", action="version", version=f"twinhop {VERSION}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, meaning in COMMANDS.items():
        subparser = commands.add_parser(name, help=meaning, description=f"{meaning[0].upper()}{meaning[1:]}.")
        if name in argv[:1]:  # the others would only slow the start with their imports
            module = importlib.import_module(f"orchestrator.commands.{name}")
            module.configure(subparser)
            subparser.set_defaults(execute=module.execute, fork_server=fork_server)
    arguments = parser.parse_args(long_arguments.joined(argv))
    console.start_log("twinhop", quiet=True)
    arguments.execute(arguments)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    return console.exit_status("twinhop", lambda: _with_head_start(sys.argv[1:] if argv is None else argv))
