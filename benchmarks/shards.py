"""The busiest process with two stages a shard, at K = 32 against K = 4; and a file over 128 stages."""

import asyncio
import filecmp
import statistics
import tempfile
from argparse import Namespace
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import psutil

import twinhop
from benchmarks.measuring import show
from benchmarks.memory import random_file
from twinhop import Scenario

ROUNDS = 9
SHORT, LONG, UNSHARDED = (4, 2, 1200), (32, 16, 300), (32, 1, 100)  # stages, channels and slots


def _cpu_seconds(pids: dict[str, int]) -> dict[str, float]:
    return {name: sum(psutil.Process(pid).cpu_times()[:2]) for name, pid in pids.items()}


async def _costs(stages: int, channels: int, slots: int) -> dict[str, float]:
    """CPU milliseconds a slot once the chain is full, for the busiest process of each kind."""
    async with twinhop.start(Scenario(stages=stages, channels=channels, messages=10**6)) as chain:
        await chain.reach(stages + 20)
        first, before = chain.slot, _cpu_seconds(chain.pids)
        await chain.reach(first + slots)
        last, after = chain.slot, _cpu_seconds(chain.pids)
    costs = defaultdict[str, float](float)
    for name in before:
        kind = name.rstrip("0123456789ab")
        costs[kind] = max(costs[kind], 1e3 * (after[name] - before[name]) / (last - first))
    return costs


async def _longest_chain(sent: Path, received: Path) -> None:
    scenario, peak = Scenario(stages=128, channels=64, block=1024, send=sent, receive=received), 0.0
    async with twinhop.start(scenario) as chain:
        report, parent = asyncio.ensure_future(chain.report()), psutil.Process(chain.pids["orchestrator"])
        while not (await asyncio.wait([report], timeout=3))[0]:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_full_info().pss for each in [parent, *parent.children(True)]))
    done = report.result()
    print(f"K = 128: {len(chain.pids)} processes, {done.slots} slots, {done.slots_per_second:.1f} a second")
    show("identical files (1 is yes)", filecmp.cmp(sent, received, shallow=False), least=1)
    show("GB in all, with each shared page counted once", peak / 1e9, most=6)


def main(options: Namespace) -> None:
    rounds = [{chain: asyncio.run(_costs(*chain)) for chain in (SHORT, LONG, UNSHARDED)} for _ in range(ROUNDS)]
    for chain, kinds in rounds[0].items():
        medians = {kind: round(statistics.median(costs[chain][kind] for costs in rounds), 2) for kind in kinds}
        print(f"K = {chain[0]}, {chain[1]} channels: CPU ms a slot", medians)
    ratios = sorted(max(costs[LONG].values()) / max(costs[SHORT].values()) for costs in rounds)
    print("each round's ratio", [round(ratio, 2) for ratio in ratios])
    show("the busiest at K = 32 over that at K = 4", statistics.median(ratios), most=1.3)
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(_longest_chain(random_file(Path(folder, "sent"), 0.3), Path(folder, "received")))
