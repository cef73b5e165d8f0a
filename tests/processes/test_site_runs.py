"""Sites as processes, with shards and events, and in sweeps."""

import pytest
from support import outcome_of, random_file, rate_between, street, switch, twinhop

from twinhop import Scenario, Study, run, simulate, sweep

pytestmark = pytest.mark.slow
STOPS = ["w", ["a", "b"], ["c", "d"], ["f", "g"], "e"]


@pytest.fixture
def site(tmp_path):
    """The middle stage hears neither of the stages that hear each other across it."""
    links = street(tmp_path / "links.csv", STOPS, {1: 28, 0: 28, 3: 0, -2: 12})
    return Scenario(links=links, route=STOPS, power_dbm=0, block=1024, multipath="none")


async def test_pairs_in_three_shards_carry_on_without_a_relay_as_in_one_process(site):
    scenario = site.replace(channels=3, messages=125, events=[switch(110, "relay2b")])
    report = await run(scenario)
    assert outcome_of(report) == outcome_of(simulate(scenario))
    assert 0.4 < rate_between(report, 192, report.slots) / rate_between(report, 96, 112) < 0.95


async def test_an_ordinary_route_survives_kills_and_its_saved_scenario_repeats_it(site, start_chain, tmp_path):
    sent, received = random_file(tmp_path / "sent", 80_000), tmp_path / "received"
    scenario = site.replace(route="w,a,c,f,e", reuse=3, channels=2, send=sent, receive=received)
    chain = await start_chain(scenario, out=tmp_path / "out", paused=True)
    for slot, name in ((70, "channel2"), (140, "relay2a")):
        await chain.run_to(slot)
        chain.kill(name)
    assert (await chain.status())["links"][1]["link"] == "relay1a:relay2a"
    await chain.resume()
    report = await chain.report()
    assert received.read_bytes() == sent.read_bytes()
    assert twinhop("run", tmp_path / "out/scenario.toml", "--in-process", "--json").report["digest"] == report.digest


async def test_a_direct_link_runs_as_processes_and_a_second_run_takes_its_folder(site, tmp_path):
    for seed in (1, 2):
        scenario = site.replace(route="w,a", messages=30, seed=seed, record=tmp_path / "out")
        assert (await run(scenario, tmp_path / "out")).digest == simulate(scenario.replace(record=None)).digest


def test_a_sweep_keeps_the_route_and_runs_again_once_the_table_changes(site, tmp_path):
    def rates():
        study = sweep(
            site.replace(route="w,a+b,c", messages=5), power_dbm=[-60, -10, 0], out=tmp_path / "out", workers=1
        )
        assert Study.load(tmp_path / "out").rows == study.rows
        assert [(row["route"], row["links"]) for row in study.rows] == [(["w", ["a", "b"], "c"], str(site.links))] * 3
        return [row["delivered_rate"] for row in study.rows]

    nothing, low, high = rates()
    assert 0 == nothing < low < high
    street(site.links, STOPS, {1: 18, 0: 18})
    assert rates()[2] == pytest.approx(low, rel=0.02)
