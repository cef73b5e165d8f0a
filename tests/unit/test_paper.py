"""Each place where Twinhop differs from the paper, in the order of docs/paper.md."""

import math

import numpy as np
import pytest

from twinhop import Chain, InputError, Scenario, simulate, theory
from twinhop.study.figures import Figure
from twinhop.theory.allocation import paper_allocations
from twinhop.theory.amplifying import amplifiers
from twinhop.theory.equations import equation


def last_relay_power(betas, snr=100, gamma=1):
    """By direct simulation, over the limit."""
    rng = np.random.default_rng(0)
    signals = np.zeros((len(betas) + 1, 40_000))
    for _ in range(120):
        signals[0] = math.sqrt(snr) * rng.standard_normal(40_000)
        for k, beta in enumerate(betas, 1):
            signals[k] = beta * (signals[k - 1] + gamma * signals[k] + rng.standard_normal(40_000))
    return signals[-1].var() / snr


@pytest.mark.parametrize(("stages", "excess"), [(1, 1), (2, 3), (3, 13), (5, 300)])
def test_the_printed_af_gain_breaks_the_power_limit(stages, excess):
    assert last_relay_power([math.sqrt(100 / 201)] * stages) == pytest.approx(excess, rel=0.06)
    assert last_relay_power(amplifiers(Chain.symmetric(20, 1, stages)).gains) == pytest.approx(1, rel=0.025)


def test_af_is_below_the_printed_rate_and_prediction_beats_it_at_one_stage():
    three, one = (theory.rates(Chain.symmetric(20, 1, stages)) for stages in (3, 1))
    assert (round(three["af"], 2), round(three["af_printed"], 2)) == (1.36, 2.04)
    assert one["af_predicted"] > one["af_printed"] + 0.2


def test_the_best_equation_of_theorem_1_can_carry_no_new_message():
    gains = Chain.symmetric(15, 7.5, 1).heard(1, (1, 1))
    best = theory.best_equation(gains)
    assert best.previous != 0
    assert equation(gains, (0, 1)).rate > best.rate


def test_printed_cof_p_is_a_high_snr_approximation():
    low, high = (theory.rates(Chain.symmetric(snr_db, 0.8, 5)) for snr_db in (10, 60))
    assert low["cof_p"] - low["cof_p_printed"] > 0.5
    assert high["cof_p"] == pytest.approx(high["cof_p_printed"], abs=1e-3)
    assert [len(paper_allocations(Chain.symmetric(20, gamma, 2))) for gamma in (0.8, 1.2)] == [1, 2]


def test_cof_overtakes_cof_p_at_three_stages():
    mean = Figure("", 20, (0.5, 1)).mean_rate
    assert mean("cof_p", 2) > mean("cof", 2)
    assert (round(mean("cof", 3), 2), round(mean("cof_p", 3), 2)) == (5.45, 5.34)


def test_dpc_stops_at_two_stages():
    with pytest.raises(InputError, match="never hears the codeword"):
        simulate(Scenario(scheme="dpc", stages=2))


def test_the_upper_bound_needs_an_snr_of_one():
    rates = theory.rates(Chain.symmetric(-10, 1, 1))
    assert rates["cut_set"] > rates["upper"] + 0.02


def test_the_printed_qmf_formula_overflows():
    with pytest.raises(OverflowError):
        1e8**1001 / ((1 + 1e8) ** 1001 - 1e8**1001)
    exact = math.log2(1 + 10 ** (8 * 1001) / ((10**8 + 1) ** 1001 - 10 ** (8 * 1001)))
    assert theory.qmf_rate(Chain.symmetric(80, 1, 1000)) == pytest.approx(exact, abs=1e-9)


def test_af_loses_more_with_each_stage_than_corollary_5_says():
    one, three = (theory.rate("af_printed", Chain.symmetric(80, 1, stages)) for stages in (1, 3))
    assert one - three == pytest.approx(2 * math.log2(1 + 1) + math.log2((3 + 1) / 2), abs=1e-4)


@pytest.mark.parametrize("scheme", ["dpc", "af"])
def test_one_error_lasts_until_the_next_rest(scheme):
    report = simulate(Scenario(scheme=scheme, stages=1, block=1024, messages=60, jam=["destination:11", "relay1a:11"]))
    assert report.lost == list(range(10, 40))
