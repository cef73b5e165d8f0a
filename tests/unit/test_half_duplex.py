"""The best half duplex against optimisers and closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.best_half_duplex import best_half_duplex
from twinhop import Scenario
from twinhop.theory.half_duplex import balanced_powers, loaded_rate, water_filled_rate, water_filling


@pytest.mark.parametrize("mean_snr", [0.1, 1, 100])
def test_no_other_spectrum_carries_more_than_water_filling(mean_snr):
    snrs = mean_snr * np.random.default_rng(0).exponential(size=8)
    limit = {"type": "eq", "fun": lambda powers: powers.mean() - 1}
    best = minimize(lambda p: -loaded_rate(p * snrs), np.ones(8), bounds=[(0, 8)] * 8, constraints=limit, tol=1e-12)
    assert water_filling(snrs).mean() == pytest.approx(1)
    assert water_filled_rate(snrs) == pytest.approx(-best.fun, rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_power_control_reaches_the_sinr_that_perron_and_frobenius_give(seed):
    """With the limit on sender k, the best common SINR is 1 over the spectral radius; the tightest limit counts."""
    draws = np.random.default_rng(seed)
    wanted, crosstalk = 10 ** draws.uniform(1, 4, 4), 10 ** draws.uniform(-1, 2, (4, 4)) * (1 - np.eye(4))
    radii = [abs(np.linalg.eigvals((crosstalk + np.eye(4)[k]) / wanted[:, None])).max() for k in range(4)]
    powers = balanced_powers(wanted, crosstalk, np.ones((4, 4), bool))
    assert powers.max() == 1
    assert (powers * wanted / (1 + crosstalk @ powers)).min() == pytest.approx(1 / max(radii), rel=0.02)


def test_on_flat_air_one_stage_beamforms_and_shares_its_time():
    scenario = Scenario(air="real", stages=1, snr_db=25, multipath="none", evm=0)
    first, second = (16384 / 18448 * (math.log2(1 + gain * 10**2.5) - 0.27) for gain in (1, 4))
    rival = best_half_duplex(scenario)
    assert rival.same_power == pytest.approx(1 / (1 / first + 1 / second), rel=0.01)
    assert rival.same_power < rival.same_energy < rival.same_power + 0.5
