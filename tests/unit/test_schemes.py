import cmath
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import BUILT_IN, ROOT, SCHEMES, random_file, release, slow

from twinhop import InputError, RunError, Scenario, simulate, theory
from twinhop.engine.configuration import make_plan
from twinhop.engine.simulation import Loop
from twinhop.lattice.code import LatticeCode
from twinhop.model.schedule import pairs
from twinhop.schemes.codes_for_route import Details


def allowed_gap(scheme, stages):
    return {"qmf": 0.5 + 0.3 * stages, "qmf-n": 0.5 * (stages + 1)}.get(scheme, 0.5)


def assert_close_to_theory(scenario):
    report = simulate(scenario)
    assert report.limit_rate - report.rate <= allowed_gap(scenario.scheme, scenario.stages)
    assert report.theory_rate == theory.rate(scenario.scheme.replace("-", "_"), scenario.chain)
    assert report.loss_low <= 0.01  # a short run cannot show more; benchmarks/gaps.py runs long ones
    assert report.messages_wrong == 0
    assert max(report.tx_power.values()) <= 1.01
    return report


@pytest.mark.slow
@pytest.mark.parametrize("stages", [1, release(5)])
def test_cof_carries_6_15_bit_at_20_db(stages):
    report = assert_close_to_theory(Scenario(stages=stages, messages=2000))
    assert report.rate >= 6.15
    assert report.messages_lost <= 20


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("snr_db", "gamma", "stages"), [(10, 0.05, 1), (22, 0.5**0.5, 2), (35, 3.5, 2)])
def test_every_scheme_is_close_to_its_theory(scheme, snr_db, gamma, stages):
    stages = 1 if scheme == "dpc" else stages
    assert_close_to_theory(Scenario(scheme=scheme, snr_db=snr_db, gamma=gamma, stages=stages, messages=42))


@pytest.mark.parametrize("scheme", SCHEMES[:-1])
def test_five_different_complex_stages_keep_the_gaps(scheme):
    assert_close_to_theory(Scenario.load(ROOT / "examples/backhaul.toml").replace(scheme=scheme, messages=20))


@pytest.mark.parametrize("snr_db", [slow(10), release(24), 29, slow(35)])
def test_cof_plans_within_half_a_bit_for_any_gamma(snr_db):
    fractions = [top / bottom for bottom in (6, 7) for top in (1, 3, 5, 11, 19, 23)]
    for gamma in [*np.linspace(0, 4, 14), *fractions]:
        plan = make_plan(Scenario(snr_db=snr_db, gamma=gamma, stages=5))
        assert plan.design.theory_rate - plan.rate <= 0.5, gamma


def test_an_equation_that_seven_cannot_invert_moves_to_another_prime():
    report = assert_close_to_theory(Scenario(snr_db=35, gamma=3 / 7, stages=2, messages=20))
    assert report.note == "equation (7, 3) over F11"


@pytest.mark.parametrize(("gamma", "note"), [(0.2, "interference as noise"), (0.4, "joint decoding")])
def test_df_switches_between_its_two_kinds(gamma, note):
    assert assert_close_to_theory(Scenario(scheme="df", gamma=gamma, stages=2, messages=10)).note == note


@pytest.mark.parametrize("snr_db", [20, 35, 50])
def test_df_keeps_its_rate_in_every_stage_at_round_gammas(snr_db):
    for gamma in (0.4, 0.5, 2 / 3, 0.5**0.5, 1, 2**0.5, 1.5, 2, 2.5, 3.5, 4):
        plan = make_plan(Scenario(scheme="df", snr_db=snr_db, gamma=gamma, stages=7))
        assert plan.design.theory_rate - plan.rate < 0.35, gamma


@pytest.mark.parametrize(("block", "gap"), [(16384, 0.35), slow(65536, 0.27)])
def test_best_effort_comes_closer(block, gap):
    report = simulate(Scenario(stages=1, effort="best", block=block, messages=8))
    assert report.theory_rate - report.rate <= gap
    assert report.messages_lost == 0


@pytest.mark.slow
@pytest.mark.parametrize(("block", "stages", "target"), [(256, 1, 0.01), (512, 3, 0.01), (1024, 1, 0.2)])
def test_short_blocks_keep_the_target_loss(block, stages, target):
    report = simulate(Scenario(block=block, stages=stages, messages=3000, target_loss=target))
    assert report.loss <= target
    assert target < 0.1 or report.loss > 0.01  # a loose target is used, not just met


@pytest.mark.parametrize("scheme", ["af", "dpc"])
@pytest.mark.slow
def test_rests_cost_under_four_percent(scheme):
    report = simulate(Scenario(scheme=scheme, stages=1, block=2048, messages=400))
    assert 0.96 * report.rate <= report.goodput < 0.98 * report.rate


@pytest.mark.parametrize("scheme", SCHEMES)
def test_above_the_limit_everything_is_lost_and_nothing_is_wrong(scheme):
    scenario = Scenario(scheme=scheme, stages=1, block=4096, messages=30)
    design = make_plan(scenario).design
    report = simulate(scenario.replace(rate=(design.limit_rate or design.theory_rate) + 0.2))
    assert report.messages_lost >= 28
    assert report.messages_wrong == 0


@pytest.mark.parametrize("stages", [1, 2, 5])
@pytest.mark.parametrize("scheme", ["cof", "qmf"])
def test_a_jam_at_the_destination_costs_k_plus_1_messages(scheme, stages):
    report = simulate(
        Scenario(scheme=scheme, snr_db=30, stages=stages, block=1024, messages=25, jam=[f"destination:{stages + 10}"])
    )
    assert report.lost == list(range(10, 11 + stages))


def test_table_1_on_the_words_that_the_radios_decode(monkeypatch):
    scenario = Scenario(stages=1, snr_db=30, gamma=1.5, block=256)
    plan = make_plan(scenario)
    (found,), loop = plan.details(Details).stages[0].equations, Loop(scenario, plan)
    assert (found.previous, found.sibling) == (2, 3)
    seen = {"encode": [], "demodulate": [], "decode": []}

    def spy(name, original):
        def method(code, *arguments):
            result = original(code, *arguments)
            point = result.point if name == "demodulate" else result if name == "encode" else arguments[0]
            seen[name].append(code.pair.digits(point))
            seen["numbering"] = code.pair.numbering
            return result

        return method

    for name in list(seen):
        monkeypatch.setattr(LatticeCode, name, spy(name, getattr(LatticeCode, name)))
    payloads = [bytes([slot]) * plan.payload_bytes for slot in range(1, 5)]
    assert [loop.step(slot, payload) for slot, payload in enumerate(payloads, 1)] == [None, *payloads[:3]]

    def same(one, other):
        return np.array_equal(seen["numbering"].read(one), seen["numbering"].read(other))

    w, w_hat = seen["encode"], seen["decode"]
    u, at_destination = [seen["demodulate"][i] for i in (0, 1, 3, 5)], seen["demodulate"][2::2]
    assert [pairs(1).listener(1, slot) for slot in (1, 2, 3, 4)] == ["relay1a", "relay1b"] * 2
    assert same(u[0], w[0])
    assert all(same(u[t], 2 * w[t] + 3 * u[t - 1]) and not same(u[t], w[t]) for t in (1, 2, 3))
    assert all(same(at_destination[t], u[t]) for t in (0, 1, 2))
    assert same(w_hat[0], u[0])
    assert all(same(2 * w_hat[t], u[t] - 3 * u[t - 1]) for t in (1, 2))


@pytest.mark.parametrize(
    ("settings", "choice"),
    [({"gamma": 1, "stages": 3}, "cof"), ({"gamma": 0.3, "stages": 1}, "dpc"), ({"gamma": 1.45, "stages": 3}, "cof-p")],
)
def test_auto_takes_the_most_and_says_why(settings, choice):
    scenario = Scenario(scheme="auto", block=2048, messages=5, **settings)
    report = simulate(scenario)
    assert report.scheme == choice
    assert report.note.startswith(f"auto chose {choice}")
    assert report.digest == simulate(scenario.replace(scheme=choice)).digest


@pytest.mark.parametrize("scheme", [*BUILT_IN, "auto"])
def test_a_chain_without_a_rate_is_refused(scheme):
    with pytest.raises(InputError, match="positive rate"):
        make_plan(Scenario(scheme=scheme, stages=1, snr_db=-10, block=1024))


@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize(("snr_db", "gamma"), [(60, 100), (60, 0), (60, math.pi / 4), (10, 0.3)])
def test_the_corners_of_the_limits_work(scheme, snr_db, gamma):
    assert not simulate(Scenario(scheme=scheme, stages=1, snr_db=snr_db, gamma=gamma, block=2048, messages=8)).lost


amplitudes = st.builds(cmath.rect, st.floats(0.3, 3), st.floats(-math.pi, math.pi))


@pytest.mark.slow
@given(
    st.sampled_from([name for name in BUILT_IN if name != "dpc"]),
    st.floats(5, 50),
    st.sampled_from([256, 512, 2048]),
    st.sampled_from(["fast", "best"]),
    st.lists(st.tuples(amplitudes, amplitudes), min_size=1, max_size=3),
)
def test_any_chain_is_carried_or_refused_for_want_of_a_rate(scheme, snr_db, block, effort, stages):
    gains, gammas = zip(*stages, strict=True)
    settings = {"scheme": scheme, "snr_db": snr_db, "block": block, "effort": effort, "target_loss": 1e-3}
    try:
        assert not simulate(Scenario(gains=[*gains, 1], gammas=gammas, messages=5, **settings)).lost
    except InputError as error:
        assert str(error).startswith("no positive rate")


def test_a_hopeless_file_ends_with_a_reason_and_no_file(tmp_path):
    sent = random_file(tmp_path / "sent", 5000)
    with pytest.raises(RunError, match="cannot get through") as failure:
        simulate(Scenario(stages=1, block=256, rate=8, send=sent, receive=tmp_path / "received"))
    assert failure.value.report.goodput == 0
    assert list(tmp_path.iterdir()) == [sent]
