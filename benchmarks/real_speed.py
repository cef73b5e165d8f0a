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
from typing import Any

from benchmarks import released
from benchmarks.measuring import paired_ratio, show

Simulator = Callable[[dict[str, Any]], dict[str, Any]]
ROUNDS = 5
_AUTO = {"air": "real", "scheme": "auto"}


def _speed(simulate: Simulator, settings: dict[str, Any]) -> float:
    """Of the slots that carry messages: the difference between a long run and a short one."""
    short, long = (simulate({"snr_db": 25, "messages": count} | settings) for count in (2, 200))
    return float((long["slots"] - short["slots"]) / (long["cpu_seconds"] - short["cpu_seconds"]))


def main(options: Namespace) -> None:
    with ExitStack() as stack, ThreadPoolExecutor(2) as pool:
        stack.callback(os.sched_setaffinity, 0, cores := os.sched_getaffinity(0))
        os.sched_setaffinity(0, {min(cores)})
        folders = Path(__file__).parents[1], stack.enter_context(released.checkout(options.against))
        now, then = (stack.enter_context(released.simulator(folder)) for folder in folders)
        list(pool.map(partial(_speed, settings=_AUTO), (now, then)))  # it loads the kernels
        for hertz, least in ((0, 1), (10, 1.3)):
            airs = (_AUTO | {"doppler_hz": hertz, "seed": seed} for seed in range(ROUNDS))
            together = [tuple(pool.map(partial(_speed, settings=air), (now, then))) for air in airs]
            show(f"{hertz} Hz: speed over that of {options.against}", paired_ratio(together), least=least)
        alone = [(_speed(now, {"air": "ideal"}), _speed(now, {"air": "real"})) for _ in range(ROUNDS)]
    show("`cof`: a real slot's time over an ideal one's", paired_ratio(alone))
