"""What the benchmarks on real air share: its defaults at 25 dB and gamma = 1, and `auto` beside runs of `hd`."""

import math
from statistics import median
from typing import NamedTuple

from benchmarks.measuring import simulate_all
from twinhop import Report, Scenario

REAL = Scenario(air="real", scheme="auto", snr_db=25, messages=200)
SEEDS = range(11)
HEADER = "| Delivered rate | Over `hd`, same power | Over `hd`, equal energy | Lost | Wrong |\n" + "|---" * 6 + "|"


class Trial(NamedTuple):
    """Three runs on one draw of the air."""

    auto: Report
    same_power: Report
    same_energy: Report

    @property
    def gains(self) -> tuple[float, float]:
        return tuple(self.auto.delivered_rate / each.delivered_rate for each in (self.same_power, self.same_energy))

    @property
    def baseline_error(self) -> float:
        """Of the half-duplex rates in the report of `auto`, against what `hd` delivered."""
        planned = self.auto.half_duplex_rate, self.auto.half_duplex_boosted_rate
        return max(abs(rate / run.delivered_rate - 1) for rate, run in zip(planned, self[1:], strict=True))


def trials(scenario: Scenario, seeds: range = SEEDS) -> list[Trial]:
    """`hd` gets half of the messages, so that it covers as many slots."""
    half_duplex = scenario.replace(scheme="hd", messages=scenario.messages // 2)
    three = scenario, half_duplex, half_duplex.replace(snr_db=scenario.snr_db + 10 * math.log10(2))
    reports = simulate_all([each.replace(seed=seed) for seed in seeds for each in three])
    return [Trial(*reports[first : first + 3]) for first in range(0, len(reports), 3)]


def spread(values: list[float]) -> str:
    return f"{median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def row(label: object, group: list[Trial]) -> str:
    reports = [trial.auto for trial in group]
    lost, sent, wrong = (sum(getattr(each, f"messages_{key}") for each in reports) for key in ("lost", "sent", "wrong"))
    columns = [[report.delivered_rate for report in reports], *zip(*(trial.gains for trial in group), strict=True)]
    return f"| {label} | {' | '.join(map(spread, columns))} | {lost} of {sent} | {wrong} |"
