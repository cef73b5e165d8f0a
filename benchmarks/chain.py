"""Processes against one thread, and how the time a slot grows with K and with the block."""

import asyncio
import math
from argparse import Namespace
from functools import partial

import twinhop
from benchmarks.measuring import in_turns, show
from twinhop import Scenario


def _slot_time(processes: bool, **settings: int) -> float:
    scenario = Scenario(**settings)
    return 1 / (asyncio.run(twinhop.run(scenario)) if processes else twinhop.simulate(scenario)).slots_per_second


def main(options: Namespace) -> None:
    times = in_turns(5, {mode: partial(_slot_time, mode, stages=3, messages=300) for mode in (False, True)})
    print(f"K = 3: {1 / times[False]:.0f} slots a second in one thread, {1 / times[True]:.0f} as processes")
    show("processes over one thread", times[False] / times[True], least=1.3)

    for processes, mode in ((False, "one thread"), (True, "processes")):
        runs = {k: partial(_slot_time, processes, stages=k, messages=100) for k in (1, 32)}
        costs = {stages: time / stages for stages, time in in_turns(1, runs).items()}
        print(f"{mode}: ms a stage and slot, by K", {stages: round(1e3 * cost, 2) for stages, cost in costs.items()})
        show(f"{mode}: K = 32 over K = 1", costs[32] / costs[1], most=1)

    runs = {n: partial(_slot_time, False, stages=1, block=n, messages=2**20 // n) for n in (1024, 16384, 65536)}
    costs = {block: time / (block * math.log2(block)) for block, time in in_turns(3, runs).items()}
    print("ns a slot over n log2 n, by n", {block: round(1e9 * cost, 1) for block, cost in costs.items()})
    show("the highest of them over that of n = 1024", max(costs.values()) / costs[1024], most=1)
