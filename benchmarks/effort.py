"""`--effort best` against `fast`, for cof at 20 dB, gamma = 1 and K = 1."""

from argparse import Namespace

from benchmarks.measuring import show
from twinhop import Scenario, simulate


def main(options: Namespace) -> None:
    for block, messages, gap in ((16384, 2000, 0.35), (65536, 500, 0.27)):
        fast, best = (simulate(Scenario(stages=1, block=block, effort=e, messages=messages)) for e in ("fast", "best"))
        for report in (fast, best):
            lost = f"{report.messages_lost} of {messages} lost (95%: up to {report.loss_high:.2%})"
            print(f"block {block}, {report.effort}: {report.rate:.3f} bit, {lost}, {report.messages_wrong} wrong")
        show(f"block {block}: bits from best to the theory", best.theory_rate - best.rate, most=gap)
        show(f"block {block}: best's loss", best.loss, most=0.01)
        show(f"block {block}: best's time over fast's", fast.slots_per_second / best.slots_per_second, most=10)
