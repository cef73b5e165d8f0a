"""`auto` against `hd` on air that moves: 11 seeds of 800 messages at 25 dB, with the figure against Doppler."""

from argparse import Namespace
from pathlib import Path
from statistics import median

from benchmarks.measuring import show, simulate_all
from benchmarks.real_air import REAL, SEEDS, spread
from twinhop import Report, Scenario
from twinhop.study import style

DOPPLERS_HZ = (0, 2, 5, 10, 30)
POOR_CLOCKS = {"offset_ppm": 2, "wander_ppb": 3, "phase_jump_deg": 0.5}
_LEAST = {(3, 0): 5.4, (3, 2): 4.0, (3, 10): 2.2, (1, 10): 3.3, (3, 30): 1.7}
Runs = dict[str, list[Report]]


def _runs(label: str, scenario: Scenario) -> Runs:
    """`hd` gets half of the messages, so that it covers as many slots."""
    both = [scenario.replace(messages=800), scenario.replace(scheme="hd", messages=400)]
    reports = simulate_all([each.replace(seed=seed) for each in both for seed in SEEDS])
    auto, half_duplex = reports[: len(SEEDS)], reports[len(SEEDS) :]
    cells = [spread([each.delivered_rate for each in runs]) for runs in (auto, half_duplex)]
    cells.append(
        spread([one.delivered_rate / other.delivered_rate for one, other in zip(auto, half_duplex, strict=True)])
    )
    cells.append(spread([each.delivered_rate / each.half_duplex_boosted_rate for each in auto]))
    cells += [f"{_loss(runs):.2%}" for runs in (auto, half_duplex)]
    errors = [
        abs(one.half_duplex_rate / other.delivered_rate - 1) for one, other in zip(auto, half_duplex, strict=True)
    ]
    print(f"| {label} | {' | '.join(cells)} | {median(errors):.1%}, at most {max(errors):.1%} |", flush=True)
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
    print("| Air | `auto` | `hd` | Ratio | At equal energy | `auto` lost | `hd` lost | Error of the reported `hd` |")
    print("|---" * 8 + "|")
    poor, found = _runs("K = 3, poor clocks", REAL.replace(**POOR_CLOCKS)), {}
    for stages, hertz in dict.fromkeys([*_LEAST, *((stages, hertz) for stages in (3, 1) for hertz in DOPPLERS_HZ)]):
        found[stages, hertz] = _runs(f"K = {stages}, {hertz} Hz", REAL.replace(stages=stages, doppler_hz=hertz))
    for (stages, hertz), least in _LEAST.items():
        show(f"K = {stages}, {hertz} Hz", _median(found[stages, hertz]["auto"]), least=least)
    show("still air, over `hd`", _median(found[3, 0]["auto"]) / _median(found[3, 0]["hd"]), least=1.55)
    show("poor clocks, over still air", _median(poor["auto"]) / _median(found[3, 0]["auto"]), least=0.9)
    every = [reports for runs in (poor, *found.values()) for reports in runs.values()]
    show("the worst row's loss in %", 100 * max(map(_loss, every)), most=3)
    show("wrong messages", sum(each.messages_wrong for reports in every for each in reports), most=0)
    _draw(found, options.figures)
