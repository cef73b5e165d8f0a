"""The route search, its predictions, and `twinhop site`."""

import json
import math
import re
import shutil
import tomllib
from html import escape

import pytest
import yaml
from support import NOISE_DBM, ROOT, slow, street, twinhop, write_table

from benchmarks.random_sites import DESTINATION, KINDS, SOURCE, best_of_all, random_site
from twinhop import InputError, Scenario, plan_site
from twinhop.site.search import best_route
from twinhop.site.ways import FullDuplex, Ordinary, Pairs
from twinhop.study.site_plan import SitePlanner

PAIR, LINE = ["w", ["a", "b"], "e"], ["w", "a", "b", "c", "d", "e"]
SHARE, GAP = 16384 / 18448, 0.27


def planned(tmp_path, stops, snrs_db, **more):
    links = street(tmp_path / "links.csv", stops, snrs_db)
    return plan_site("w", "e", links=links, **{"power_dbm": 0, "multipath": "none", "evm": 0} | more)


def shannon(snr_db):
    return SHARE * (math.log2(1 + 10 ** (snr_db / 10)) - GAP)


@pytest.mark.parametrize("number", [*range(3), *map(slow, range(3, 12))])
def test_the_search_finds_what_trying_every_route_does(tmp_path, number):
    hearing = SitePlanner(random_site(tmp_path, number, 8, KINDS[number % 3])).hearing
    ends = [hearing.site.names.number(name, "") for name in (SOURCE, DESTINATION)]
    for way in (Pairs(hearing), Ordinary(hearing), FullDuplex(hearing, 110)):
        found = best_route(way, *ends)
        assert (0 if found is None else way.outcome(found).rates[0]) == pytest.approx(best_of_all(way, *ends), rel=0.02)


def test_a_lone_pair_carries_twice_what_one_relay_does(tmp_path):
    plan = planned(tmp_path, PAIR, {1: 20}, cancellation_db=300)
    assert (plan.route, plan.half_duplex_route, plan.half_duplex_reuse) == (PAIR, ["w", "a", "e"], 2)
    rates = plan.rate, 2 * plan.half_duplex_rate, 2 * plan.half_duplex_boosted_rate, plan.full_duplex_rate
    assert rates == pytest.approx((shannon(20), shannon(20), shannon(23), shannon(20) * 18448 / 18048), rel=0.01)
    assert (plan.rate_mbps, plan.latency_ms) == pytest.approx((30.72 * plan.rate, 2 * 18448 / 30720))
    assert plan.verdict.startswith("Pairs pay here: they carry 2.00 times")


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
