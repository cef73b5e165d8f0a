"""`auto` at K = 3 on real air that is harder than the default in one way at a time."""

from argparse import Namespace

from benchmarks.measuring import show, skip
from benchmarks.real_air import HEADER, REAL, row, trials

HARDER: list[dict[str, object]] = [
    {"offset_ppm": 20},
    {"phase_jump_deg": 3},
    {"delay_spread_ns": 300},
    {"multipath": "tdl-a", "delay_spread_ns": 1000},
    {"phase_walk_deg": 1},
    {"evm": 0.08},
    {"fading": 0.001},
    {"leakage": 0.05},
    *({"back_leakage": amplitude} for amplitude in (0.03, 0.1)),
    *({"gamma": gamma} for gamma in (0.05, 0.3, 4)),
    *({"snr_db": snr_db} for snr_db in (10, 35)),
]


def main(options: Namespace) -> None:
    print(f"| Air {HEADER}")
    worst_loss = worst_error = 0.0
    for settings in [*HARDER, *([{"multipath": options.responses}] if options.responses else [])]:
        group = trials(REAL.replace(messages=100, **settings), range(5))
        print(row(", ".join(f"`{key}` {value}" for key, value in settings.items()), group), flush=True)
        worst_loss = max(worst_loss, sum(trial.auto.loss for trial in group) / len(group))
        worst_error = max(worst_error, *(trial.baseline_error for trial in group))
    show("the worst row's loss in %", 100 * worst_loss, most=1)
    show("the reported half-duplex rates' worst error in %", 100 * worst_error, most=5)
    if not options.responses:
        skip("measured responses (give --responses)")
