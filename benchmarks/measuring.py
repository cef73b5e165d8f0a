"""Timing on a noisy machine: take turns, and keep medians."""

import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TypeVar

from twinhop import Report, Scenario, simulate

Key = TypeVar("Key")


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    started = time.perf_counter()
    for _ in range(repeats):
        work()
    return (time.perf_counter() - started) / repeats


def in_turns(rounds: int, measures: Mapping[Key, Callable[[], float]]) -> dict[Key, float]:
    taken = [[measure() for measure in measures.values()] for _ in range(rounds)]
    return dict(zip(measures, map(statistics.median, zip(*taken, strict=True)), strict=True))


def paired_ratio(speeds: Sequence[tuple[float, float]]) -> float:
    """The median over many short pairs of runs, since a shared machine's speed wanders from second to second."""
    ratios = [first / second for first, second in speeds]
    medians = [round(statistics.median(each)) for each in zip(*speeds, strict=True)]
    print(
        f"slots a second {medians}; quartiles of the ratio", [round(each, 2) for each in statistics.quantiles(ratios)]
    )
    return statistics.median(ratios)


def simulate_all(scenarios: list[Scenario]) -> list[Report]:
    """On every core, so not for timing."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return list(pool.map(simulate, scenarios))


def show(what: str, value: float, least: float | None = None, most: float | None = None) -> None:
    verdict = ""
    if least is not None or most is not None:
        met = (least is None or value >= least) and (most is None or value <= most)
        verdict = f"  (target {f'>= {least:g}' if most is None else f'<= {most:g}'}: {'met' if met else 'MISSED'})"
    print(f"{what}: {value:.3f}{verdict}", flush=True)


def skip(what: str) -> None:
    print(f"not measured: {what}", flush=True)
