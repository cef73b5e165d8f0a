"""`auto` against `hd` over about 900 slots of real air with 0.5 Hz of Doppler, at K = 3."""

from argparse import Namespace

from benchmarks.measuring import show
from benchmarks.real_air import HEADER, REAL, row, trials


def main(options: Namespace) -> None:
    group = trials(REAL.replace(doppler_hz=0.5, messages=800))
    print(f"| Air {HEADER}", row("`doppler_hz` 0.5", group), sep="\n")
    show("the reported half-duplex rates' worst error in %", 100 * max(t.baseline_error for t in group), most=5)
    show("loss in %", 100 * sum(trial.auto.loss for trial in group) / len(group), most=5)
