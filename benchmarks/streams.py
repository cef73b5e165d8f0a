"""Chains through examples/gnuradio_channel.py at 25 dB, 915 MHz, 7.68 MS/s and block 4096."""

import asyncio
import tempfile
from argparse import Namespace
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from statistics import fmean, median

import psutil

from benchmarks.measuring import show
from benchmarks.memory import random_file
from benchmarks.real_air import spread
from twinhop import Report, Scenario, run, start

EXTERNAL = Scenario(air="external", scheme="auto", carrier_hz=915e6, sample_rate_hz=7.68e6, block=4096)
DRAWS, LONG_RUN, PARTS = range(5), 5000, 10
_MEGABYTES = {"auto": 0.6, "hd": 0.3}  # about 170 slots of either
_LEAST_RATIOS = {1: 1.55, 3: 1.35}
_BACKOFFS_DB = (3, 6, 9, 12, 15, 18)


@asynccontextmanager
async def channel(python: str, scenario: Scenario, *flags: object) -> AsyncIterator[Scenario]:
    """Gives the scenario with its streams."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = scenario.replace(streams=f"ipc://{folder}")
        shared = ("streams", "stages", "carrier_hz", "sample_rate_hz", "oversample")
        words = [f"--{key.replace('_', '-')}={getattr(scenario, key)}" for key in shared]
        script = Path(__file__).parents[1] / "examples/gnuradio_channel.py"
        child = await asyncio.create_subprocess_exec(
            python, script, *words, *map(str, flags), stdout=asyncio.subprocess.DEVNULL
        )
        try:
            yield scenario
        finally:
            child.kill()
            await child.wait()


async def _carry_a_file(python: str, scenario: Scenario, *flags: object) -> Report:
    with tempfile.TemporaryDirectory() as folder:
        sent, received = random_file(Path(folder, "sent"), _MEGABYTES[scenario.scheme]), Path(folder, "received")
        async with channel(python, scenario.replace(send=sent, receive=received), *flags) as wired:
            report = await run(wired)
        assert received.read_bytes() == sent.read_bytes()
    return report


async def _against_half_duplex(python: str, stages: int) -> None:
    auto, half_duplex = [
        [await _carry_a_file(python, EXTERNAL.replace(stages=stages, scheme=name), "--seed", draw) for draw in DRAWS]
        for name in _MEGABYTES
    ]
    rates = [[report.delivered_rate for report in reports] for reports in (auto, half_duplex)]
    ratios = [one / other for one, other in zip(*rates, strict=True)]
    lost, with_cof = sum(each.messages_lost for each in auto), sum("cof" in each.relays for each in auto)
    print(f"| {stages} | {' | '.join(map(spread, (*rates, ratios)))} | {lost} | {with_cof} |")
    show("  the ratio", median(ratios), least=_LEAST_RATIOS[stages])


async def _long_run(python: str) -> None:
    sizes = []
    async with channel(python, EXTERNAL.replace(stages=3, messages=LONG_RUN)) as wired, start(wired) as chain:
        for slot in (LONG_RUN // PARTS, LONG_RUN):
            await chain.reach(slot)
            sizes.append([psutil.Process(pid).memory_info().rss for pid in chain.pids.values()])
        report = await chain.report()
    rates = [each["delivered_rate"] for each in report.windows if each["first_slot"] > 96]
    parts = [fmean(rates[part * len(rates) // PARTS : (part + 1) * len(rates) // PARTS]) for part in range(PARTS)]
    print("the rate in each tenth:", *(f"{rate:.2f}" for rate in parts), f"; {report.messages_lost} lost;", report.note)
    show(
        "the most that a process grew after the first tenth", max(b / a for a, b in zip(*sizes, strict=True)), most=1.1
    )


async def _amplifier(python: str) -> None:
    print("| Back-off | `auto` | `hd` |")
    for backoff_db in _BACKOFFS_DB:
        scenarios = (EXTERNAL.replace(stages=1, scheme=name, backoff_db=backoff_db) for name in _MEGABYTES)
        rates = [(await _carry_a_file(python, each, "--amplifier")).delivered_rate for each in scenarios]
        print(f"| {backoff_db} dB | {rates[0]:.2f} | {rates[1]:.2f} |", flush=True)


def main(options: Namespace) -> None:
    print("| K | `auto` | `hd` | Ratio | `auto` lost | Draws with `cof` |")
    for stages in _LEAST_RATIOS:
        asyncio.run(_against_half_duplex(options.gnuradio_python, stages))
    asyncio.run(_amplifier(options.gnuradio_python))
    asyncio.run(_long_run(options.gnuradio_python))
