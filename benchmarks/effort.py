"""`cof` at 20 dB and K = 3 in one thread: each effort's rate, loss and speed, against release 0.1.0."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks import released
from benchmarks.measuring import paired_ratio, show, simulate_all
from twinhop import Scenario

Simulator = Callable[[dict[str, Any]], dict[str, Any]]
ROUNDS = 41


def _speed_ratio(one: Simulator, other: Simulator, **settings: Any) -> float:
    runs = [settings | {"seed": seed} for seed in range(ROUNDS)]
    return paired_ratio([(one(run)["slots_per_second"], other(run)["slots_per_second"]) for run in runs])


def speeds(now: Simulator, then: Simulator) -> None:
    show("fast's speed over that of 0.1.0", _speed_ratio(now, then, messages=50), least=1)
    show("best's time over fast's", _speed_ratio(now, lambda run: now(run | {"effort": "best"}), messages=50), most=3)
    show("block 1024: speed over that of 0.1.0", _speed_ratio(now, then, block=1024, messages=300), least=2)
    short = {"block": 1024, "messages": 1}
    show("block 1024: bits over the rate of 0.1.0", now(short)["rate"] - then(short)["rate"], least=0)
    print(f"0.1.0 at the default block: {then({'messages': 1})['rate']:.3f} bit")


def main(options: Namespace) -> None:
    here = Path(__file__).parents[1]
    with released.checkout() as folder, released.simulator(here) as now, released.simulator(folder) as then:
        speeds(now, then)
    fast, best = simulate_all([Scenario(effort=effort, messages=4000) for effort in ("fast", "best")])
    for report in (fast, best):
        lost = f"{report.messages_lost} of {report.messages_sent} lost, {report.messages_wrong} wrong"
        print(f"{report.effort}: {report.rate:.3f} bit, {lost}")
        show(f"{report.effort}'s loss, at the top of its 95% interval", report.loss_high, most=0.01)
    show("bits from fast to the theory", fast.theory_rate - fast.rate, most=0.3)
    show("bits from fast to best", best.rate - fast.rate, least=0.04)
