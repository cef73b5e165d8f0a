"""`auto` on random chains, against the best single scheme and half duplex.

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
from statistics import fmean

import numpy as np

from benchmarks.measuring import show
from twinhop import InputError, Scenario, simulate, theory
from twinhop.engine.configuration import make_plan
from twinhop.study import style

STAGES = (1, 2, 3, 4, 6, 8)
CHAINS, MESSAGES = 60, 100
SINGLE = ("cof", "cof-p", "dpc", "df", "qmf", "qmf-n", "af")
Row = dict[str, float]


def random_chain(stages: int, number: int) -> Scenario:
    draws = np.random.default_rng([stages, number])

    def links(count: int, low_db: float, high_db: float) -> list[complex]:
        sizes, phases = 10 ** (draws.uniform(low_db, high_db, count) / 20), draws.uniform(0, 2 * math.pi, count)
        return list(map(cmath.rect, sizes, phases))

    gains, gammas = links(stages + 1, -3, 3), links(stages, -20, 6)
    return Scenario(scheme="auto", snr_db=25, gains=gains, gammas=gammas, messages=MESSAGES, seed=number)


def _measure(scenario: Scenario) -> Row:
    planned = {}
    for name in SINGLE:
        with suppress(InputError):
            planned[name] = make_plan(scenario.replace(scheme=name)).sustained_rate
    report = simulate(scenario)
    return {
        "upper": report.upper_rate,
        "ideal": theory.rate("mixed", scenario.chain),
        "auto": report.delivered_rate or 0,
        "single": max(planned.values()),
        "hd": report.half_duplex_rate or 0,
        "hd_boosted": report.half_duplex_boosted_rate or 0,
        "lost": report.messages_lost,
        "wrong": report.messages_wrong,
        "power": max(report.tx_power.values()),
    }


@style.own_look()
def _draw(rows: dict[int, list[Row]], folder: Path) -> None:
    figure, axes = style.new_plot("Relay stages", style.RATE_LABEL)
    curves = [
        ("upper", "upper bound", "#000000", "", ":"),
        ("auto", "auto, delivered", *style.SCHEMES["mixed"], "-"),
        ("single", "best single scheme, planned", style.SCHEMES["cof"].colour, "s", "-."),
        ("hd_boosted", "half duplex, equal energy", style.SCHEMES["hd"].colour, "x", "--"),
        ("hd", "half duplex, same power", *style.SCHEMES["hd"], "--"),
    ]
    for key, label, colour, marker, line in curves:
        means = [fmean(row[key] for row in group) for group in rows.values()]
        axes.plot(list(rows), means, color=colour, marker=marker, linestyle=line, label=label, ms=4, lw=1.2)
    axes.set_ylim(bottom=0)
    style.add_legend(figure, f"means of {CHAINS} random chains; ideal air, 25 dB")
    style.save(figure, folder, "rate_vs_stages")


def main(options: Namespace) -> None:
    chains = {stages: [random_chain(stages, number) for number in range(CHAINS)] for stages in STAGES}
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        rows = {stages: list(pool.map(_measure, group)) for stages, group in chains.items()}
    print("| K | Bound | Ideal codes | `auto` | Best single scheme | Over `hd` | At equal energy | Lost |")
    print("|---" * 8 + "|")
    for stages, group in rows.items():
        mean = {key: fmean(row[key] for row in group) for key in group[0]}
        figures = [mean[key] for key in ("upper", "ideal", "auto", "single")]
        figures += [mean["auto"] / mean[key] for key in ("hd", "hd_boosted")]
        lost = f"{sum(row['lost'] for row in group)} of {CHAINS * MESSAGES}"
        print("|", stages, *(f"| {figure:.2f}" for figure in figures), f"| {lost} |")
    every = [row for group in rows.values() for row in group]
    show("the highest power", max(row["power"] for row in every), most=1.01)
    show("loss in %", 100 * fmean(row["lost"] for row in every) / MESSAGES, most=1)
    show("wrong messages", sum(row["wrong"] for group in rows.values() for row in group), most=0)
    options.figures.mkdir(parents=True, exist_ok=True)
    _draw(rows, options.figures)
