"""Steering real processes, losing some, and repeating it all."""

import asyncio
import re
import signal

import psutil
import pytest
from support import free_port, outcome_of, rate_between, release, switch, until

from twinhop import InputError, Report, RunError, Scenario, simulate

IDEAL = Scenario(scheme="cof", stages=2, block=256, messages=300, margin_db=2)
REAL = Scenario(air="real", scheme="auto", snr_db=25, stages=3, block=1024, messages=330)
EVENTS = [
    {"slot": 55, "link": "relay1b:relay2b", "gain_db": -6, "over": 20},
    switch(100, "relay2a"),
    {"slot": 130, "radio": "relay1b", "noise_db": 4},
    switch(201, "relay2a", off=False),
    {"slot": 240, "radio": "destination", "restart": True},
    switch(280, "relay1a"),
    switch(280, "relay1a", off=False),
]


@pytest.mark.parametrize(
    ("scenario", "channels", "kills"),
    [
        (IDEAL, 2, {104: "channel2", 203: "channel2"}),
        release(IDEAL.replace(scheme="qmf", leakage=0.01, back_leakage=0.01), 1, {}),
        release(REAL, 1, {}),
        release(REAL, 3, {60: "channel", 103: "channel2", 150: "channel3", 205: "channel2"}),
    ],
    ids=["ideal", "qmf", "real", "real shards"],
)
async def test_the_same_events_give_the_same_report_in_one_process_in_many_and_after_shards_are_killed(
    start_chain, scenario, channels, kills
):
    chain = await start_chain(scenario, events=EVENTS, channels=channels, paused=True)
    for slot, name in kills.items():
        await chain.run_to(slot)
        chain.kill(name)
    await chain.resume()
    report = await chain.report()
    assert outcome_of(report) == outcome_of(simulate(scenario.replace(events=EVENTS)))
    assert (report.events, [each["name"] for each in report.restarts]) == (EVENTS, list(kills.values()))


async def test_a_chain_stands_exactly_where_it_is_told_and_survives_bad_requests(start_chain, tmp_path):
    chain = await start_chain(IDEAL, messages=10**6, paused=True, out=tmp_path)
    assert [(await chain.status())[key] for key in ("state", "slot", "delivered_rate")] == ["paused", 0, None]
    await chain.run_to(37)
    status = await chain.status()
    assert (chain.slot, status["slot"], status["messages_sent"]) == (37, 37, 35)
    assert [radio["role"] for radio in status["radios"]] == ["sends", "sends", "listens", "listens", "sends", "listens"]
    assert all(margin > 2 for margin in status["margins_db"])
    for bad, complaint in (({"radio": "relay9a"}, "no relay9a"), ({"radio": "relay1a", "slot": 37}, "37 has begun")):
        with pytest.raises(InputError, match=complaint):
            await chain.change(off=True, **bad)
    with pytest.raises(InputError, match="has begun slot 37"):
        await chain.run_to(36)
    assert {await chain.change(link="source:relay1a", gain_db=-step / 100) for step in range(60)} == {38}
    assert len(Scenario.load(tmp_path / "scenario.toml").events) == 60
    await chain.resume()
    await chain.reach(100)
    assert await chain.pause() == chain.slot == (await chain.status())["slot"]


async def test_a_chain_that_has_ended_says_so(start_chain):
    chain = await start_chain(IDEAL, messages=20, paused=True)
    with pytest.raises(RunError, match="ended in slot 22, before slot 50"):
        await chain.run_to(50)
    with pytest.raises(RunError, match="has ended"):
        await chain.change(radio="relay1a", off=True)


@pytest.mark.parametrize("scenario", [IDEAL.replace(messages=600), release(REAL.replace(messages=700, channels=2))])
async def test_a_run_that_was_steered_and_lost_processes_is_repeated_by_its_saved_scenario(
    start_chain, tmp_path, scenario
):
    chain = await start_chain(scenario, absent_after=4 if scenario.real_air else 1.5, pace=400, out=tmp_path)
    await chain.reach(60)
    await chain.change(link="source:relay1a", gain_db=-1, over=10)
    chain.kill("relay2b", signal.SIGSTOP)
    await chain.run_to(300)
    assert {each["name"]: each["role"] for each in (await chain.status())["radios"]}["relay2b"] == "absent"
    chain.kill("relay2b", signal.SIGCONT)
    await until(lambda: "relay2b came back" in (tmp_path / "logs/orchestrator.log").read_text())
    for slot, name in ((460, "relay1a"), (500, "destination"), (540, "source")):
        await chain.run_to(slot)
        chain.kill(name)
    await chain.resume()
    report = await chain.report()
    assert [each["name"] for each in report.restarts] == ["relay2b", "relay1a", "destination", "source"]
    assert [each["off"] for each in report.events if "off" in each] == [True, False]
    assert outcome_of(simulate(Scenario.load(tmp_path / "scenario.toml").replace(pace=None))) == outcome_of(report)
    assert re.search("<li>Slot 301: relay2b came back", (tmp_path / "report.html").read_text())
    assert not scenario.real_air or rate_between(report, 240, 300) > 1.5


@pytest.mark.release
async def test_nobody_waits_for_the_process_of_a_relay_that_is_off_even_in_a_replay(start_chain):
    events = [switch(20, "relay1b")]
    chain = await start_chain(IDEAL, events=events, timeout=4, pace=40, paused=True)
    await chain.run_to(22)
    chain.kill("relay1b", signal.SIGSTOP)
    chain.kill("channel")
    await chain.resume()
    assert (await chain.report()).digest == simulate(IDEAL.replace(events=events)).digest


@pytest.mark.release
async def test_a_pause_longer_than_the_timeout_is_no_fault(start_chain):
    chain = await start_chain(IDEAL, timeout=2, paused=True)
    await chain.run_to(10)
    await asyncio.sleep(7)  # the length of the pause is the point
    await chain.resume()
    assert (await chain.report()).digest == simulate(IDEAL).digest


@pytest.mark.slow
async def test_the_commands_steer_a_run_whose_console_says_who_is_missing_and_who_is_back(crew, tmp_path):
    (own := tmp_path / "scenario.toml").write_text(
        text := "stages = 1  # mine\nblock = 256\npace = 50\nmessages = 9999\n"
    )
    where = ["--broker", f"127.0.0.1:{(port := free_port())}", "--run-id", "demo"]
    run = await crew.start("twinhop", "run", own, "--broker-port", port, "--run-id", "demo", "--out", tmp_path)
    await until(lambda: (log := tmp_path / "logs/orchestrator.log").exists() and "are here" in log.read_text())
    changed = (await crew.succeed("twinhop", "change", "radio=relay1a", "noise_db=30", "--json", *where)).report
    refused = await crew.run("twinhop", "change", "radio=relay2a", "off=true", *where)
    assert (refused.status, "there is no relay2a" in refused.err) == (2, True)
    assert (await crew.succeed("twinhop", "status", "--json", *where)).report["events"] == [changed]
    assert f"from slot {changed['slot']}" in (await crew.succeed("twinhop", "status", *where)).out
    nobody = await crew.run("twinhop", "status", *where[:3], "other", "--timeout", 1)
    assert (nobody.status, "check the run id" in nobody.err) == (3, True)

    (relay,) = (each for each in psutil.Process(run.pid).children(True) if "relay1b" in " ".join(each.cmdline()[:2]))
    relay.suspend()
    await until(lambda: re.search(r"in slot \d+, waiting for relay1b\n", run.err))
    relay.kill()
    await until(lambda: "relay1b came back" in run.err)
    run.process.terminate()
    assert (await run.outcome()).status == 130
    report, saved = Report.load(tmp_path), Scenario.load(tmp_path / "scenario.steered.toml")
    assert (own.read_text(), 0 < report.slots_per_second <= 51) == (text, True)
    assert simulate(saved.replace(messages=report.messages_sent, pace=None)).digest == report.digest
