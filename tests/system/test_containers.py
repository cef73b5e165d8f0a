"""Docker Compose and Swarm, on the real engine."""

import asyncio
import contextlib
import json
import os
import random
import re
import secrets
import shutil
import signal
import subprocess

import aiohttp
import poles
import pytest
import yaml
from support import ROOT, free_port, random_file, release, require, street, twinhop, until

import docker
from twinhop import Report, Scenario, simulate

pytestmark = [pytest.mark.docker, pytest.mark.xdist_group("docker"), pytest.mark.timeout(900)]


@pytest.fixture(scope="module")
def engine():
    require(shutil.which("docker") and shutil.which("docker-compose"), "docker and docker-compose")
    require(subprocess.run(["docker", "info"], capture_output=True).returncode == 0, "a Docker engine")
    built = subprocess.run([ROOT / "docker/build-image"], capture_output=True, text=True)
    assert built.returncode == 0, built.stdout[-3000:] + built.stderr
    client = docker.from_env()
    yield client
    client.close()


def compose_command(generation):
    """Compose 2 and later call themselves "Docker Compose"."""
    banner = {1: "docker-compose version 1.29", 2: "Docker Compose version"}[generation]
    for command in filter(None, (os.environ.get("COMPOSE_2"), "docker compose", "docker-compose")):
        if subprocess.run([*command.split(), "version"], capture_output=True, text=True).stdout.startswith(banner):
            return command.split()
    return require(False, f"{banner} (COMPOSE_2 may name the command)")


class Project:
    def __init__(self, engine, crew, command):
        self.command = command
        self.engine, self.crew, self.name = engine, crew, f"twinhoptest{secrets.token_hex(3)}"
        self.file, self.out = crew.folder / "docker-compose.yml", crew.folder / "out"

    def write(self, *flags):
        assert twinhop("compose", *flags, "--out", self.out, "--output", self.file).status == 0

    async def compose(self, *words):
        return await self.crew.succeed(*self.command, "-p", self.name, "-f", self.file, *words)

    def containers(self, running=False):
        found = self.engine.containers.list(
            all=not running, filters={"label": f"com.docker.compose.project={self.name}"}
        )
        return {each.labels["com.docker.compose.service"]: each for each in found}

    async def remove(self):
        """After a container was cut off and joined again, the engine may go on counting it, and keep the network."""
        outcome = await self.crew.run(*self.command, "-p", self.name, "-f", self.file, "down", "--volumes", "-t", 1)
        assert outcome.status == 0 or "has active endpoints" in outcome.err, outcome.err
        assert not self.containers()
        if outcome.status:
            await self.crew.run("docker", "network", "rm", f"{self.name}_default", f"{self.name}_page")
            await self.crew.run("docker", "volume", "rm", f"{self.name}_keys")

    async def end(self):
        await until(lambda: not self.containers(running=True), seconds=240)
        orchestrator = self.containers()["orchestrator"]
        assert orchestrator.attrs["State"]["ExitCode"] == 0, orchestrator.logs()
        return json.loads((self.out / "report.json").read_text())


@pytest.fixture
def generation():
    return 1


@pytest.fixture
async def project(engine, crew, generation):
    project = Project(engine, crew, compose_command(generation))
    yield project
    await project.remove()


def local_digest(sent, tmp_path, **settings):
    return simulate(Scenario(send=sent, receive=tmp_path / "local", **settings)).digest


@pytest.mark.parametrize("generation", [release(1), 2], ids="compose {}".format)
async def test_make_compose_carries_a_file_with_the_local_digest(engine, crew, tmp_path, generation):
    shutil.rmtree(ROOT / "out/compose", ignore_errors=True)
    outcome = await crew.succeed("make", "compose", cwd=ROOT, COMPOSE=" ".join(compose_command(generation)))
    assert "obsolete" not in outcome.err
    assert (ROOT / "out/compose/received.bin").read_bytes() == (ROOT / "out/sent.bin").read_bytes()
    report = json.loads((ROOT / "out/compose/report.json").read_text())
    assert report["digest"] == local_digest(ROOT / "out/sent.bin", tmp_path, stages=3)


@pytest.mark.parametrize("generation", [1, release(2)], ids="compose {}".format)
async def test_the_ready_file_ends_by_itself_without_root_ports_or_a_key_step(project, tmp_path):
    shutil.copy(ROOT / "docker/docker-compose.yml", project.file)
    ready = yaml.safe_load(project.file.read_text())
    del ready["services"]["broker"]["build"]  # the copy has no checkout above it
    project.file.write_text(yaml.safe_dump(ready))
    os.chown(tmp_path, 4321, 4321)
    await project.compose("up")
    assert (await project.end())["digest"] == simulate(Scenario(stages=3)).digest
    assert {path.stat().st_uid for path in [project.out, *project.out.rglob("*")]} == {4321}
    containers = project.containers()
    assert len(containers) == 11
    assert {each.attrs["State"]["ExitCode"] for each in containers.values()} == {0}
    assert not any(each.attrs["HostConfig"]["PortBindings"] for each in containers.values())
    assert {each.attrs["Config"]["User"] for name, each in containers.items() if name != "orchestrator"} == {"10001"}


async def test_a_site_with_odd_names_and_a_file_of_responses_carries_a_file_with_the_local_digest(project, tmp_path):
    (air := tmp_path / "air.csv").write_text(
        "response,delay_ns,real,imag\n1,0,1,0\n1,90,0,0.3\n2,0,1,0\n2,40,-0.2,0.1\n"
    )
    route = ["$HOME", ["a, b", "${x}: #'"], ['"q"+1', "--ü"], "<e>"]
    site = {"links": street(tmp_path / "a $b.csv", route), "route": json.dumps(route), "power_dbm": 0}
    sent, settings = random_file(tmp_path / "sent", 400_000), site | {"multipath": air, "channels": 2}
    project.write(
        *(f"--{key.replace('_', '-')}={value}" for key, value in settings.items()),
        "--send",
        sent,
        "--receive",
        project.out / "got",
    )
    await project.compose("up")
    assert (await project.end())["digest"] == local_digest(sent, tmp_path, **settings)
    assert (project.out / "got").read_bytes() == sent.read_bytes()


@pytest.mark.release
@pytest.mark.parametrize("kind", ["kmz", "geojson", "csv"])
async def test_the_plan_from_a_citys_poles_runs_with_the_local_digest(project, tmp_path, kind):
    places, best, flags = tmp_path / f"city poles.{kind}", tmp_path / "best.toml", ["--block=1024", "--messages=40"]
    if kind == "csv":
        flags += ["--places", poles.citys_table(places), "--columns", poles.CITY]
    else:
        places.write_bytes(poles.geojson() if kind == "geojson" else poles.kmz({"doc.kml": poles.kml()}))
        flags += ["--places", places]
    flags += ["--power-dbm=10", "--extra-loss-db=3", "--event", "slot=90 radio=pole 12 noise_db=2"]
    assert twinhop("site", *flags, "--from=depot", "--to=school", "-o", best).status == 0
    project.write(best)
    await project.compose("up")
    assert (await project.end())["digest"] == simulate(Scenario.load(best)).digest


@pytest.mark.release
@pytest.mark.parametrize("generation", [2])
async def test_six_stages_in_a_shuffled_start_order_with_awkward_file_names(project, tmp_path):
    sent, received = random_file(tmp_path / "a $HOME: 'b'", 300_000), project.out / "${x} #: ü.bin"
    project.write("--stages", 6, "--send", sent, "--receive", received, "--timeout", 200)
    await project.compose("up", "--no-start")
    rng, containers = random.Random(6), project.containers()
    for name in rng.sample(sorted(containers), 17):
        containers[name].start()
        await asyncio.sleep(rng.random() / 2)  # the delay is the point
    assert (await project.end())["digest"] == local_digest(sent, tmp_path, stages=6)
    assert received.read_bytes() == sent.read_bytes()
    assert received.stat().st_uid == 0  # as under rootless Docker, where the user's folders look like root's


@pytest.mark.parametrize(
    ("scheme", "cut_off", "seconds"),
    [
        release("cof", "relay1b", 6),
        ("cof-p", "channel2", 6),
        release("df", "source", 1),
        release("af", "destination", 1),
        release("qmf", "relay1b", 1),
        release("qmf-n", "channel", 1),
        release("dpc", "source", 1),
    ],
)
async def test_a_file_survives_kills_a_broker_restart_and_a_network_cut(
    project, engine, tmp_path, scheme, cut_off, seconds
):
    sent, air = random_file(tmp_path / "sent", 1_200_000), tmp_path / "air"
    flags = ["--scheme", scheme, "--block", 1024, "--send", sent, "--receive", project.out / "got", "--record", air]
    project.write(*flags, *(["--stages", 2, "--channels", 2] if cut_off == "channel2" else ["--stages", 1]))
    await project.compose("up", "--detach")
    containers, network = project.containers(), engine.networks.get(f"{project.name}_default")
    doomed = ["relay1a", "source", "destination", "broker", *(["channel"] if cut_off == "channel2" else [])]
    victims = {name: containers[name].attrs["State"]["Pid"] for name in doomed}

    async def progress():
        track = air / "destination.rx.sigmf-data"
        then = track.stat().st_size if track.exists() else 0
        await until(lambda: track.exists() and track.stat().st_size > then + 50 * 8192)

    await progress()
    for pid in victims.values():
        os.kill(pid, signal.SIGKILL)  # `docker kill` would count as a wanted stop
    await progress()
    network.disconnect(containers[cut_off])
    await asyncio.sleep(seconds)  # the cut
    assert not (project.out / "got").exists()
    network.connect(containers[cut_off], aliases=[cut_off])
    assert (await project.end())["messages_wrong"] == 0
    assert (project.out / "got").read_bytes() == sent.read_bytes()
    assert {name for name, each in project.containers().items() if each.attrs["RestartCount"]} == victims.keys()


@pytest.mark.release
@pytest.mark.parametrize("generation", [2])
async def test_the_chain_carries_on_while_a_relays_container_is_stopped_and_its_rate_returns(project):
    port = free_port()
    flags = "--air real --snr-db 25 --stages 2 --block 1024 --messages 100000 --pace 100 --absent-after 5"
    project.write(*flags.split(), "--watch", port)
    await project.compose("up", "--detach")
    containers = project.containers()
    published = {name: each.attrs["HostConfig"]["PortBindings"] for name, each in containers.items()}
    assert {name: each for name, each in published.items() if each} == {
        "watch": {f"{port}/tcp": [{"HostIp": "127.0.0.1", "HostPort": str(port)}]}
    }

    async def status_once(condition):
        async with asyncio.timeout(200), aiohttp.ClientSession() as client:
            while True:
                with contextlib.suppress(aiohttp.ClientError):
                    async with client.get(f"http://127.0.0.1:{port}/status") as response:
                        if response.ok and condition(status := await response.json()):
                            return status
                await asyncio.sleep(0.1)

    full = (await status_once(lambda status: status["slot"] > 110))["delivered_rate"]
    containers["relay2a"].stop(timeout=2)
    await status_once(lambda status: status["scheme"] == "hd" and status["delivered_rate"] > 0.4 * full)
    containers["relay2a"].start()
    await status_once(lambda status: status["restarts"] and status["delivered_rate"] > 0.9 * full)
    containers["orchestrator"].stop()
    await until(lambda: not project.containers(running=True), seconds=40)
    assert re.search(rb"relay2a left(?s:.*)relay2a came back", containers["orchestrator"].logs())
    assert f"http://127.0.0.1:{port}/?token=".encode() in containers["watch"].logs()
    report, saved = Report.load(project.out), Scenario.load(project.out / "scenario.toml")
    repeated = simulate(saved.replace(messages=report.messages_sent, pace=None))
    assert (repeated.lost_slots, repeated.windows[:-1]) == (report.lost_slots, report.windows[:-1]), report.events
    assert repeated.digest == report.digest, report.events


@pytest.mark.plugin
async def test_a_users_scheme_runs_and_a_killed_orchestrator_leaves_nothing_running(project, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/uncoded_qam")
    flags = "--scheme uncoded_qam:UncodedQam --stages 1 --snr-db 28 --gamma 0 --block 256 --timeout 25".split()
    project.write(*flags)
    await project.compose("up")
    assert (await project.end())["goodput"] == 3.875 * 100 / 101

    project.write(*flags, "--messages", 10**7)
    (log := project.out / "logs/orchestrator.log").unlink()
    await project.compose("up", "--detach")
    await until(lambda: log.exists() and "are here" in log.read_text())
    project.containers()["orchestrator"].kill()
    await until(lambda: not project.containers(running=True), seconds=25 + 10)
    assert not (project.out / "report.json").exists()


async def test_the_stack_runs_on_a_one_node_swarm(engine, crew, tmp_path):
    if engine.info()["Swarm"]["LocalNodeState"] != "inactive":
        require(False, "an engine that is not in a swarm already")
    sent, out, host = random_file(tmp_path / "sent", 100_000), tmp_path / "out", engine.info()["Name"]
    flags = ["--swarm", "--stages", 2, "--channels", 2, "--send", sent, "--receive", out / "got"]
    flags += ["--place", f"relay1a={host}", "--place", f"channel2={host}"]
    assert twinhop("compose", *flags, "--out", out, "--output", tmp_path / "stack.yml").status == 0
    engine.swarm.init(advertise_addr="127.0.0.1", listen_addr="127.0.0.1:2377")
    try:
        for name in ("twinhop_secret", "twinhop_broker_password"):
            engine.secrets.create(name=name, data=secrets.token_hex(32))
        await crew.succeed("docker", "stack", "deploy", "--resolve-image", "never", "-c", "stack.yml", "twinhoptest")
        await until((out / "report.html").exists, seconds=200)
        for name in ("relay1a", "channel2"):
            placement = engine.services.get(f"twinhoptest_{name}").attrs["Spec"]["TaskTemplate"]["Placement"]
            assert placement["Constraints"] == [f"node.hostname == {host}"]
    finally:
        await crew.run("docker", "stack", "rm", "twinhoptest")
        engine.swarm.leave(force=True)
    assert json.loads((out / "report.json").read_text())["digest"] == local_digest(sent, tmp_path, stages=2)
    assert (out / "got").read_bytes() == sent.read_bytes()
