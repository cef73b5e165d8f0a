"""The route search, its predictions, and `twinhop site`."""

import json
import math
import re
import shlex
import shutil
import tomllib
from html import escape

import numpy as np
import pytest
import yaml
from support import NOISE_DBM, ROOT, release, slow, street, twinhop, write_table

from benchmarks.random_sites import DESTINATION, KINDS, SOURCE, best_of_all, random_site
from twinhop import InputError, Scenario, plan_site, simulate
from twinhop.site.best_half_duplex import SharedTime
from twinhop.site.duplex_modes import FullDuplex, Ordinary, Pairs
from twinhop.site.search import best_route
from twinhop.study.site_plan import SitePlanner

PAIR, LINE = ["w", ["a", "b"], "e"], ["w", "a", "b", "c", "d", "e"]
SHARE, GAP = 16384 / 18448, 0.27


def planned(tmp_path, stops, snrs_db, **more):
    links = street(tmp_path / "links.csv", stops, snrs_db)
    return plan_site("w", "e", links=links, **{"power_dbm": 0, "multipath": "none", "evm": 0} | more)


def shannon(snr_db):
    return SHARE * (math.log2(1 + 10 ** (snr_db / 10)) - GAP)


@pytest.mark.parametrize("number", [*range(3), *map(release, range(3, 12))])
def test_the_search_finds_what_trying_every_route_does(tmp_path, number):
    model = SitePlanner(random_site(tmp_path, number, 8, KINDS[number % 3])).model
    ends = [model.site.names.number(name, "") for name in (SOURCE, DESTINATION)]
    for mode in (Pairs(model), Ordinary(model), FullDuplex(model, 110), SharedTime(model)):
        found = best_route(mode, *ends)
        assert (0 if found is None else mode.outcome(found).rates[0]) == pytest.approx(
            best_of_all(mode, *ends), rel=0.02
        )


@pytest.mark.parametrize(("number", "places"), [(6, 7), slow(17, 8)], ids=["beyond a direct link", "at a low SNR"])
def test_the_search_for_the_best_half_duplex_does_not_give_up_early(tmp_path, number, places):
    model = SitePlanner(random_site(tmp_path, number, places, KINDS[number % 3])).model
    mode, ends = SharedTime(model), [model.site.names.number(name, "") for name in (SOURCE, DESTINATION)]
    assert mode.outcome(best_route(mode, *ends)).rates[0] == pytest.approx(best_of_all(mode, *ends))


def test_a_lone_pair_carries_twice_what_one_relay_does(tmp_path):
    plan = planned(tmp_path, PAIR, {1: 20}, cancellation_db=300)
    assert (plan.route, plan.half_duplex_route, plan.half_duplex_reuse) == (PAIR, ["w", "a", "e"], 2)
    rates = plan.rate, 2 * plan.half_duplex_rate, 2 * plan.half_duplex_boosted_rate, plan.full_duplex_rate
    assert rates == pytest.approx((shannon(20), shannon(20), shannon(23), shannon(20) * 18448 / 18048), rel=0.01)
    assert (plan.rate_mbps, plan.latency_ms) == pytest.approx((30.72 * plan.rate, 2 * 18448 / 30720))
    # Two relays in phase are 6 dB louder than one, and each hop gets the time that it needs.
    assert plan.best_half_duplex_rate == pytest.approx(1 / (1 / shannon(20) + 1 / shannon(26.02)), rel=0.01)
    assert plan.best_half_duplex_route == PAIR
    assert plan.verdict == "Pairs pay here: they carry 1.76 times as much as the best half duplex."


def test_the_best_half_duplex_gives_a_weak_hop_more_time(tmp_path):
    rows = [("w", "a", NOISE_DBM + 35), ("a", "e", NOISE_DBM + 12)]
    links = write_table(tmp_path / "links.csv", "sender,listener,gain_db", rows)
    plan = plan_site("w", "e", links=links, power_dbm=0, multipath="none", evm=0)
    assert plan.half_duplex_rate == pytest.approx(shannon(12) / 2, rel=0.02)
    assert plan.best_half_duplex_rate == pytest.approx(1 / (1 / shannon(35) + 1 / shannon(12)), rel=0.02)


def test_the_best_half_duplex_turns_down_a_sender_that_drowns_another(tmp_path):
    snrs_db = {("w", "a"): 20, ("a", "b"): 20, ("b", "e"): 50, ("b", "a"): 25}
    rows = [(*ends, NOISE_DBM + snr_db) for ends, snr_db in snrs_db.items()]
    links = write_table(tmp_path / "links.csv", "sender,listener,gain_db", rows)
    plan = plan_site("w", "e", links=links, power_dbm=0, multipath="none", evm=0)
    powers = np.geomspace(1e-4, 1, 400)
    together_db = 10 * math.log10(np.minimum(100 / (1 + 10**2.5 * powers), 1e5 * powers).max())
    assert plan.best_half_duplex_rate == pytest.approx(1 / (1 / shannon(together_db) + 1 / shannon(20)), rel=0.02)


@pytest.mark.parametrize("number", range(3))
def test_the_best_half_duplex_is_never_below_the_one_that_runs(tmp_path, number):
    plan = plan_site(SOURCE, DESTINATION, **random_site(tmp_path, number, 6, KINDS[number]))
    assert plan.best_half_duplex_rate >= max(plan.half_duplex_rate, plan.fallback_rate)


def test_a_margin_leaves_the_prediction_true():
    site = {"places": ROOT / "examples/corner.csv", "path_loss": "umi-los", "beamwidth_deg": 65, "power_dbm": 10}
    plan = plan_site(**site, route="depot,lamp3+lamp4,school", blocked="depot:school", margin_db=10, block=4096)
    assert simulate(plan.scenario(messages=40)).delivered_rate == pytest.approx(plan.rate, rel=0.1)


def test_no_route_is_promised_whose_hops_a_sounding_would_miss(tmp_path):
    def line(stages):
        rows = [(f"p{k}", f"p{k + 1}", -70, 14_000) for k in range(stages + 1)]
        links = write_table(tmp_path / "links.csv", "sender,listener,gain_db,delay_ns", rows)
        return plan_site("p0", f"p{stages + 1}", links=links, power_dbm=0, block=1024, multipath="none")

    plan = line(13)  # the longest chain whose sounding covers these 430 samples
    assert simulate(plan.half_duplex_scenario(messages=5)).delivered_rate == pytest.approx(
        plan.half_duplex_rate, rel=0.15
    )
    with pytest.raises(InputError, match="too long for a sounding"):
        line(14)


def test_a_route_that_is_beyond_the_emulation_says_so(tmp_path, caplog):
    plan = planned(tmp_path, PAIR, {1: 60, 0: 80}, power_dbm=30)
    assert "No run can check the chain of pairs: the link from 'a' to 'b' is 110 dB above the noise" in plan.verdict
    assert "the chain of pairs cannot be run" in caplog.text


@pytest.mark.parametrize("how", [{"path_loss": "umi-nlos"}, {"path_loss": "umi-los", "blocked": "w:e"}])
def test_a_link_without_a_line_of_sight_gets_no_echoes_with_one(tmp_path, caplog, how):
    places = write_table(tmp_path / "places.csv", "name,x_m,y_m,z_m", [("w", 0, 0, 6), ("e", 90, 0, 6)])
    usual, named = (
        plan_site("w", "e", places=places, power_dbm=30, block=1024, messages=5, **how, **more)
        for more in ({}, {"multipath": "tdl-a"})
    )
    assert caplog.text.count("its multipath is tdl-a in place of tdl-d") == 1
    assert usual.half_duplex_rate == named.half_duplex_rate
    assert simulate(usual.half_duplex_scenario()).digest == simulate(named.half_duplex_scenario()).digest


def test_a_scenario_that_holds_the_loser_is_written_with_the_way_to_the_winner(tmp_path):
    links, best = street(tmp_path / "links.csv", PAIR, {1: 25, 2: 15}), tmp_path / "best.toml"
    outcome = twinhop(
        "site", "--links", links, "--from", "w", "--to", "e", "--power-dbm", 0, "--block", 1024, "-o", best
    )
    assert "best.toml holds the chain of pairs, although pairs do not pay" in outcome.err
    _, *command = shlex.split(outcome.err.rpartition("for the ordinary route: ")[2])
    assert twinhop(*command, "--in-process", "--json", "--messages", 1).report["route"] == ["w", "e"]


def test_full_duplex_hears_what_it_cannot_cancel_and_lowers_its_power_for_that(tmp_path):
    plan = planned(tmp_path, PAIR, {1: 20}, cancellation_db=-NOISE_DBM - 20)
    # 10 dB down, the relay hears itself at 10 dB, and the destination hears it at 10 dB.
    assert plan.full_duplex_rate == pytest.approx(shannon(10 * math.log10(100 / 11)) * 18448 / 18048, rel=0.02)
    assert [hop["limited_by"] for hop in plan.full_duplex_hops] == ["own signal", "noise"]


@pytest.mark.parametrize(("far_db", "reuse"), [({}, 2), ({-1: 25}, 3), ({-1: 25, -2: 25}, 4)])
def test_an_ordinary_route_reuses_its_slots_as_soon_as_that_pays(tmp_path, far_db, reuse):
    plan = planned(tmp_path, LINE, {1: 25} | far_db)
    assert (plan.half_duplex_route, plan.half_duplex_reuse) == (LINE, reuse)
    assert plan.half_duplex_rate == pytest.approx(shannon(25) / reuse, rel=0.02)
    assert plan.half_duplex_scenario().replace(reuse=None).schedule.reuse == reuse
    assert (plan.route, plan.rate, "do not pay" in plan.verdict) == (None, 0, True)


def test_a_direct_link_is_a_route_and_beats_pairs_that_it_drowns(tmp_path):
    plan = planned(tmp_path, PAIR, {1: 25, 2: 15})
    assert (plan.half_duplex_route, plan.half_duplex_reuse) == (["w", "e"], 1)
    assert re.match("Pairs do not pay here: .* the direct link", plan.verdict)
    assert [(hop["limited_by"], hop["interferer"]) for hop in plan.hops[:2]] == [("noise", None), ("far sender", "w")]
    assert "limited by a far sender, w" in str(plan)


def test_a_loud_sibling_limits_a_hop_by_its_distortion(tmp_path):
    hop = planned(tmp_path, PAIR, {1: 25, 0: 50}, evm=0.02).hops[0]
    assert (hop["limited_by"], hop["interferer"], hop["sinr_db"]) == ("sibling", "b", pytest.approx(8.3, abs=0.5))


def test_a_given_route_is_judged_in_place_of_the_best(tmp_path):
    stops = ["w", ["a", "b"], ["c", "d"], "e"]
    best, given = (planned(tmp_path, stops, {1: 25, 2: 22}, route=route) for route in (None, stops))
    assert (len(best.route), given.route, given.half_duplex_rate) == (3, stops, best.half_duplex_rate)
    assert given.rate < best.rate


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("w", "a", -70, 0), ("b", "e", -70, 0)], "'w' reaches 1 of the other 3 places, and the table has no link"),
        ([("w", "a", -70, 0), ("a", "e", -110, 0)], "from 'a' to 'e', has an SNR of only -17.9 dB"),
        ([("w", "e", -70, 30_000)], "takes longer than the 18.2 microseconds"),
        ([("w", "east", -70, 0)], "to: the site has no place 'e'"),
    ],
)
def test_without_a_route_the_cause_is_named(tmp_path, rows, cause):
    links = write_table(tmp_path / "links.csv", "sender,listener,gain_db,delay_ns", rows)
    outcome = twinhop("site", "--links", links, "--from", "w", "--to", "e", "--power-dbm", 0)
    assert (outcome.status, cause in outcome.err) == (2, True), outcome.err


def test_the_example_gives_a_page_and_a_scenario_that_moves_with_its_folder(tmp_path):
    (here := tmp_path / "here").mkdir()
    for name in ("corner.csv", "corner.toml"):
        shutil.copy(ROOT / "examples" / name, here)
    ends = "--from", "DEPOT", "--to", "school"
    plan = twinhop("site", here / "corner.toml", *ends, "--json", "-o", here / "best.toml", "--out", here).report
    assert plan == json.loads((here / "site.json").read_text())
    page = (here / "site.html").read_text()
    for kind in ("rate", "half_duplex", "full_duplex"):
        assert f"{plan[f'{kind}_mbps']:.4g} Mbit/s" in page
    assert (page.count("<circle"), page.count("<line"), page.count('<td class="s')) == (8, 4 + 4, 8 * 7)
    scenario = Scenario.load(here.rename(tmp_path / "there") / "best.toml")
    assert (scenario.scheme, scenario.route) == ("auto", ("depot", ("lamp3", "lamp4"), "school"))


def test_no_file_of_the_users_is_overwritten_and_no_scenario_is_written_without_pairs(tmp_path):
    links, page = street(tmp_path / "links.csv", LINE), tmp_path / "site.html"
    command, before = ["site", "--links", links, "--from", "w", "--to", "e", "--power-dbm", -30], links.read_text()
    page.write_text("mine")
    assert "which this command reads" in twinhop(*command, "-o", links).err
    assert "would be overwritten" in twinhop(*command, "--out", tmp_path).err
    assert (links.read_text(), page.read_text()) == (before, "mine")
    outcome = twinhop(*command[:-1], -10, "-o", tmp_path / "best.toml")
    assert (outcome.status, "no chain of pairs" in outcome.err, "ordinary route" in outcome.out) == (2, True, True)
    with pytest.raises(InputError, match="give the two places"):
        plan_site(links=links, power_dbm=0)


def test_names_stay_text_in_the_page_the_scenario_and_a_compose_file(tmp_path):
    route = ["<script>alert(1)</script>", ['a", "b', "${HOME} #: {{ 7*7 }}"], "=1+1\\"]
    names = [route[0], *route[1], route[2]]
    places = write_table(tmp_path / "places.csv", "name,x,y", [(name, 50 * n, n) for n, name in enumerate(names)])
    flags = ["--links", street(tmp_path / "links.csv", route), "--places", places, "--power-dbm", 0, "--block", 1024]
    best = tmp_path / "best.toml"
    assert twinhop("site", *flags, "--from", route[0], "--to", route[2], "-o", best, "--out", tmp_path).status == 0
    page = (tmp_path / "site.html").read_text()
    assert ("<script" in page, escape(route[0]) in page, route[1][1] in page) == (False, True, True)
    assert tomllib.loads(best.read_text())["route"] == route
    command = yaml.safe_load(twinhop("compose", best).out)["services"]["orchestrator"]["command"]
    (flag,) = (each for each in command if each.startswith("--route="))
    assert (json.loads(flag[8:].replace("$$", "$")), "$" in flag.replace("$$", "")) == (route, False)
    assert twinhop("run", best, "--in-process", "--messages", 1, "--out", tmp_path / "run").status == 0
    assert "<script" not in (tmp_path / "run/report.html").read_text()
