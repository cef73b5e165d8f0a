"""Our radios and bursts through channels that GNU Radio makes."""

import asyncio
import random
import re
import signal
import subprocess

import aiohttp
import pytest
from support import ROOT, ByHand, free_port, is_listening, random_file, release, require, until

from benchmarks.burst import capturing
from twinhop import InputError, Report, RunError, Scenario, receive, transmit

pytestmark = pytest.mark.gnuradio
PYTHON = "/usr/bin/python3"
RADIOS = {"carrier_hz": 915e6, "sample_rate_hz": 7.68e6}
FLAGS = [f"--{key.replace('_', '-')}={value}" for key, value in RADIOS.items()]
SMALL = Scenario(air="external", scheme="auto", stages=1, block=2048, **RADIOS)


@pytest.fixture(autouse=True)
def gnu_radio():
    require(subprocess.run([PYTHON, "-c", "import gnuradio.zeromq"], capture_output=True).returncode == 0, "GNU Radio")


@pytest.fixture
def channel(crew):
    return lambda *flags: crew.start(PYTHON, ROOT / "examples/gnuradio_channel.py", *FLAGS, *flags)


def test_a_burst_comes_back_from_a_poor_sdr():
    with capturing(PYTHON, transmit(data := random.Random(0).randbytes(20_000), rate=4)) as capture:
        for samples, truth in (capture(snr_db=18, seed=seed) for seed in range(4)):
            found = receive(samples, sample_rate_hz=1)
            assert found.data == data
            assert found.cfo_hz == pytest.approx(truth["offset"], abs=1e-5)
            assert found.clock_ppm == pytest.approx(truth["ppm"], abs=1)


@pytest.mark.parametrize("stages", [3, release(1)])
async def test_a_file_crosses_the_example_flowgraph_while_the_page_shows_what_the_radios_measure(
    crew, channel, tmp_path, stages
):
    sent, where = random_file(tmp_path / "sent", 250_000), ["--streams=ipc://streams", f"--stages={stages}"]
    await channel(*where)
    flags = f"--air external --scheme auto --block 4096 --send sent --receive got --out out --watch {free_port()}"
    run = await crew.start("twinhop", "run", *flags.split(), *where, *FLAGS)
    page, status = (await until(lambda: re.search(r"http://[\d.:]+", run.err)))[0], {}
    async with aiohttp.ClientSession() as client:
        while not status.get("messages_sent") and run.process.returncode is None:
            status = await (await client.get(f"{page}/status")).json()
            await asyncio.sleep(0.1)
    outcome, report = await run.outcome(), Report.load(tmp_path / "out")
    assert (outcome.status, (tmp_path / "got").read_bytes()) == (0, sent.read_bytes())
    assert (status["air"], {link["snr_db"] for link in status["links"]}) == ("external", {None})
    assert report.delivered_rate > 1.35 * report.half_duplex_rate > 3.8
    assert (report.snr_db, report.gains, report.upper_rate, report.theory_rate) == (None, [], None, None)
    assert 0.2 < min(report.tx_power.values()) < max(report.tx_power.values()) < 1.01
    assert "of external air" in (tmp_path / "out/report.html").read_text()
    assert sorted(each.name for each in (tmp_path / "out/logs").glob("*channel*")) == []


async def test_a_chain_can_be_paused_and_a_stream_that_stalls_is_named_with_what_it_lacks(
    channel, start_chain, tmp_path
):
    flowgraph = await channel(f"--streams=ipc://{tmp_path}")
    chain = await start_chain(SMALL, streams=f"ipc://{tmp_path}", messages=10**6, timeout=2, paused=True)
    for slot in (1, 2, 100):
        await chain.run_to(slot)
    assert [link["sinr_db"] for link in (await chain.status())["links"]] == pytest.approx([25] * 5, abs=2)
    with pytest.raises(InputError, match="the channel is yours"):
        await chain.change(radio="relay1a", off=True)
    flowgraph.process.send_signal(signal.SIGSTOP)
    await chain.resume()
    with pytest.raises(
        RunError, match=r"relay1b's stream \S+/relay1b.rx has given \d+ samples, and lacks \d+ for slot 102"
    ):
        await chain.report()
    await flowgraph.kill()


@pytest.mark.release
@pytest.mark.parametrize(
    ("how", "complaint"), [(signal.SIGKILL, "relay1a was restarted"), (signal.SIGSTOP, "relay1a has been silent")]
)
async def test_a_radio_that_is_lost_is_named_and_not_the_streams_that_wait_for_it(
    channel, start_chain, tmp_path, how, complaint
):
    await channel(f"--streams=ipc://{tmp_path}")
    chain = await start_chain(SMALL, streams=f"ipc://{tmp_path}", messages=10**6, timeout=4)
    await chain.reach(10)
    chain.kill("relay1a", how)
    with pytest.raises(RunError, match=complaint):
        await chain.report()


@pytest.mark.release
async def test_a_run_without_a_channel_says_that_nobody_fetches(start_chain, tmp_path):
    chain = await start_chain(SMALL, streams=f"ipc://{tmp_path}", timeout=2)
    with pytest.raises(RunError, match=r"source.tx, from which none was ever fetched.*has given no samples"):
        await chain.report()


def free_ports(count):
    """The first of so many in a row, below those that the system hands out."""
    firsts = random.sample(range(20_000, 30_000, count), 20)
    return next(first for first in firsts if not any(is_listening(first + each) for each in range(count)))


@pytest.mark.mosquitto
async def test_radios_that_are_started_by_hand_take_their_own_endpoints_over_tcp(crew, channel, mosquitto):
    first, run = free_ports(8), ByHand(crew, (await mosquitto.start()).url)
    await channel(f"--streams=tcp://127.0.0.1:{first}")
    await run.start(
        "orchestrator", *"--air external --scheme qmf --stages 1 --block 1024 --messages 20".split(), *FLAGS
    )
    for index, name in enumerate(SMALL.schedule.positions):
        ways = {"tx": name != "destination", "rx": name != "source"}
        ports = {"tx": first + 2 * index, "rx": first + 2 * index + 1}
        await run.start(name, *(f"--{way}-stream=tcp://127.0.0.1:{ports[way]}" for way in ways if ways[way]))
    outcomes = await run.all_end(120)
    assert [each.status for each in outcomes.values()] == [0] * 5, outcomes["orchestrator"].err
    assert outcomes["orchestrator"].report["messages_lost"] <= 1
