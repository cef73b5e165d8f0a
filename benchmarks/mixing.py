"""`auto` on random chains, against release 0.1.0, the best scheme of one kind and half duplex.

The chains are at 25 dB. Each hop's gain is uniform within 3 dB of 1, each gamma is uniform from -20 to +6 dB,
and every phase is uniform. `auto` runs on every chain; the other rates are the planner's.
"""

import cmath
import math
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

import numpy as np

from benchmarks import released
from benchmarks.measuring import show
from twinhop import InputError, Scenario, simulate, theory
from twinhop.planning.planner import make_plan
from twinhop.study import style

STAGES, TARGETED = (1, 2, 3, 4, 6, 8), (2, 3, 6)
CHAINS, MESSAGES = 60, 100
SINGLE = ("cof", "cof-p", "dpc", "df", "qmf", "qmf-n", "af")
Row = dict[str, float]


def random_chain(stages: int, number: int) -> dict[str, Any]:
    draws = np.random.default_rng([stages, number])

    def links(count: int, low_db: float, high_db: float) -> list[complex]:
        sizes, phases = 10 ** (draws.uniform(low_db, high_db, count) / 20), draws.uniform(0, 2 * math.pi, count)
        return list(map(cmath.rect, sizes, phases))

    gains, gammas = links(stages + 1, -3, 3), links(stages, -20, 6)
    scenario = Scenario(scheme="auto", snr_db=25, gains=gains, gammas=gammas, messages=MESSAGES, seed=number)
    return {key: scenario.settings()[key] for key in ("scheme", "snr_db", "gains", "gammas", "messages", "seed")}


def _measure(settings: dict[str, Any]) -> Row:
    scenario, planned = Scenario(**settings), {}
    for name in SINGLE:
        with suppress(InputError):
            planned[name] = make_plan(scenario.replace(scheme=name)).sustained_rate
    report = simulate(scenario)
    return {
        "upper": report.upper_rate,
        "ideal": theory.rate("mixed", scenario.chain),
        "auto": report.sustained_rate,
        "single": max(planned.values()),
        "hd": report.half_duplex_rate,
        "lost": report.messages_lost,
        "wrong": report.messages_wrong,
        "power": max(report.tx_power.values()),
    }


@style.own_look()
def _draw(rows: dict[int, list[Row]], folder: Path) -> None:
    figure, axes = style.new_plot("Relay stages", style.RATE_LABEL)
    curves = [
        ("upper", "full-duplex bound", "#000000", "", ":"),
        ("auto", "mixed (auto)", *style.SCHEMES["mixed"], "-"),
        ("single", "best single scheme", style.SCHEMES["cof"].colour, "s", "-."),
        ("hd", "half duplex (hd)", *style.SCHEMES["hd"], "--"),
    ]
    for key, label, colour, marker, line in curves:
        means = [fmean(row[key] for row in group) for group in rows.values()]
        axes.plot(list(rows), means, color=colour, marker=marker, linestyle=line, label=label, ms=4, lw=1.2)
    axes.set_ylim(bottom=0)
    style.add_legend(figure, f"sustained; the mean of {CHAINS} random chains at 25 dB")
    style.save(figure, folder, "rate_vs_stages")


def main(options: Namespace) -> None:
    chains = {stages: [random_chain(stages, number) for number in range(CHAINS)] for stages in STAGES}
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        rows = {stages: list(pool.map(_measure, group)) for stages, group in chains.items()}
    with released.checkout() as folder:
        rates = "[[make_plan(twinhop.Scenario(**each)).sustained_rate for each in group] for group in given]"
        before = released.evaluate(folder, "from twinhop.planner import make_plan", rates, list(chains.values()))
    print("| K | Bound | `mixed`, ideal codes | `auto` | Best single | `auto` of 0.1.0 | `hd` | Lost | Highest power |")
    print("|---" * 9 + "|")
    for (stages, group), earlier in zip(rows.items(), before, strict=True):
        for row, rate in zip(group, earlier, strict=True):
            row["before"] = rate
        means = [fmean(row[key] for row in group) for key in ("upper", "ideal", "auto", "single", "before", "hd")]
        lost = f"{sum(row['lost'] for row in group)} of {CHAINS * MESSAGES}"
        cells = [stages, *(f"{mean:.2f}" for mean in means), lost, f"{max(row['power'] for row in group):.3f}"]
        print("|", " | ".join(map(str, cells)), "|")
    for stages in TARGETED:
        gains = [row["auto"] - row["before"] for row in rows[stages]]
        show(f"K = {stages}: mean gain over 0.1.0, in bit", fmean(gains), least=0.35)
        show(f"K = {stages}: its standard error", stdev(gains) / math.sqrt(CHAINS))
        show(f"K = {stages}: least gain", min(gains), least=0)
        show(f"K = {stages}: loss in %", 100 * fmean(row["lost"] for row in rows[stages]) / MESSAGES, most=1)
    show("wrong messages", sum(row["wrong"] for group in rows.values() for row in group), most=0)
    options.figures.mkdir(parents=True, exist_ok=True)
    _draw(rows, options.figures)
