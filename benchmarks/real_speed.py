"""The CPU time of a slot on real air at K = 3, against one on ideal air and one of the commit of `--against`.

The two commits run at the same time on one core. So both meet the same machine, however its speed wanders.
"""

import os
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks import released
from benchmarks.measuring import paired_ratio, show

Simulator = Callable[[dict[str, Any]], dict[str, Any]]
ROUNDS = 7


def _speed(simulate: Simulator, air: str) -> float:
    """Of the slots that carry messages: the difference between a long run and a short one."""
    short, long = (simulate({"snr_db": 25, "air": air, "messages": count}) for count in (2, 200))
    return float((long["slots"] - short["slots"]) / (long["cpu_seconds"] - short["cpu_seconds"]))


def main(options: Namespace) -> None:
    with ExitStack() as stack, ThreadPoolExecutor(2) as pool:
        stack.callback(os.sched_setaffinity, 0, cores := os.sched_getaffinity(0))
        os.sched_setaffinity(0, {min(cores)})
        folders = Path(__file__).parents[1], stack.enter_context(released.checkout(options.against))
        now, then = (stack.enter_context(released.simulator(folder)) for folder in folders)
        _, *together = (tuple(pool.map(partial(_speed, air="real"), (now, then))) for _ in range(1 + ROUNDS))
        _, *alone = ((_speed(now, "ideal"), _speed(now, "real")) for _ in range(1 + ROUNDS))  # the first loads kernels
    show(f"speed over that of {options.against}", paired_ratio(together), least=0.95)
    show("a real slot's time over an ideal one's", paired_ratio(alone))
    show("slots per second", median(real for _, real in alone))
