"""Starts the radios and channels of `twinhop run` by forking, so that the imports and kernels are loaded only once.

The first line of standard input is the plan; each further line is a JSON list: a name, a package of `PROGRAMS`,
and its arguments. Standard output gets "NAME started PID" and "NAME exited STATUS". When the input ends, as it does
however the orchestrator dies, the radios are killed and the channels get time to close their recordings.

This process never learns the truth about the air. Each channel gets that from the orchestrator, after the fork.
"""

import gc
import importlib
import json
import os
import select
import signal
import sys
import time
import traceback
from contextlib import suppress

from orchestrator.fork_client import PROGRAMS, TO_CLOSE_RECORDINGS
from twinhop.errors import FAILED, INTERRUPTED
from twinhop.host import children, console


def _run(package: str, arguments: list[str]) -> int:
    try:
        return int(importlib.import_module(f"{package}.command").execute(arguments))
    except KeyboardInterrupt:  # without a word, since the orchestrator says why the run ended
        return INTERRUPTED


def _show_as(command: str) -> None:
    """In `ps` and `top`. On macOS that would crash a process that has forked."""
    if sys.platform == "linux":
        from setproctitle import setproctitle

        setproctitle(command)


def _fork(package: str, arguments: list[str], news: int) -> int:
    parent = os.getpid()
    if pid := os.fork():
        return pid
    status = FAILED
    try:
        os.close(news)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.environ[children.PARENT] = str(parent)
        _show_as(" ".join([PROGRAMS[package], *arguments]))
        status = console.exit_status(PROGRAMS[package], lambda: _run(package, arguments))
    except Exception:
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        os._exit(status)


def _say(news: int, *words: object) -> None:
    with suppress(BrokenPipeError):
        os.write(news, " ".join(map(str, words)).encode() + b"\n")


def _warm_up(plan_json: bytes) -> None:
    from twinhop import schemes
    from twinhop.host import typed_json
    from twinhop.kernels import blocks, fourier, randomness
    from twinhop.lattice.fitting import load_kernels_for
    from twinhop.model.plan import Plan

    plan = typed_json.decode(plan_json, Plan)
    blocks.load_kernels()
    randomness.load_kernels()
    if plan.is_sounding:
        load_kernels_for(plan.block)
        fourier.load()
    elif not schemes.own_names(plan.scheme, plan.relays):
        schemes.load(plan.scheme)(plan)
    gc.freeze()  # or the collector's bookkeeping would copy every shared page


def _end(running: dict[int, tuple[str, str]]) -> None:
    for pid, (_, package) in running.items():
        for how in (signal.SIGTERM, signal.SIGCONT) if package == "channel" else (signal.SIGKILL,):
            os.kill(pid, how)
    deadline = time.monotonic() + TO_CLOSE_RECORDINGS
    for pid in running:
        while not os.waitpid(pid, os.WNOHANG)[0]:
            if time.monotonic() > deadline:
                os.kill(pid, signal.SIGKILL)
            time.sleep(0.005)


def _serve() -> int:
    orders, news = open(0, "rb", buffering=0), os.dup(1)  # noqa: SIM115
    os.dup2(2, 1)  # whatever a library or a user's scheme prints
    for package in PROGRAMS:  # meanwhile the orchestrator is starting too
        importlib.import_module(f"{package}.command")
    if not (plan_json := orders.readline()).endswith(b"\n"):
        return 0
    _warm_up(plan_json)
    running: dict[int, tuple[str, str]] = {}
    try:
        while True:
            if select.select([orders], [], [], 0.05)[0]:
                if not (line := orders.readline()).endswith(b"\n"):
                    return 0
                name, package, *arguments = json.loads(line)
                running[pid := _fork(package, arguments, news)] = name, package
                _say(news, name, "started", pid)
            while running and (ended := os.waitpid(-1, os.WNOHANG))[0]:
                _say(news, running.pop(ended[0])[0], "exited", os.waitstatus_to_exitcode(ended[1]))
    finally:
        _end(running)


if __name__ == "__main__":
    os._exit(console.exit_status("twinhop: the radios' parent", _serve))
