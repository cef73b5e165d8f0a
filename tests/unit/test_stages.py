"""Chains whose stages differ, half duplex, and the theory of mixing."""

import cmath
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import twinhop

from twinhop import Chain, InputError, Scenario, simulate, theory
from twinhop.engine.configuration import make_plan
from twinhop.theory.equations import best_equation

LATER_KINDS = ["cof", "df", "qmf"]
amplitudes = st.builds(cmath.rect, st.floats(0.1, 3), st.floats(-math.pi, math.pi))


def links(stages):
    return {
        "gains": ["1@20", "0.9@-70", "1.1@130", "0.8@10"][: stages + 1],
        "gammas": ["0.7@45", "1.3@-100", "0.5@170"][:stages],
    }


PAIRS = list(itertools.product(["dpc", *LATER_KINDS], LATER_KINDS))
BEHIND_A_QUANTISER = [("qmf", *pair) for pair in itertools.product(LATER_KINDS, repeat=2)]


@pytest.mark.parametrize("relays", PAIRS + BEHIND_A_QUANTISER, ids="-".join)
def test_each_pair_of_kinds_carries_messages_across_a_rest_and_gets_over_a_jam_at_each_hop(relays):
    stages = len(relays)
    scenario = Scenario(scheme="mixed", relays=relays, snr_db=28, block=512, target_loss=1e-4, **links(stages))
    clean, reach = simulate(scenario.replace(messages=45)), make_plan(scenario).design.reach
    assert (clean.relays, clean.lost, clean.messages_wrong) == (list(relays), [], 0)
    assert max(clean.tx_power.values()) < 1.03
    assert 0.7 < clean.limit_rate - clean.rate < 1.5 * (1 + relays.count("qmf"))
    assert [hop is None for hop in clean.hops] == [kind == "qmf" for kind in relays] + [False]
    for position, name in enumerate([*(f"relay{k}a" for k in range(1, stages + 1)), "destination"], 1):
        lost = simulate(scenario.replace(messages=45, jam=[f"{name}:{4 + position}"])).lost
        assert lost[0] == 5
        assert lost[-1] < 5 + reach
        assert lost[-1] < 40


@pytest.mark.parametrize("kind", ["cof", "df", "qmf"])
def test_a_mix_of_one_kind_carries_at_least_what_that_scheme_does(kind):
    scenario = Scenario(snr_db=25, block=1024, **links(3))
    alone = make_plan(scenario.replace(scheme={"cof": "cof-p"}.get(kind, kind)))
    assert alone.relays == (kind,) * 3
    assert make_plan(scenario.replace(scheme="mixed", relays=alone.relays)).rate >= alone.rate


def test_the_planner_quantises_where_the_gains_do_not_align_and_computes_where_they_do():
    scenario = Scenario(scheme="auto", snr_db=25, gammas=[1, 0.25, 1], messages=20)
    report = simulate(scenario)
    assert (report.scheme, report.relays[1:], report.lost) == ("mixed", ["qmf", "cof"], [])
    singles = [make_plan(scenario.replace(scheme=name)).sustained_rate for name in ("cof-p", "df", "qmf")]
    assert report.sustained_rate > max(singles) + 0.7


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--relays cof,qmf", "relays goes with the scheme mixed"),
        ("--scheme mixed --relays cof,dpc", "dpc can only be the first"),
        ("--scheme mixed --relays cof,af", "expected cof, df, qmf, dpc or module:Class"),
        ("--scheme mixed --relays cof --stages 2", "relays has 1 kinds, but 2 stages"),
        ("--scheme mixed --relays cof --gammas 1,1", "relays has 1 kinds, but 2 stages"),
        ("--margin-db -1", "from 0 to 60"),
    ],
)
def test_wrong_relays_are_refused(flags, complaint):
    outcome = twinhop("plan", *flags.split())
    assert (outcome.status, complaint in outcome.err) == (2, True)


def test_relays_give_the_stages_and_go_when_the_scheme_changes():
    scenario = Scenario(scheme="Mixed", relays=" DPC, cof")
    assert (scenario.stages, scenario.relays) == (2, ("dpc", "cof"))
    assert scenario.replace(relays=["df"]).stages == 1
    assert (scenario.replace(scheme="cof").relays, scenario.replace(scheme="cof").stages) == (None, 2)
    with pytest.raises(InputError, match="0 stages"):
        scenario.replace(relays=[])


def test_half_duplex_uses_the_a_relays_in_every_second_slot_whatever_gamma():
    report = simulate(Scenario(scheme="hd", stages=3, gamma=50, block=1024, messages=40))
    assert (report.slots, report.lost) == (2 * 40 - 1 + 3, [])
    assert [name for name, power in report.tx_power.items() if not power] == ["relay1b", "relay2b", "relay3b"]
    assert report.sustained_rate == report.half_duplex_rate == report.rate / 2
    assert report.theory_rate == pytest.approx(math.log2(101) / 2)
    assert theory.rate("hd_boosted", Chain.symmetric(20, 50, 3)) == pytest.approx(math.log2(201) / 2)


@pytest.mark.parametrize("changes", [{}, {"scheme": "af"}, {"rate": 2}, {"margin_db": 3, "target_loss": 1e-4}])
def test_every_report_sets_its_rate_beside_what_hd_plans(changes):
    scenario = Scenario(block=1024, messages=1, gains=[1, 0.7, 1], **changes)
    assert simulate(scenario).half_duplex_rate == simulate(scenario.replace(scheme="hd", rate=None)).sustained_rate


def test_the_summary_shows_the_gain_over_half_duplex_after_losses():
    flags = ["run", "--in-process", "--block", 1024, "--messages", 20, "--jam", "relay2a:10"]
    report, text = twinhop(*flags, "--json").report, twinhop(*flags).out
    assert report["lost"] == [9, 10]
    for baseline in ("half_duplex_rate", "half_duplex_boosted_rate"):
        assert f"delivered {0.9 * report['rate'] / report[baseline]:.2f} times as much" in text
    assert "1 on hop 2" in text


def test_auto_falls_back_on_half_duplex_where_nothing_else_pays():
    assert make_plan(Scenario(scheme="auto", stages=6, snr_db=1, gamma=0.7, block=512)).scheme == "hd"


@settings(max_examples=15)
@given(st.floats(-5, 50), st.lists(st.tuples(amplitudes, amplitudes), min_size=1, max_size=4), amplitudes)
def test_the_theory_of_mixed_lies_between_every_single_kind_and_the_bound(snr_db, stages, last):
    gains, gammas = zip(*stages, strict=True)
    rates = theory.rates(Chain(10 ** (snr_db / 10), (*gains, last), gammas))
    assert max(rates[key] or 0 for key in ("cof_p_searched", "df", "qmf", "dpc")) <= rates["mixed"] + 1e-12
    assert rates["mixed"] <= rates["upper"] + 1e-12


def brute_force(chain):
    """Every kind, and a grid of every power and phase, at two stages. The source is best at full power with dpc,
    which no other kind of first stage beats."""
    first, second, last = (math.sqrt(snr) for snr in chain.hop_snrs())
    best, sibling = 0, math.sqrt(chain.snr) * abs(chain.gammas[1])
    pairs = [(a, b) for size in np.geomspace(0.15, 1, 150) for a, b in ((size, 1), (1, size))]
    for a, b in [*pairs, *itertools.product(np.linspace(0.2, 0.9, 8), repeat=2)]:
        wanted, unwanted, onward = (second * a) ** 2, (sibling * b) ** 2, math.log2(1 + (last * b) ** 2)
        cof = max(best_equation((second * a, cmath.rect(sibling * b, turn))).rate for turn in np.radians(range(46)))
        both = min(math.log2(1 + wanted), math.log2(1 + wanted + unwanted) / 2)
        df = max(math.log2(1 + wanted / (1 + unwanted)), both)
        best = max(best, min(onward, max(cof, df)), -math.log2(1 / (1 + wanted) + 2**-onward))
    return min(best, math.log2(1 + first**2))


@pytest.mark.parametrize("seed", range(6))
def test_the_theory_of_mixed_agrees_with_brute_force_at_two_stages(seed):
    draws = np.random.default_rng(seed)
    gains, gammas = 10 ** (draws.uniform(-3, 3, 3) / 20) * [2, 1, 1], 10 ** (draws.uniform(-20, 6, 2) / 20)
    chain = Chain(10**2.5, tuple(map(complex, gains)), tuple(map(complex, gammas)))
    assert -1e-3 <= theory.rate("mixed", chain) - brute_force(chain) <= 0.04  # the grids are 1.3% and 1° apart


def test_rates_takes_the_number_of_stages_from_a_files_relays(tmp_path):
    (tmp_path / "mix.toml").write_text('scheme = "mixed"\nrelays = ["dpc"]')
    assert twinhop("rates", tmp_path / "mix.toml").out == twinhop("rates", "--stages", 1).out
