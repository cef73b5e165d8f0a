"""Half duplex gets every advantage that is free, and a report says what a run of it would deliver."""

import math

import numpy as np
import pytest
from support import release, slow

from twinhop import Scenario, simulate
from twinhop.air.real import RealMedium
from twinhop.engine.configuration import conditions_of
from twinhop.engine.simulation import first_design

REAL = Scenario(air="real", scheme="auto", stages=2, snr_db=25, block=2048, messages=20, target_loss=1e-3)
TWICE_DB = 10 * math.log10(2)


@pytest.mark.parametrize(
    "settings",
    [
        {"air": "ideal", "gains": [1, 0.5, 1]},
        {"multipath": "tdl-a", "seed": 1},
        slow({"evm": 0.08, "messages": 80}),
        release({"gamma": 7, "evm": 0.06, "multipath": "tdl-a", "delay_spread_ns": 100, "block": 16384, "seed": 1}),
        release({"multipath": "tdl-a", "seed": 2}),
        slow({"gamma": 7}),
        release({"phase_walk_deg": 3}),
        release({"leakage": 0.05, "back_leakage": 0.05}),
        release({"doppler_hz": 3, "messages": 200}),
    ],
    ids=str,
)
def test_both_reported_rates_are_what_runs_of_half_duplex_deliver(settings):
    report = simulate(scenario := REAL.replace(**settings))
    half_duplex = scenario.replace(scheme="hd", messages=scenario.messages // 2)
    assert report.half_duplex_rate == pytest.approx(simulate(half_duplex).delivered_rate, rel=0.05)
    louder = simulate(half_duplex.replace(snr_db=25 + TWICE_DB))
    assert report.half_duplex_boosted_rate == pytest.approx(louder.delivered_rate, rel=0.05)
    assert report.half_duplex_boosted_rate > report.half_duplex_rate


def test_the_loudest_chain_has_a_baseline_at_twice_the_power_too():
    report = simulate(Scenario(snr_db=60, stages=1, block=1024, messages=1))
    assert report.half_duplex_boosted_rate - report.half_duplex_rate == pytest.approx(0.5, abs=0.05)


def test_half_duplex_takes_the_path_whose_worst_hop_is_better():
    taken = set()
    for seed in range(6):
        scenario = REAL.replace(scheme="hd", multipath="tdl-a", delay_spread_ns=1, block=1024, stages=1, seed=seed)
        paths = RealMedium(conditions_of(scenario)).paths
        worst = [
            min(np.sum(abs(paths[relay, end].taps(0)) ** 2) for end in ("source", "destination"))
            for relay in ("relay1a", "relay1b")
        ]
        if max(worst) > 1.3 * min(worst):
            taken.add(path := first_design(scenario).air.path)
            assert path == np.argmax(worst)
            assert simulate(scenario.replace(messages=4)).lost == []
    assert taken == {0, 1}


@pytest.mark.parametrize("gamma", [7, 100])
def test_an_unused_relay_costs_little_however_loud_it_is(gamma):
    quiet, loud = (simulate(REAL.replace(scheme="hd", gamma=each, messages=10)) for each in (0.1, gamma))
    assert (loud.lost, loud.delivered_rate) == ([], pytest.approx(quiet.delivered_rate, rel=0.05))


def test_the_quiet_pilots_of_an_unused_relay_two_stages_on_do_not_hide_the_noise():
    report = simulate(REAL.replace(scheme="hd", snr_db=28, leakage=0.05, back_leakage=0.05, messages=10))
    assert report.lost == []
    assert report.delivered_rate == pytest.approx(2.4, abs=0.05)


@pytest.mark.slow
def test_nor_do_the_loud_pilots_that_leak_onto_an_unused_relays_add_to_it():
    report = simulate(REAL.replace(scheme="hd", snr_db=28, leakage=0.05, back_leakage=0.05, messages=10, seed=1))
    assert report.delivered_rate == pytest.approx(2.28, abs=0.05)


@pytest.mark.parametrize(("scheme", "slots"), [("cof", 30), ("hd", 60), ("af", 30)])
def test_the_delivered_rate_is_what_arrived_over_the_slots_in_which_the_source_was_at_work(scheme, slots):
    scenario = Scenario(scheme=scheme, stages=2, gamma=0.1, block=256, messages=30, jam=["destination:31"])
    report = simulate(scenario)
    assert 1 <= report.messages_lost <= 3
    assert report.delivered_rate == pytest.approx(report.rate * (30 - report.messages_lost) / slots)
