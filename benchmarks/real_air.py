"""`auto` on real air at its defaults, 25 dB and gamma = 1, against runs of `hd` on the same air, over 11 seeds."""

import math
from argparse import Namespace
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.measuring import show, simulate_all
from twinhop import Report, Scenario
from twinhop.air.medium import Conditions
from twinhop.air.real import RealMedium
from twinhop.model.frame import MOST_OCCUPIED

REAL = Scenario(air="real", scheme="auto", snr_db=25, messages=200)
SEEDS = range(11)
HEADER = "| Delivered rate | Over `hd`, same power | Over `hd`, equal energy | Lost | Wrong |\n" + "|---" * 6 + "|"
_CODE_GAP = 0.29  # bits, as measured for the lattice code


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


def _water_filling(snrs: np.ndarray, distortion: float) -> float:
    """The mean rate over subcarriers with these SNRs, when the sender pours its power and loads each on its own."""
    floors = np.sort(1 / snrs)
    levels = (floors.size + floors.cumsum()) / np.arange(1, floors.size + 1)
    powers = (levels[levels > floors][-1] - 1 / snrs).clip(0)
    return float(np.mean(np.log2(1 + powers * snrs / (1 + distortion * snrs))))


def loaded_half_duplex_rate(scenario: Scenario) -> float:
    """Worked out, not run: `hd` at twice the power with water-filling, from the true responses, on the better path."""
    medium, share = RealMedium(Conditions.of(scenario)), scenario.block / scenario.slot_samples
    band = np.linspace(-0.5, 0.5, 512) * MOST_OCCUPIED
    snr, rates = 2 * scenario.chain.snr / MOST_OCCUPIED, []
    for side in "ab":
        route = ["source", *(f"relay{stage}{side}" for stage in range(1, scenario.stages + 1)), "destination"]
        taps = [medium.paths[frozenset(route[hop : hop + 2])].taps(0) for hop in range(scenario.stages + 1)]
        responses = [np.exp(-1j * math.tau * np.outer(band, range(each.size))) @ each for each in taps]
        rates.append(min(_water_filling(snr * abs(each) ** 2, scenario.evm**2 * MOST_OCCUPIED) for each in responses))
    return share * (max(rates) - _CODE_GAP) / 2


def over_loaded(scenario: Scenario, group: list[Trial]) -> str:
    return spread(
        [each.auto.delivered_rate / loaded_half_duplex_rate(scenario.replace(seed=each.auto.seed)) for each in group]
    )


def main(options: Namespace) -> None:
    scenarios = {f"K = {stages}": REAL.replace(stages=stages) for stages in (1, 3, 5)}
    scenarios["K = 3, `tdl-a`"] = REAL.replace(multipath="tdl-a")
    groups = {label: trials(scenario) for label, scenario in scenarios.items()}
    print(f"| Chain {HEADER}", *(row(*each) for each in groups.items()), sep="\n")
    for label, group in groups.items():
        print(f"{label}: over `hd` at equal energy with water-filling:", over_loaded(scenarios[label], group))
    pooled = [trial for group in groups.values() for trial in group]
    show("the reported half-duplex rates' worst error in %", 100 * max(t.baseline_error for t in pooled), most=5)
    show("loss in %", 100 * sum(trial.auto.loss for trial in pooled) / len(pooled), most=1)
    show("highest mean power", max(max(trial.auto.tx_power.values()) for trial in pooled), most=1.01)
