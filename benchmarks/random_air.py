"""`auto` against `hd` on forty airs, with every setting drawn at random from its ordinary range.

Every second one has a lower sample rate than the default, down to 1 MS/s.
"""

import math
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measuring import show
from twinhop import InputError, Scenario, simulate

AIRS, MESSAGES = 40, 300


def random_air(number: int) -> dict[str, Any]:
    draws = np.random.default_rng([19, number])

    def between(low: float, high: float, chance: float = 1) -> float:
        """Uniform in its logarithm, and 0 but with this chance."""
        value = float(f"{math.exp(draws.uniform(math.log(low), math.log(high))):.2g}")
        return value * (draws.random() < chance)

    air: dict[str, Any] = {
        "stages": int(draws.integers(1, 5)),
        "snr_db": int(draws.integers(15, 36)),
        "gamma": between(0.1, 4),
        "multipath": f"tdl-{draws.choice(list('abcde'))}",
        "delay_spread_ns": between(10, 300),
        "doppler_hz": between(0.3, 50, 0.7),
        "timing_us": between(0.1, 1.5),
        "offset_ppm": between(0.05, 5),
        "wander_ppb": between(0.3, 10),
        "phase_walk_deg": between(0.1, 2),
        "phase_jump_deg": between(0.1, 2, 0.5),
        "evm": between(0.01, 0.08),
        "turnaround_us": between(3, 30),
        "leakage": between(0.01, 0.1, 0.3),
        "back_leakage": between(0.003, 0.05, 0.3),
        "fading": between(1e-4, 1e-2, 0.2),
        "seed": number,
    }
    if number % 2:
        air["sample_rate_hz"] = between(1e6, 30.72e6)
        air["offset_ppm"] = min(air["offset_ppm"], air["sample_rate_hz"] / 1e6)  # more would leave the radios' band
    return air | ({"back_leakage": 0} if air["stages"] == 1 else {})


class Outcome(NamedTuple):
    rate: float = 0
    loss: float = 0
    wrong: int = 0
    relays: str = "no rate"
    slots: int = MESSAGES  # in which the source was at work


def _run(scenario: Scenario) -> Outcome:
    try:
        report = simulate(scenario)
    except InputError:
        return Outcome()
    relays = "hd" if report.scheme == "hd" else ", ".join(report.relays)
    slots = round(report.slots * report.goodput / report.delivered_rate)
    return Outcome(report.delivered_rate, report.loss, report.messages_wrong, relays, slots)


def _both(air: dict[str, Any]) -> tuple[Outcome, Outcome]:
    """`hd` covers the same slots as `auto` did, so that it meets the same fades."""
    auto = _run(Scenario(air="real", scheme="auto", messages=MESSAGES, **air))
    return auto, _run(Scenario(air="real", scheme="hd", messages=auto.slots // 2, **air))


def main(options: Namespace) -> None:
    airs, ratios, outcomes = [random_air(number) for number in range(AIRS)], [], []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for air, (auto, half_duplex) in zip(airs, pool.map(_both, airs), strict=True):
            print(*(f"{key}={value}" for key, value in air.items() if value))
            print(
                *(f"  {each.rate:.2f} ({each.relays}; {each.loss:.1%} lost)" for each in (auto, half_duplex)),
                flush=True,
            )
            ratios += [auto.rate / half_duplex.rate] if half_duplex.rate else []
            outcomes.append(auto)
    show("the least ratio to `hd`", min(ratios), least=0.9)
    show("the median ratio", float(np.median(ratios)))
    show("airs without a rate", sum(not each.rate for each in outcomes))
    show("the highest loss in %", 100 * max(each.loss for each in outcomes))
    show("the median loss in %", 100 * float(np.median([each.loss for each in outcomes])))
    show("wrong messages", sum(each.wrong for each in outcomes), most=0)
