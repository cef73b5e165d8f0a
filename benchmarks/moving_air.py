"""`auto` against `hd` and the best half duplex, on air that moves: 11 seeds at 25 dB, and the figure for Doppler."""

from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.best_half_duplex import best_half_duplex
from benchmarks.measuring import show, simulate_all
from benchmarks.real_air import REAL, SEEDS, spread
from twinhop import Report, Scenario
from twinhop.study import style

DOPPLERS_HZ = (0, 2, 5, 10, 30)
POOR_CLOCKS = {"offset_ppm": 2, "wander_ppb": 3, "phase_jump_deg": 0.5}
SCATTERED = {"multipath": "tdl-c", "doppler_hz": 4, "gamma": 0.3}
MESSAGES = 400
_LEAST = {(3, 0): 5.5, (3, 2): 4.4, (3, 10): 3.5, (3, 30): 2.7, (1, 10): 3.3}
Runs = dict[str, list[Report]]


def _runs(label: str, scenario: Scenario) -> Runs:
    """`hd` covers the same slots as `auto` did, so that it meets the same fades."""
    seeded = [scenario.replace(seed=seed, messages=MESSAGES) for seed in SEEDS]
    auto = simulate_all(seeded)
    at_work = [round(each.slots * each.goodput / each.delivered_rate) for each in auto]
    half_duplex = simulate_all(
        [each.replace(scheme="hd", messages=slots // 2) for each, slots in zip(seeded, at_work, strict=True)]
    )
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        best, at_equal_energy = np.transpose(list(pool.map(best_half_duplex, seeded, [each.slots for each in auto])))
    own, plain = (np.array([each.delivered_rate for each in runs]) for runs in (auto, half_duplex))
    cells = [spread(list(each)) for each in (own, plain, own / plain)]
    cells += [f"{np.median(own / rival):.2f}" for rival in (best, at_equal_energy)]
    cells += [f"{_loss(runs):.2%}" for runs in (auto, half_duplex)]
    cells.append(f"{median(each.control_rate / each.delivered_rate for each in auto):.1%}")
    error = np.median(abs([each.half_duplex_rate for each in auto] / plain - 1))
    print(f"| {label} | {' | '.join(cells)} |  (the reported `hd` errs by {error:.1%})", flush=True)
    return {"auto": auto, "hd": half_duplex}


def _loss(reports: list[Report]) -> float:
    return sum(each.messages_lost for each in reports) / sum(each.messages_sent for each in reports)


def _median(reports: list[Report]) -> float:
    return median(each.delivered_rate for each in reports)


@style.own_look()
def _draw(found: dict[tuple[int, int], Runs], folder: Path) -> None:
    figure, axes = style.new_plot("Doppler shift (Hz); 10 Hz is walking pace", "Delivered bits per complex sample")
    for scheme, name, look in (
        ("auto", "pairs (auto)", style.SCHEMES["mixed"]),
        ("hd", "half duplex", style.SCHEMES["hd"]),
    ):
        for stages, line, face in ((1, "--", "none"), (3, "-", look.colour)):
            rates = [_median(found[stages, hertz][scheme]) for hertz in DOPPLERS_HZ]
            label = f"{name}, {stages} stage{'s' * (stages > 1)}"
            axes.plot(
                DOPPLERS_HZ, rates, line, color=look.colour, marker=look.marker, mfc=face, ms=4, lw=1.2, label=label
            )
    axes.set_xscale("symlog", linthresh=2, linscale=0.4)
    axes.set_xticks(DOPPLERS_HZ, map(str, DOPPLERS_HZ))
    axes.set(xlim=(-0.3, 35), ylim=(0, 7))
    style.add_legend(figure, f"medians of {len(SEEDS)} seeds; TDL-D, 25 dB, the same peak power")
    folder.mkdir(parents=True, exist_ok=True)
    style.save(figure, folder, "rate_vs_doppler")


def main(options: Namespace) -> None:
    print("| Air | `auto` | `hd` | Ratio | To the best | At equal energy | `auto` lost | `hd` lost | Control |")
    print("|---" * 9 + "|")
    found = {}
    poor = _runs("K = 3, poor clocks", REAL.replace(**POOR_CLOCKS))
    scattered = _runs("K = 3, TDL-C at 4 Hz, γ = 0.3", REAL.replace(**SCATTERED))
    for stages, hertz in dict.fromkeys([*_LEAST, *((stages, hertz) for stages in (3, 1) for hertz in DOPPLERS_HZ)]):
        found[stages, hertz] = _runs(f"K = {stages}, {hertz} Hz", REAL.replace(stages=stages, doppler_hz=hertz))
    for (stages, hertz), least in _LEAST.items():
        show(f"K = {stages}, {hertz} Hz", _median(found[stages, hertz]["auto"]), least=least)
    show("still air, over `hd`", _median(found[3, 0]["auto"]) / _median(found[3, 0]["hd"]), least=1.55)
    show("10 Hz, over `hd`", _median(found[3, 10]["auto"]) / _median(found[3, 10]["hd"]), least=1.15)
    show("TDL-C", _median(scattered["auto"]), least=1.5)
    show("poor clocks, over still air", _median(poor["auto"]) / _median(found[3, 0]["auto"]), least=0.9)
    every = [reports for runs in (poor, scattered, *found.values()) for reports in runs.values()]
    show("the worst row's loss in %", 100 * max(map(_loss, every)), most=3)
    show("wrong messages", sum(each.messages_wrong for reports in every for each in reports), most=0)
    _draw(found, options.figures)
