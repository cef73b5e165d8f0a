"""`twinhop run` as real processes, with the embedded broker."""

import asyncio
import json
import os
import re
import signal

import aiomqtt
import psutil
import pytest
from support import BUILT_IN, is_listening, is_running, outcome_of, random_file, release, slow, until

import twinhop
from twinhop import InputError, RunError, Scenario, simulate

ENDLESS = {"stages": 1, "block": 1024, "messages": 1_000_000}


def files(tmp_path, size):
    return {"send": random_file(tmp_path / "sent", size), "receive": tmp_path / "received"}


def arrived(tmp_path):
    return (tmp_path / "received").read_bytes() == (tmp_path / "sent").read_bytes()


@pytest.mark.parametrize(
    ("stages", "size"),
    [
        (1, 0),
        slow(3, 10_000_000),
        slow(8, 1),
        *(release(*each) for each in ((1, 1), (1, 10_000_000), (3, 0), (3, 1), (8, 0), (8, 10_000_000))),
    ],
)
async def test_a_file_arrives_byte_for_byte_through_jams(tmp_path, stages, size):
    jams = ["relay1a:1", f"relay{stages}b:{stages + 41}", "destination:300"]
    report = await twinhop.run(Scenario(stages=stages, jam=jams, **files(tmp_path, size)))
    assert arrived(tmp_path)
    assert report.lost[0] == 1
    assert report.messages_wrong == 0


@pytest.mark.slow
async def test_one_seed_gives_one_report_in_process_as_processes_and_on_one_core(crew):
    flags = "--stages 3 --block 2048 --messages 150 --seed 7 --rate 6.1 --back-leakage 0.01 --fading 0.0001 --json"
    core = str(min(os.sched_getaffinity(0)))
    reports = [
        (await crew.succeed(*before, "twinhop", "run", *flags.split(), *after)).report | {"slots_per_second": 0}
        for before, after in (([], ["--in-process"]), ([], []), (["taskset", "-c", core], []))
    ]
    assert reports[0] == reports[1] == reports[2]
    assert 0 < reports[0]["messages_lost"] < 150  # so the noise decides something


async def test_processes_record_what_one_process_records(tmp_path):
    scenario = Scenario(stages=2, block=256, messages=40, leakage=0.01)
    await twinhop.run(scenario.replace(record=tmp_path / "many"))
    simulate(scenario.replace(record=tmp_path / "one"))
    many, one = ({file.name: file.read_bytes() for file in (tmp_path / name).iterdir()} for name in ("many", "one"))
    assert many == one
    assert len(one) == 24


@pytest.mark.slow
async def test_a_hopeless_file_ends_with_status_3_and_a_partial_report(crew, tmp_path):
    random_file(tmp_path / "sent", 3000)
    outcome = await crew.run("twinhop", "run", *"--block 256 --rate 7 --send sent --receive got --json".split())
    assert outcome.status == 3
    assert "cannot get through" in outcome.err
    assert outcome.report["messages_lost"] == outcome.report["messages_sent"] > 0
    assert not (tmp_path / "got").exists()


async def test_the_api_raises_input_error_for_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        await twinhop.run(Scenario(send=tmp_path / "missing", receive=tmp_path / "received"))


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [each if each in ("cof", "af", "dpc") else release(each) for each in BUILT_IN])
async def test_killed_radios_rejoin_and_the_file_is_whole(start_chain, tmp_path, scheme):
    stages = 1 if scheme == "dpc" else 2
    chain = await start_chain(scheme=scheme, stages=stages, snr_db=25, block=1024, **files(tmp_path, 500_000))
    first = dict(chain.pids)
    for name in ("relay1b", "source", "destination"):
        await chain.reach(chain.slot + 40)
        chain.kill(name)
    assert (await chain.report()).messages_wrong == 0
    assert {name for name in first if chain.pids[name] != first[name]} == {"relay1b", "source", "destination"}
    assert arrived(tmp_path)


async def test_a_mix_of_all_kinds_carries_a_file_through_jams_and_a_kill_as_one_process_does(start_chain, tmp_path):
    settings = {"relays": "dpc,cof,qmf,df", "jam": ["relay1a:5", "relay3b:60", "destination:99"], "block": 1024}
    scenario = Scenario(scheme="mixed", snr_db=25, **settings, **files(tmp_path, 150_000))
    chain = await start_chain(scenario)
    first = dict(chain.pids)
    for name in ("relay3a", "relay1b"):
        await chain.reach(chain.slot + 40)
        chain.kill(name)
    report = await chain.report()
    assert arrived(tmp_path)
    assert {name for name in first if chain.pids[name] != first[name]} == {"relay3a", "relay1b"}
    assert outcome_of(report) == outcome_of(simulate(scenario))
    assert [each["name"] for each in report.restarts] == ["relay3a", "relay1b"]


@pytest.mark.slow
async def test_a_stalled_radio_changes_no_bit(start_chain):
    scenario = Scenario(scheme="dpc", stages=1, block=1024, messages=600)
    chain = await start_chain(scenario)
    for name in ("relay1a", "source", "destination"):
        await chain.reach(chain.slot + 30)
        chain.kill(name, signal.SIGSTOP)
        await asyncio.sleep(1.3)  # the stall itself: long enough for the others to ask for repeats
        chain.kill(name, signal.SIGCONT)
    assert (await chain.report()).digest == simulate(scenario).digest


@pytest.mark.parametrize("name", ["relay1a", *map(release, ("source", "destination", "channel"))])
async def test_a_frozen_process_is_named_with_its_slot(start_chain, name):
    chain = await start_chain(timeout=6, **ENDLESS)
    await chain.reach(30)
    chain.kill(name, signal.SIGSTOP)
    with pytest.raises(RunError, match=rf"^in slot \d+, {name} has been silent for 6 s: it is frozen[^;]*$") as failure:
        await chain.report()
    assert failure.value.report.messages_sent >= 29
    assert not any(map(is_running, chain.pids.values()))


@pytest.mark.parametrize(
    ("name", "how", "complaint"),
    [
        slow("orchestrator", signal.SIGKILL, "status -9"),
        slow("orchestrator", signal.SIGINT, "status 130"),
        ("orchestrator", signal.SIGTERM, "status 130"),
    ],
)
async def test_however_a_run_ends_it_leaves_no_process_port_or_file(start_chain, tmp_path, name, how, complaint):
    chain = await start_chain(stages=1, block=1024, timeout=6, **files(tmp_path, 20_000_000))
    await chain.reach(30)
    family = [psutil.Process(chain.pids["orchestrator"])]
    family += family[0].children(recursive=True)
    ports = [link.laddr for each in family for link in each.net_connections() if link.status == "LISTEN"]
    assert (len(family), [host for host, _ in ports]) == (7, ["127.0.0.1"])
    chain.kill(name, how)
    with pytest.raises(RunError, match=complaint):
        await chain.report()
    if (name, how) == ("orchestrator", signal.SIGKILL):
        await until(lambda: not any(is_running(each.pid) for each in family), seconds=6 + 7)
    assert not any(is_running(each.pid) for each in family)
    assert not any(is_listening(port) for _, port in ports)
    assert os.listdir(tmp_path) == ["sent"]


async def test_ctrl_c_during_start_up_is_clean(crew):
    run = await crew.start("twinhop", "run", "--messages", 100_000)
    children = await until(lambda: psutil.Process(run.pid).children())
    run.process.send_signal(signal.SIGINT)
    outcome = await run.outcome()
    assert outcome.status == 130
    assert re.sub(r"twinhop: planning.*\n", "", outcome.err) == "twinhop: interrupted\n"
    assert not any(is_running(child.pid) for child in children)


@pytest.mark.slow
async def test_live_figures_come_once_a_window(start_chain):
    chain, seen = await start_chain(**ENDLESS), {}
    async with asyncio.timeout(30), aiomqtt.Client("127.0.0.1", int(chain.broker.rpartition(":")[2])) as client:
        await client.subscribe(f"twinhop/{chain.run_id}/live/#")
        async for message in client.messages:
            seen[message.topic.value.rpartition("/")[2]] = json.loads(message.payload)
            if seen.get("power", {}).get("last_slot", 0) > 50 and "window" in seen:
                break
    window = seen["window"]
    assert window["last_slot"] - window["first_slot"] + 1 == window["messages_sent"] == 16
    assert 5.5 < window["goodput"] * 16 / (16 - window["messages_lost"]) < 6.65
    assert seen["power"]["tx_power"]["source"] == pytest.approx(1, abs=0.01)


@pytest.mark.slow
async def test_a_working_radio_gives_way_to_the_channel_and_still_shows_its_presence(start_chain):
    ours, chain = os.getpriority(os.PRIO_PROCESS, 0), await start_chain(**ENDLESS)
    await chain.reach(200)
    for name, niceness in {"orchestrator": 0, "channel": 0, "relay1a": 2, "source": 6, "destination": 6}.items():
        assert os.getpriority(os.PRIO_PROCESS, chain.pids[name]) == min(ours + niceness, 19)
    async with asyncio.timeout(30), aiomqtt.Client("127.0.0.1", int(chain.broker.rpartition(":")[2])) as client:
        await client.subscribe(f"twinhop/{chain.run_id}/presence/relay1a")
        first, second = [json.loads((await anext(client.messages)).payload[65:]) for _ in range(2)]
    assert (second["state"], second["sequence"]) == ("ready", first["sequence"] + 1)


@pytest.mark.slow
async def test_a_users_channel_py_shadows_nothing(crew, tmp_path):
    for name in ("channel", "nodes"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    outcome = await crew.succeed("twinhop", "run", "--stages", 1, "--messages", 3, "--out", "kept", PYTHONPATH=".")
    assert re.search(r"planned rate +6\.3.*\n +with ideal codes +6\.651.*\n +upper bound +6\.658", outcome.out)
    assert re.search(r"half duplex, same power +3\.2.*delivered 2\.00 times", outcome.out)
    assert "joined" in (tmp_path / "kept/logs/relay1a.log").read_text()


@pytest.mark.slow
async def test_a_cold_cache_shows_progress_and_a_damaged_one_is_rebuilt(crew, tmp_path):
    command, cache = (
        "twinhop run --in-process --block 256 --effort best --messages 5 --json".split(),
        tmp_path / "cache",
    )
    cold = await crew.succeed(*command, TWINHOP_CACHE=str(cache))
    assert "compiles the kernels" in cold.err
    for file in cache.rglob("*.nbc"):
        data = file.read_bytes()
        file.write_bytes(data[:300] + bytes(1000) + data[1300:])
    assert (await crew.succeed(*command, TWINHOP_CACHE=str(cache))).report["digest"] == cold.report["digest"]
    stamps = {file: file.stat().st_mtime_ns for file in cache.rglob("*.nb?")}
    slow_to_plan = await crew.succeed(
        *command,
        *"--effort fast --scheme qmf --stages 32 --snr-db 60 --rate 0.2 --block 65536 --messages 1".split(),
        TWINHOP_CACHE=str(cache),
    )
    assert "compiles" not in slow_to_plan.err
    assert len(stamps) > 20
    assert stamps == {file: file.stat().st_mtime_ns for file in cache.rglob("*.nb?")}
