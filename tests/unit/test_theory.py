import cmath
import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import release, slow, twinhop

from twinhop import Chain, theory
from twinhop.study.figures import Figure
from twinhop.theory.allocation import cof_rate, searched_allocations
from twinhop.theory.bounds import capacity

REFERENCE = json.loads(Path(__file__).with_name("reference_rates.json").read_text())
snrs, gammas, stage_counts = st.floats(0, 60), st.floats(0, 8), st.integers(1, 8)
amplitudes = st.builds(cmath.rect, st.floats(0.3, 3), st.floats(-math.pi, math.pi))


def rate(key, snr_db, gamma, stages=1):
    return theory.rate(key, Chain.symmetric(snr_db, gamma, stages))


@pytest.mark.parametrize("share", [0, *map(slow, range(1, 5))])
def test_the_command_agrees_with_the_reference(share):
    for point in REFERENCE["points"][share::5]:
        expected = dict(point)
        flags = [f"--{key.replace('_', '-')}={expected.pop(key)}" for key in ("snr_db", "gamma", "stages")]
        found = twinhop("rates", "--json", *flags).report
        assert {key: found[key] for key in expected} == pytest.approx(expected, abs=1e-5), point
        assert found["cof_p_searched"] >= max(found["cof"], found["cof_p"])


@pytest.mark.slow
def test_the_ergodic_means_agree_with_the_reference():
    for point in REFERENCE["ergodic_20db"]:
        figure = Figure("", 20, tuple(point["gamma2"]))
        for key in point.keys() - {"gamma2", "stages"}:
            assert figure.mean_rate(key, point["stages"]) == pytest.approx(point[key], abs=1e-5)


@pytest.mark.parametrize(
    ("snr_db", "gamma", "stages"), [release(-10, 100, 1000), release(80, 0, 1000), slow(80, 1.3, 300), (80, 100, 2)]
)
def test_the_extremes_are_finite_and_under_the_bound(snr_db, gamma, stages):
    rates = theory.rates(Chain.symmetric(snr_db, gamma, stages))
    assert all(0 <= rates[key] <= rates["upper"] + 1e-9 for key in rates.keys() - {"dpc", "cut_set"})
    if not gamma:
        assert rates["af"] == pytest.approx(rates["qmf"]) == pytest.approx(math.log2(1 + 1e8 / 1001), abs=1e-3)


@given(snrs, gammas)
def test_lemma_1_alternating_is_the_best_schedule(snr_db, gamma):
    assert rate("cut_set", snr_db, gamma) == pytest.approx(rate("upper", snr_db, gamma))


@given(snrs, st.floats(0.01, 8))
def test_corollary_1_bounds_cof_with_power_allocation(snr_db, gamma):
    closeness = max(gamma / math.ceil(gamma), math.floor(gamma) / gamma)
    bound = math.log2(1 / (1 + math.ceil(gamma) ** 2) + closeness**2 * 10 ** (snr_db / 10))
    assert rate("cof_p", snr_db, gamma) >= bound - 1e-9


@given(snrs, gammas)
def test_corollaries_2_and_3_bound_the_gaps_of_qmf_and_af(snr_db, gamma):
    dpc, qmf, af = (rate(key, snr_db, gamma) for key in ("dpc", "qmf", "af"))
    assert 0 <= dpc - qmf <= 1
    assert -1e-9 <= qmf - af <= math.log2(1 + gamma**2) + 1e-9
    assert af == pytest.approx(rate("af_printed", snr_db, gamma), abs=1e-7)


@given(st.floats(0.5**0.5, 8))
def test_corollary_4_cof_p_beats_qmf_at_high_snr(gamma):
    assert rate("cof_p", 60, gamma) >= rate("qmf", 60, gamma) - 1e-4


@given(st.floats(0.5, 2), st.integers(1, 5))
def test_corollary_5_gives_the_loss_with_more_stages(gamma, stages):
    def loss(key):
        return rate(key, 80, gamma) - rate(key, 80, gamma, stages)

    closeness = max(gamma / math.ceil(gamma), math.floor(gamma) / gamma)
    assert loss("df") == loss("cof") == 0
    assert loss("qmf") == pytest.approx(math.log2((stages + 1) / 2), abs=1e-4)
    assert loss("cof_p") == pytest.approx((stages - 1) * math.log2(closeness**-2), abs=1e-3)


@given(snrs, stage_counts)
def test_corollary_6_cof_is_within_half_a_bit_at_gamma_1(snr_db, stages):
    assert rate("upper", snr_db, 1, stages) - rate("cof", snr_db, 1, stages) <= 0.5


@given(snrs, stage_counts, st.floats(0.05, 20))
def test_no_distortion_beats_the_optimal_ones(snr_db, stages, factor):
    chain = Chain.symmetric(snr_db, 1, stages)
    best = theory.qmf_distortions(chain)
    assert theory.qmf_rate(chain, best) == pytest.approx(theory.qmf_rate(chain), abs=1e-9)
    assert theory.qmf_rate(chain, [best[0] * factor, *best[1:]]) <= theory.qmf_rate(chain) + 1e-9
    assert theory.qmf_rate(chain, factor) <= theory.qmf_rate(chain) + 1e-9


@given(amplitudes, amplitudes)
def test_reduction_finds_what_brute_force_finds(previous, sibling):
    gains = 2 * np.array([previous, sibling])
    grid = np.add.outer(np.arange(-9, 10), 1j * np.arange(-9, 10)).ravel()
    pairs = np.stack(np.meshgrid(grid[grid != 0], grid), axis=-1).reshape(-1, 2)
    errors = (abs(pairs) ** 2).sum(axis=1) - abs(pairs @ gains.conj()) ** 2 / (1 + (abs(gains) ** 2).sum())
    assert theory.best_equation(tuple(map(complex, gains))).error == pytest.approx(errors.min())


@pytest.mark.slow
@given(st.floats(0, 50), st.lists(st.tuples(amplitudes, amplitudes), min_size=1, max_size=4))
def test_the_search_is_never_below_cof_or_cof_p(snr_db, stages):
    gains, interference = zip(*stages, strict=True)
    chain = Chain(10 ** (snr_db / 10), (*gains, 1 + 0j), interference)
    best, rates = searched_allocations(chain)[0], theory.rates(chain)
    assert max(map(abs, best)) <= 1 + 1e-12
    assert rates["cof_p_searched"] == cof_rate(chain, best) >= max(rates["cof"], rates["cof_p"])
    assert rates["cof_p_searched"] <= rates["upper"] + 1e-9


def test_the_search_matches_an_exhaustive_one_for_a_stage():
    chain = Chain.symmetric(25, 1.27, 1)
    grid = itertools.product(np.linspace(0.6, 1, 41), np.linspace(0, math.pi / 4, 46))
    pairs = [pair for size, turn in grid for pair in ((size, cmath.rect(1, turn)), (1, cmath.rect(size, turn)))]
    assert theory.rate("cof_p_searched", chain) >= max(cof_rate(chain, pair) for pair in pairs) - 0.005


def test_equal_complex_links_reduce_to_the_symmetric_chain():
    turned = Chain(25.0, (2j,) * 4, (2.9j,) * 3)
    for key in ("upper", "df", "af", "af_predicted", "qmf", "qmf_n", "cof", "cof_p"):
        assert theory.rate(key, turned) == pytest.approx(rate(key, 20, 1.45, 3), abs=1e-8), key
    assert theory.rate("upper", turned) == capacity(100)
