"""The time of a slot on real air at K = 3, against one on ideal air and one of the commit of `--against`."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks import released
from benchmarks.measuring import paired_ratio, show

Simulator = Callable[[dict[str, Any]], dict[str, Any]]
ROUNDS = 15


def _speed(simulate: Simulator, **settings: Any) -> float:
    """Of the slots that carry messages: the difference between a long run and a short one."""
    short, long = (simulate({"snr_db": 25, "messages": count} | settings) for count in (2, 200))
    seconds = long["slots"] / long["slots_per_second"] - short["slots"] / short["slots_per_second"]
    return float((long["slots"] - short["slots"]) / seconds)


def main(options: Namespace) -> None:
    here = Path(__file__).parents[1]
    with (
        released.checkout(options.against) as folder,
        released.simulator(here) as now,
        released.simulator(folder) as then,
    ):
        rounds = [(_speed(now, air="real"), _speed(then, air="real"), _speed(now)) for _ in range(ROUNDS)]
    show(f"speed over that of {options.against}", paired_ratio([(new, old) for new, old, _ in rounds]), least=0.95)
    show("slots per second", median(new for new, _, _ in rounds))
    show("a real slot's time over an ideal one's", paired_ratio([(ideal, new) for new, _, ideal in rounds]))
