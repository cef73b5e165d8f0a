"""Shared by the tests: commands as users run them, and waiting on conditions."""

import asyncio
import contextlib
import csv
import io
import json
import os
import random
import shutil
import signal
import socket
import sys
from dataclasses import dataclass
from pathlib import Path

import aiomqtt
import psutil
import pytest

from orchestrator.cli import main
from twinhop.engine.configuration import make_plan
from twinhop.engine.dispatcher import Dispatcher
from twinhop.engine.simulation import Loop
from twinhop.engine.traffic import RandomMessages
from twinhop.host.interrupts import ENDING
from twinhop.model.schedule import pairs

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
SCHEMES = ["cof", "cof-p", "df", "af", "qmf", "qmf-n", "dpc"]
"""The paper's."""
BUILT_IN = [*SCHEMES, "mixed", "hd"]
NOISE_DBM = -92.101  # kT at 290 K in 30.72 MHz, with a noise figure of 7 dB


def slow(*values):
    """A case that `make test` leaves to `make test-slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def release(*values):
    """A case that only repeats another, and so is left to `make test-release`."""
    return pytest.param(*values, marks=pytest.mark.release)


def require(present, what):
    """A missing service fails in CI and skips elsewhere."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def switch(slot, radio, off=True):
    return {"slot": slot, "radio": radio, "off": off}


def outcome_of(report):
    """All of a report that does not depend on the machine, or on what befell the processes."""
    return report.to_dict() | {"slots_per_second": 0, "restarts": []}


def rate_between(report, first, last):
    """Over the windows that lie within these slots."""
    rates = [
        each["delivered_rate"] for each in report.windows if first <= each["first_slot"] <= each["last_slot"] <= last
    ]
    return sum(rates) / len(rates)


def random_file(path, size):
    path.write_bytes(random.Random(size).randbytes(size))
    return path


def write_table(path, heading, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([heading.split(","), *rows])
    return path


def street(path, stops, snrs_db=None):
    """A table of bare gains. At 0 dBm, each link has the SNR for how many stops ahead of its sender its listener is."""
    snrs_db = snrs_db or {1: 25, 0: 20, 2: -5, -1: -10}
    at = {name: index for index, stop in enumerate(stops) for name in ([stop] if isinstance(stop, str) else stop)}
    pairs = [(one, other) for one in at for other in at if one != other and at[other] - at[one] in snrs_db]
    return write_table(path, "sender,listener,gain_db", [(a, b, snrs_db[at[b] - at[a]] + NOISE_DBM) for a, b in pairs])


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


async def until(condition, seconds=90):
    async with asyncio.timeout(seconds):
        while not (value := condition()):
            await asyncio.sleep(0.02)
    return value


def played(scenario, before_slot=lambda loop, dispatcher, slot: None):
    """A run in one process, whose radios and air the test can meddle with. Returns its dispatcher."""
    plan = make_plan(scenario)
    loop, dispatcher = Loop(scenario, plan), Dispatcher(scenario, plan, RandomMessages(scenario.messages, 0))
    for slot, payload in dispatcher.grants():
        before_slot(loop, dispatcher, slot)
        dispatcher.deliver(loop.follow(dispatcher, slot, payload), loop.radios["destination"].reading)
    return dispatcher


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def report(self):
        return json.loads(self.out)


def twinhop(*arguments):
    """The command, inside this process."""
    out, err = io.StringIO(), io.StringIO()
    handlers = {each: signal.getsignal(each) for each in ENDING}
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = main(list(map(str, arguments)))
    finally:
        for each, handler in handlers.items():
            signal.signal(each, handler)
    return Outcome(status, out.getvalue(), err.getvalue())


class Started:
    def __init__(self, process, out, err):
        self.process, self.pid, self._out, self._err = process, process.pid, out, err

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    async def outcome(self, seconds=200):
        return Outcome(await asyncio.wait_for(self.process.wait(), seconds), self.out, self.err)

    async def kill(self):
        with contextlib.suppress(ProcessLookupError):
            self.process.kill()
        await self.process.wait()


class Crew:
    def __init__(self, folder):
        self.folder, self._started, self._count = folder, [], 0

    async def start(self, *command, cwd=None, **environment):
        self._count += 1
        out, err = (self.folder / f".{self._count}.{stream}" for stream in ("out", "err"))
        with out.open("w") as stdout, err.open("w") as stderr:
            process = await asyncio.create_subprocess_exec(
                *map(str, command),
                stdin=asyncio.subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                cwd=cwd or self.folder,
                env=os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}:/usr/sbin"} | environment,
            )
        self._started.append(Started(process, out, err))
        return self._started[-1]

    async def run(self, *command, **options):
        return await (await self.start(*command, **options)).outcome(280)

    async def succeed(self, *command, **options):
        outcome = await self.run(*command, **options)
        assert outcome.status == 0, outcome.out[-3000:] + outcome.err[-3000:]
        return outcome

    async def close(self):
        for started in self._started:
            with contextlib.suppress(ProcessLookupError):
                started.process.terminate()
        for started in self._started:
            with contextlib.suppress(TimeoutError):
                await started.outcome(5)
            await started.kill()


class Mosquitto:
    def __init__(self, crew):
        require(shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin"), "Mosquitto")
        self.crew, self.port = crew, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"

    async def start(self, *settings):
        file = self.crew.folder / "mosquitto.conf"
        lines = ["user root", f"listener {self.port} 127.0.0.1", *(settings or ["allow_anonymous true"])]
        file.write_text("\n".join(lines) + "\n")
        self.server = await self.crew.start("mosquitto", "-c", file)
        await until(lambda: is_listening(self.port))
        return self

    async def wait_for(self, topic, wanted=lambda payload: True):
        async with asyncio.timeout(90), aiomqtt.Client("127.0.0.1", self.port) as client:
            await client.subscribe(topic)
            async for message in client.messages:
                if wanted(message.payload):
                    return message.payload
        return None


class ByHand:
    """One run whose processes are each started with their own command."""

    def __init__(self, crew, url, run_id="test", **environment):
        self.crew, self.started = crew, {}
        self.environment = {"TWINHOP_BROKER": url, "TWINHOP_RUN_ID": run_id, **environment}

    async def start(self, name, *arguments, **environment):
        command = {"orchestrator": ["twinhop", "orchestrate", "--json"], "channel": ["twinhop-channel"]}
        command["channel2"] = ["twinhop-channel", "--shard", 2]
        self.started[name] = await self.crew.start(
            *command.get(name, ["twinhop-node", name]), *arguments, **self.environment | environment
        )
        return self.started[name]

    async def start_members(self, but=(), stages=1):
        for name in ["channel", *pairs(stages).positions]:
            if name not in but:
                await self.start(name)

    async def all_end(self, seconds):
        outcomes = await asyncio.gather(*(each.outcome(seconds) for each in self.started.values()))
        return dict(zip(self.started, outcomes, strict=True))
