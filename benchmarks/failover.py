"""A relay is switched off and on at K = 3: the slots until half duplex carries on, and until the rate is back."""

from argparse import Namespace
from statistics import fmean, median

from benchmarks.measuring import show, simulate_all
from benchmarks.real_air import REAL
from twinhop import Report, Scenario

RUNS, OFF_FOR = 12, 100
_HELD = 3  # windows over which a rate must hold


def _outage(number: int) -> tuple[Scenario, Scenario]:
    """Each relay in turn, at every part of a reporting period; and `hd` on the other path."""
    relay, off = f"relay{number % 3 + 1}{'ab'[number % 2]}", 135 + 4 * number
    events = [{"slot": off, "radio": relay, "off": True}, {"slot": off + OFF_FOR, "radio": relay, "off": False}]
    cut = {"slot": 1, "link": f"source:relay1{relay[-1]}", "gain_db": -200}
    scenario = REAL.replace(seed=number)
    return scenario.replace(events=events, messages=240), scenario.replace(scheme="hd", events=[cut], messages=50)


def _slots_until(report: Report, slot: int, rate: float) -> float:
    """From that slot to the start of the first window that reaches the rate, and after which it holds."""
    later = [window for window in report.windows if window["first_slot"] > slot]
    for index, window in enumerate(later[: 1 - _HELD]):
        rates = [each["delivered_rate"] for each in later[index : index + _HELD]]
        if min(rates[0], fmean(rates)) >= rate:
            return window["first_slot"] - slot
    return float("inf")


def main(options: Namespace) -> None:
    reports = simulate_all([each for number in range(RUNS) for each in _outage(number)])
    down, up = [], []
    for report, half_duplex in zip(reports[::2], reports[1::2], strict=True):
        off, on = (event["slot"] for event in report.events)
        before = fmean(each["delivered_rate"] for each in report.windows if 80 < each["last_slot"] < off)
        down.append(_slots_until(report, off, 0.85 * half_duplex.delivered_rate))
        up.append(_slots_until(report, on, 0.9 * before))
    print(f"slots until half duplex carries on: {down}, median {median(down)}")
    print(f"slots until the rate is back: {up}, median {median(up)}")
    print("messages lost:", [report.messages_lost for report in reports[::2]])
    show("the most slots until 85% of `hd` on the other path", max(down), most=32)
    show("the most slots until 90% of the rate before", max(up), most=48)
    show("wrong messages", sum(report.messages_wrong for report in reports), most=0)
