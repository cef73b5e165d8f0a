"""Real air on a site, and the radios on it."""

import numpy as np
import pytest
from support import NOISE_DBM, played, release, slow, street, write_table

from benchmarks.random_sites import random_site
from twinhop import InputError, RunError, Scenario, plan_site, simulate
from twinhop.air.multipath import FILTER_SAMPLES
from twinhop.air.real import medium_for
from twinhop.engine.configuration import conditions_of, planner_config
from twinhop.engine.simulation import first_design
from twinhop.kernels.randomness import gaussian

PATHS = "sender,listener,delay_ns,real,imag"
SAMPLE_NS = 1e9 / 30.72e6
PERFECT = dict.fromkeys(("evm", "offset_ppm", "wander_ppb", "phase_walk_deg", "receiver_gain_db"), 0)
SMALL = {"power_dbm": 0, "block": 2048, "messages": 20, "multipath": "none"}
LINE, TWO_PAIRS = ["w", "a", "b", "c", "e"], ["w", ["a", "b"], ["c", "d"], "e"]


def path(sender, listener, samples, snr_db):
    return sender, listener, samples * SAMPLE_NS, 10 ** ((snr_db + NOISE_DBM) / 20), 0


def test_each_link_arrives_with_its_own_gain_and_delay_and_a_missing_one_is_silent(tmp_path):
    hops = [path(*ends, 0, 60) for ends in ("wa", "wb", "ae", "be")]
    rows = [*hops, path("w", "e", 300, 50), path("w", "e", 340, 44), path("a", "b", 7, 55)]
    links = write_table(tmp_path / "links.csv", PATHS, rows)
    scenario = Scenario(links=links, route="w,a+b,e", **SMALL, **PERFECT)
    pulse = np.zeros(scenario.slot_samples, np.complex64)
    pulse[1000] = scenario.chain.snr**0.5

    def heard(receiver, slot, sender):
        """The SNR in dB at each delay that stands out."""
        samples = medium_for(conditions_of(scenario)).hear(receiver, slot, {0: None, 1: None} | {sender: pulse})
        return {at - 1000 - FILTER_SAMPLES: 20 * np.log10(abs(samples[at])) for at in np.flatnonzero(abs(samples) > 9)}

    assert heard(2, 1, 0) == pytest.approx({300: 50, 340: 44}, abs=0.15)
    assert (heard(1, 2, 1), heard(1, 1, 1)) == (pytest.approx({7: 55}, abs=0.1), {})


def test_a_single_relay_hears_nothing_while_it_sends_and_may_send_only_then(tmp_path):
    scenario = Scenario(links=street(tmp_path / "links.csv", LINE), route=LINE, reuse=3, **SMALL)
    medium, block = medium_for(conditions_of(scenario)), np.ones(scenario.slot_samples, np.complex64)
    assert [bool(medium.hear(1, slot, dict.fromkeys(range(4), block)).any()) for slot in (4, 5, 6)] == [1, 0, 1]
    with pytest.raises(RunError, match="relay1a transmitted out of turn"):
        medium.admit("relay1a", 6, block)


def test_the_planner_is_told_nothing_of_the_table(tmp_path):
    scenario = Scenario(links=street(tmp_path / "links.csv", TWO_PAIRS), route=TWO_PAIRS, **SMALL)
    assert planner_config(scenario).chain.is_symmetric
    assert planner_config(scenario).chain.gammas == (1, 1) != scenario.gammas


@pytest.mark.parametrize(
    ("stops", "snrs_db", "reuse"),
    [
        (["w", "e"], {1: 20}, 1),
        slow(LINE, {1: 25, -1: 5, 3: 0}, 2),
        (LINE, {1: 25, -1: 25, -2: 8}, 3),
        slow([*LINE[:-1], "d", "f", "e"], {1: 25, -1: 25, -2: 25, -3: 25, -4: 5}, 5),
    ],
)
def test_an_ordinary_route_delivers_what_was_predicted(tmp_path, stops, snrs_db, reuse):
    plan = plan_site(
        "w", "e", links=street(tmp_path / "links.csv", stops, snrs_db), reuse=reuse, **SMALL | {"messages": 40}
    )
    report = simulate(plan.half_duplex_scenario())
    assert (report.route, report.reuse, report.messages_lost <= 1) == (stops, reuse, True)
    assert report.delivered_rate == pytest.approx(plan.half_duplex_rate, rel=0.1)
    assert (len(report.tx_power), report.latency_ms["most"]) == (len(stops) - 1, plan.half_duplex_latency_ms)


@pytest.mark.parametrize("snr_db", [release(25), 52, slow(95)])
def test_a_pair_delivers_what_was_predicted_and_a_rest_is_not_taken_for_a_jam(tmp_path, snr_db):
    links = street(tmp_path / "links.csv", ["w", ["a", "b"], "e"], {1: 25, 0: 15})
    plan = plan_site("w", "e", links=links, **SMALL | {"messages": 90, "power_dbm": snr_db - 25})
    report = simulate(plan.scenario(scheme="dpc"))
    assert (report.lost, report.delivered_rate) == ([], pytest.approx(plan.rate, rel=0.1))


def test_hops_far_beyond_the_cyclic_prefix_cost_nothing_once_the_slots_are_put_off(tmp_path):
    def rate(samples):
        rows = [*(path(*ends, samples, 30) for ends in ("wa", "wb", "ae", "be")), path("a", "b", 1, 30)]
        links = write_table(tmp_path / "links.csv", PATHS, rows)
        return first_design(Scenario(links=links, route="w,a+b,e", scheme="qmf", **SMALL)).rate

    assert rate(550) == pytest.approx(rate(1), rel=0.03)


@pytest.mark.parametrize("relays", ["qmf,cof", release("qmf,qmf"), slow("qmf,df")])
def test_behind_a_quantising_stage_a_later_one_as_loud_as_the_hop_is_cancelled(tmp_path, relays):
    def run(back):
        links = street(tmp_path / "links.csv", TWO_PAIRS, {1: 25, 0: -20 if "df" in relays else 25} | back)
        return played(Scenario(links=links, route=TWO_PAIRS, scheme="mixed", relays=relays, **SMALL))

    quiet, loud = run({}), run({-1: 25})
    assert [each.latest.air.modes[0].cancelled for each in (quiet, loud)] == [(), ((1, 2),)]
    assert loud.lost == []
    assert loud.bytes_delivered > 0.9 * quiet.bytes_delivered


def test_a_bare_gain_is_the_mean_over_the_band_whatever_multipath_is_drawn(tmp_path):
    scenario = Scenario(links=street(tmp_path / "links.csv", ["w", "e"]), route="w,e", **SMALL | PERFECT)
    block = gaussian(scenario.slot_samples, "block") * np.float32(scenario.chain.snr**0.5)
    for seed in range(4):
        medium = medium_for(conditions_of(scenario.replace(multipath="tdl-a", seed=seed)))
        assert 10 * np.log10(np.mean(abs(medium.hear(1, 1, {0: block})[500:]) ** 2)) == pytest.approx(25, abs=0.5)


def test_fixed_paths_cannot_move(tmp_path):
    links = write_table(tmp_path / "links.csv", PATHS, [path("w", "e", 9, 20)])
    with pytest.raises(InputError, match="move only links with a bare gain"):
        Scenario(links=links, route="w,e", power_dbm=0, doppler_hz=5)


def test_a_path_that_only_works_by_cancelling_later_stages_is_not_taken_to_be_down(tmp_path):
    site = random_site(tmp_path, 9, places=17, kind="paths")  # at p8, the second stage is 15 dB above the source
    report = simulate(Scenario(**site, route="p0,p8+p15,p12+p6,p1", messages=10))
    assert (report.relays, report.lost) == (["qmf", "qmf"], [])
    assert report.delivered_rate > 2 * report.half_duplex_rate
