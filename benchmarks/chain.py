"""Processes against a bare loop and against one thread, at K = 3."""

import asyncio
from argparse import Namespace

import twinhop
from benchmarks import bare_loop
from benchmarks.measuring import paired_ratio, show
from twinhop import Scenario

ROUNDS = 15
_WAYS = {
    "one thread": lambda scenario: twinhop.simulate(scenario).slots_per_second,
    "the bare loop": bare_loop.slots_per_second,
    "the bare loop with our priorities": lambda scenario: bare_loop.slots_per_second(scenario, with_priorities=True),
    "processes": lambda scenario: asyncio.run(twinhop.run(scenario)).slots_per_second,
}


def main(options: Namespace) -> None:
    for block, messages in ((16384, 400), (1024, 1500)):
        scenario = Scenario(stages=3, block=block, messages=messages)
        rounds = [{name: way(scenario) for name, way in _WAYS.items()} for _ in range(ROUNDS)]
        for other, least in (("the bare loop", 0.9), ("the bare loop with our priorities", None), ("one thread", None)):
            ratio = paired_ratio([(speeds["processes"], speeds[other]) for speeds in rounds])
            show(f"block {block}: processes over {other}", ratio, least=least)
