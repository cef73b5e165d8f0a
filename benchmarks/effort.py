"""`cof` at 20 dB and K = 3 in one thread: each effort's rate, loss and speed."""

from argparse import Namespace

from benchmarks.measuring import paired_ratio, show, simulate_all
from twinhop import Scenario, simulate

ROUNDS = 41


def _speed(effort: str, seed: int) -> float:
    return simulate(Scenario(effort=effort, messages=50, seed=seed)).slots_per_second


def main(options: Namespace) -> None:
    pairs = [(_speed("fast", seed), _speed("best", seed)) for seed in range(ROUNDS)]
    show("best's time over fast's", paired_ratio(pairs), most=3)
    fast, best = simulate_all([Scenario(effort=effort, messages=4000) for effort in ("fast", "best")])
    for report in (fast, best):
        lost = f"{report.messages_lost} of {report.messages_sent} lost, {report.messages_wrong} wrong"
        print(f"{report.effort}: {report.rate:.3f} bit, {lost}")
        show(f"{report.effort}'s loss, at the top of its 95% interval", report.loss_high, most=0.01)
    show("bits from fast to the theory", fast.theory_rate - fast.rate, most=0.3)
    show("bits from fast to best", best.rate - fast.rate, least=0.04)
