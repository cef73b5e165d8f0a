"""What each margin of link adaptation buys: `auto` with one of them switched off at a time, on unlike airs."""

from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from unittest.mock import patch

from benchmarks.real_air import REAL
from twinhop import Scenario, simulate
from twinhop.adaptation.parameters import Parameters
from twinhop.engine import dispatcher
from twinhop.engine.configuration import planner_config

MESSAGES, SEEDS = 300, range(2)
_PAIRS = REAL.replace(stages=2, messages=MESSAGES)
AIRS = {
    "2 Hz": _PAIRS.replace(doppler_hz=2),
    "TDL-C, 8 Hz": _PAIRS.replace(multipath="tdl-c", doppler_hz=8),
    "TDL-E, poor clocks": _PAIRS.replace(multipath="tdl-e", phase_walk_deg=1, phase_jump_deg=1, snr_db=18),
    "1.92 MS/s": _PAIRS.replace(sample_rate_hz=1.92e6, snr_db=32),
}
SWITCHED_OFF: dict[str, dict[str, float]] = {
    "nothing": {},
    "`prediction_margin`": {"prediction_margin": 0},
    "`trend_doubt`": {"trend_doubt": 0},
    "`olla_step_db`": {"olla_step_db": 0},
    "`stale_spectrum`": {"stale_spectrum": 0},
    "`lock_ageing`": {"lock_ageing": 0},
    "`lock_cascade`": {"lock_cascade": 0},
}


def _run(scenario: Scenario, changes: dict[str, float]) -> tuple[float, float]:
    config = planner_config(scenario)._replace(parameters=Parameters()._replace(**changes))
    with patch.object(dispatcher, "planner_config", return_value=config):
        report = simulate(scenario)
    return report.delivered_rate, report.loss


def main(options: Namespace) -> None:
    print(f"| Switched off | {' | '.join(AIRS)} |\n" + "|---" * (1 + len(AIRS)) + "|")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name, changes in SWITCHED_OFF.items():
            runs = [[pool.submit(_run, air.replace(seed=seed), changes) for seed in SEEDS] for air in AIRS.values()]
            sums = (map(sum, zip(*(each.result() for each in seeds), strict=True)) for seeds in runs)
            cells = (f"{rate / len(SEEDS):.2f}, {loss / len(SEEDS):.1%}" for rate, loss in sums)
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
