"""However a run ends or pauses, what it counted and recorded is kept."""

import asyncio
import json
import signal
import socket
import sys

import psutil
import pytest
import sigmf
from support import release, require, slow, until

from twinhop import Report, RunError, Scenario, simulate
from twinhop.engine.simulation import Loop

ENDLESS = "run --stages 1 --block 1024 --messages 1000000 --out kept --record kept".split()


async def under_way(folder, slots=40):
    track = folder / "destination.rx.sigmf-data"
    await until(lambda: track.exists() and track.stat().st_size > slots * 8192)


def recordings(folder):
    """Each one's mark and annotations, after checking that it opens."""
    found = []
    for data in folder.glob("*.sigmf-data"):
        meta = json.loads(data.with_suffix(".sigmf-meta").read_text())
        sigmf.fromfile(data.with_suffix(".sigmf-meta")).validate()
        found.append((meta["global"]["twinhop:partial"], len(meta["annotations"])))
    assert len(found) == 8
    return found


@pytest.mark.parametrize(
    ("mode", "how"),
    [
        ([], signal.SIGTERM),
        (["--in-process"], signal.SIGINT),
        *(
            slow(mode, how)
            for mode in ([], ["--in-process"])
            for how in (signal.SIGHUP, signal.SIGXCPU, signal.SIGUSR2)
        ),
    ],
)
async def test_a_signal_leaves_a_partial_report_and_described_recordings(crew, tmp_path, mode, how):
    run = await crew.start("twinhop", *ENDLESS, *mode)
    await under_way(tmp_path / "kept")
    for _ in range(3):  # as an impatient user does
        run.process.send_signal(how)
        await asyncio.sleep(0.01)
    outcome, report = await run.outcome(), Report.load(tmp_path / "kept")
    assert (outcome.status, outcome.err.splitlines()[-1], report.failure) == (
        130,
        "twinhop: interrupted",
        "the run was interrupted",
    )
    assert "(partial)" in outcome.out
    assert "partial" in (tmp_path / "kept/report.html").read_text()
    assert report.messages_sent > 15
    assert all(partial for partial, _ in recordings(tmp_path / "kept"))
    assert max(count for _, count in recordings(tmp_path / "kept")) >= report.messages_sent


@pytest.mark.slow
@pytest.mark.parametrize("mode", [[], ["--in-process"]])
async def test_a_run_under_nohup_outlives_a_hang_up(crew, tmp_path, mode):
    run = await crew.start("nohup", "twinhop", *ENDLESS, *mode, "--messages", 2000)
    await under_way(tmp_path / "kept")
    family = psutil.Process(run.process.pid)
    for process in (family, *family.children(recursive=True)):
        process.send_signal(signal.SIGHUP)
    outcome, report = await run.outcome(), Report.load(tmp_path / "kept")
    assert (outcome.status, report.failure, report.messages_sent) == (0, None, 2000)


@pytest.mark.slow
async def test_even_sigkill_leaves_a_checkpoint_and_readable_recordings(crew, tmp_path):
    run = await crew.start("twinhop", *ENDLESS, "--in-process")
    await until((checkpoint := tmp_path / "kept/report.partial.json").exists)
    await run.kill()
    assert Report.load(checkpoint).messages_sent > 0 < len(Report.load(checkpoint).failure)
    assert recordings(tmp_path / "kept") == [(True, 0)] * 8
    await crew.succeed("twinhop", "run", "--in-process", "--block", 256, "--out", "kept")
    assert sorted(file.name for file in checkpoint.parent.iterdir()) == [
        "logs",
        "report.html",
        "report.json",
        "scenario.toml",
    ]


def test_ctrl_c_in_python_carries_the_partial_report(monkeypatch, tmp_path):
    step = Loop.step
    monkeypatch.setattr(
        Loop,
        "step",
        lambda loop, slot, *rest: step(loop, slot, *rest) if slot < 9 else signal.default_int_handler(2, None),
    )
    with pytest.raises(KeyboardInterrupt) as interrupt:
        simulate(Scenario(stages=1, block=256, record=tmp_path))
    assert (interrupt.value.report.slots, interrupt.value.report.messages_sent) == (8, 7)
    assert max(recordings(tmp_path)) == (True, 8)


@pytest.mark.slow
@pytest.mark.parametrize("whom", [release("the orchestrator"), "every process"])
async def test_a_pause_longer_than_the_timeout_is_no_death(start_chain, whom):
    scenario = Scenario(stages=1, block=1024, messages=400, timeout=3)
    chain = await start_chain(scenario)
    await chain.reach(20)
    paused = [psutil.Process(chain.pids["orchestrator"])]
    paused += paused[0].children(recursive=True) if whom == "every process" else []
    for each in paused:
        each.suspend()
    await asyncio.sleep(4.5)  # the pause itself
    for each in reversed(paused):
        each.resume()
    assert (await chain.report()).digest == simulate(scenario).digest


@pytest.mark.slow
async def test_a_strangers_idle_or_senseless_connection_to_the_broker_does_not_hold_up_the_end(start_chain):
    chain = await start_chain(stages=1, block=1024, messages=600)
    address = "127.0.0.1", int(chain.broker.rpartition(":")[2])
    with socket.create_connection(address), socket.create_connection(address) as senseless:
        senseless.sendall(b"GET / HTTP/1.0\r\n\r\n" * 20)
        assert (await asyncio.wait_for(chain.report(), 60)).messages_sent == 600


FULL_DISK = 'mount -t tmpfs -o size=3m tmpfs "$1" && "${@:2}"; status=$?; cp -r "$1" copy; exit $status'


@pytest.mark.privileged
@pytest.mark.parametrize("mode", [[], ["--in-process"]], ids=["processes", "in-process"])
async def test_a_disk_that_fills_up_keeps_the_report_and_the_metadata(crew, tmp_path, mode):
    require((await crew.run("unshare", "-m", "true")).status == 0, "a mount namespace")
    (tmp_path / "kept").mkdir()
    outcome = await crew.run("unshare", "-m", "bash", "-c", FULL_DISK, "-", "kept", "twinhop", *ENDLESS, *mode)
    assert (outcome.status, "No space left" in outcome.err, "Traceback" in outcome.err) == (3, True, False)
    report = Report.load(tmp_path / "copy")
    assert "No space left" in report.failure
    assert (tmp_path / "copy/report.html").exists()
    assert max(recordings(tmp_path / "copy")) >= (True, report.messages_sent) > (True, 10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", ["twinhop run --in-process --messages 100000", "twinhop sweep --seed 1:500:1 --workers 2"]
)
@pytest.mark.parametrize("after", [0.15, release(0.5), 1.2, release(2.5)])
async def test_ctrl_c_at_any_moment_gets_one_line(crew, command, after):
    started = await crew.start(*command.split())
    process = psutil.Process(started.pid)
    await until(lambda: sum(process.cpu_times()[:2]) > 0.12)  # past Python's own start
    await asyncio.sleep(after)
    for each in [process, *process.children(recursive=True)]:
        each.send_signal(signal.SIGINT)
    outcome = await started.outcome()
    assert (outcome.status, outcome.err.splitlines()[-1], "Traceback" in outcome.err) == (
        130,
        "twinhop: interrupted",
        False,
    )


SWALLOWERS = """
import contextlib, signal, sys, time
from twinhop.host import console

class Destructor:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def bare_except():
    with contextlib.suppress(BaseException):
        signal.raise_signal(signal.SIGINT)

def command():
    globals()[sys.argv[1]]()
    for _ in range(400):
        time.sleep(0.05)
    return 0

sys.exit(console.exit_status("program", command))
"""


@pytest.mark.parametrize("swallower", ["Destructor", "bare_except"])
async def test_an_interrupt_that_a_library_swallows_comes_again(crew, swallower):
    outcome = await crew.run(sys.executable, "-c", SWALLOWERS, swallower)
    assert (outcome.status, outcome.err) == (130, "program: interrupted\n")


NO_NAME_SERVER = """
import importlib, pathlib, socket, sys, threading

def look_up(*_):
    pathlib.Path("asked").touch()
    threading.Event().wait()

socket.getaddrinfo = look_up
sys.exit(importlib.import_module(sys.argv[1] + ".cli").main(sys.argv[2:]))
"""


@pytest.mark.parametrize("is_interrupted", [False, True])
@pytest.mark.parametrize("command", ["nodes source", slow("channel"), slow("orchestrator orchestrate --block 256")])
async def test_a_look_up_of_the_broker_that_hangs_does_not_hold_up_the_end(crew, tmp_path, command, is_interrupted):
    flags = ["--broker", "mqtt://localhost", "--run-id", "test", "--timeout", 1000 if is_interrupted else 1]
    started = await crew.start(sys.executable, "-c", NO_NAME_SERVER, *command.split(), *flags)
    await until((tmp_path / "asked").exists)
    if is_interrupted:
        started.process.send_signal(signal.SIGINT)
    outcome = await started.outcome(30)
    status, cause = (130, "interrupted") if is_interrupted else (3, "has not answered")
    assert (outcome.status, "Traceback" in outcome.err) == (status, False)
    assert outcome.err.endswith(f"{cause}\n")


def test_a_scheme_that_exits_is_a_failure_with_a_report(monkeypatch):
    monkeypatch.setattr("twinhop.schemes.uniform.ComputeForward.relay", lambda *_: sys.exit(0))
    with pytest.raises(RunError, match="relay1a failed in slot 1") as failure:
        simulate(Scenario(block=256))
    assert failure.value.report.slots == 0
