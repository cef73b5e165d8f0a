"""The settings of external air, and srsRAN's wire."""

import asyncio
import struct
from collections import deque

import numpy as np
import pytest
import zmq.asyncio
from support import twinhop

from twinhop import InputError, RunError, Scenario, simulate, sweep
from twinhop.frontend.sample_buffer import SampleBuffer
from twinhop.host import outputs
from twinhop.net.sample_streams import SampleStreams
from twinhop.net.stream_endpoints import Endpoints
from twinhop.settings.scenario_file import to_toml

EXTERNAL = Scenario(air="external", streams="ipc:///run/streams", stages=1, block=2048)


@pytest.mark.parametrize(
    "settings",
    [
        {"snr_db": 20},
        {"gamma": 1},
        {"multipath": "tdl-a"},
        {"offset_ppm": 2},
        {"fading": 0.1},
        {"distance_m": 100, "power_dbm": 0},
        {"links": "links.csv"},
        {"jam": "relay1a:5"},
        {"events": "slot=5 radio=relay1a off=true"},
        {"channels": 2},
        {"record": "out"},
    ],
    ids=str,
)
def test_what_describes_our_own_air_is_refused(settings):
    with pytest.raises(InputError, match=f"{next(iter(settings))} belongs to Twinhop's own air"):
        Scenario(air="external", **settings)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"air": "real", "oversample": 4}, "belongs to external air"),
        ({"streams": "out/streams"}, "ipc://PATH or tcp://HOST:PORT"),
        ({"streams": "tcp://*:2000"}, "ipc://PATH or tcp://HOST:PORT"),
        ({"streams": "tcp://localhost:65530"}, "needs 8 ports"),
        ({"streams": "ipc:///" + "x" * 100}, "shorter path"),
        ({"block": 512}, "too short for the modem"),
    ],
    ids=str,
)
def test_bad_streams_and_stray_settings_are_refused(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        EXTERNAL.replace(**settings)


def test_a_change_of_air_drops_the_settings_of_the_other_and_a_file_keeps_its_streams_beside_it(tmp_path):
    real = Scenario(air="real", snr_db=25, doppler_hz=3, stages=1, block=2048)
    assert real.replace(air="external", streams=EXTERNAL.streams) == EXTERNAL == Scenario(**EXTERNAL.settings())
    assert EXTERNAL.replace(air="real", snr_db=25, doppler_hz=3) == real
    (tmp_path / "chain.toml").write_text('air = "External"\nstreams = "ipc://sockets"')
    assert Scenario.load(tmp_path / "chain.toml").streams == f"ipc://{tmp_path}/sockets"


def test_the_turnaround_is_lengthened_where_the_lead_and_the_filter_do_not_fit():
    gaps = [EXTERNAL.replace(sample_rate_hz=hertz).external_air.gap_samples for hertz in (1e6, 7.68e6, 30.72e6)]
    assert gaps == [64 + 24, 100, 400]


def test_whatever_needs_our_own_channel_says_so():
    for attempt in (simulate, sweep):
        with pytest.raises(InputError, match="air = external"):
            attempt(EXTERNAL)
    for command in ("plan", "compose", "run --in-process", "run", "run --streams ipc://x --bridge relay1a=a:1,a:2"):
        outcome = twinhop(*command.split(), "--air", "external")
        assert outcome.status == 2
        assert "air = external" in outcome.err


@pytest.fixture
async def wire(tmp_path):
    """A radio's streams with a slack of 100 samples, its outbox and buffer, and the two sockets of a channel."""
    endpoints, outbox, heard = (
        Endpoints(f"ipc://{tmp_path}/new/r.tx", f"ipc://{tmp_path}/r.rx"),
        deque(),
        SampleBuffer(),
    )
    with zmq.asyncio.Context() as context, SampleStreams("relay1a", endpoints, outbox, heard, slack=100) as streams:
        context.linger = 0
        with context.socket(zmq.REQ) as fetch, context.socket(zmq.REP) as give:
            fetch.connect(endpoints.tx)
            give.bind(endpoints.rx)
            running = asyncio.ensure_future(streams.run())
            yield streams, running, outbox, heard, fetch, give
            running.cancel()
            await asyncio.wait([running])


async def test_a_reply_is_never_more_than_gnu_radio_asks_for_and_srsran_takes_what_there_is(wire):
    streams, _, outbox, _, fetch, _ = wire
    await fetch.send(struct.pack("=I", 7))
    outbox.extend(np.split(samples := np.arange(50, dtype=np.complex64), [5, 20]))
    await streams.reach()
    assert await fetch.recv() == samples[:7].tobytes()
    await fetch.send(b"\xff")
    assert await fetch.recv() == samples[7:].tobytes()


async def test_short_empty_and_overlong_replies_make_one_stream(wire):
    streams, _, _, heard, _, give = wire
    waiting = asyncio.ensure_future(streams.reach(300))
    for count in (10, 0, 1000):
        (asked,) = struct.unpack("=I", await give.recv())
        assert 0 < asked <= 400 - heard.end
        assert not waiting.done()
        await give.send(bytes(8 * count))
    await waiting
    assert (heard.end, await give.poll(50)) == (1010, 0)


@pytest.mark.parametrize(
    ("reply", "complaint"), [(bytes(19), "pass_tags"), (np.full(2, np.nan, np.float32).tobytes(), "not finite")]
)
async def test_a_stream_of_anything_but_samples_is_named(wire, reply, complaint):
    _, running, *_, give = wire
    await give.recv()
    await give.send(reply)
    with pytest.raises(RunError, match=rf"relay1a's stream ipc://\S+/r.rx .*{complaint}"):
        await running


async def test_a_users_file_is_not_deleted_to_make_room_for_a_socket(tmp_path):
    (tmp_path / "source.tx").write_text("mine")
    with pytest.raises(RunError, match="source cannot listen"):
        SampleStreams("source", Endpoints(f"ipc://{tmp_path}/source.tx"), deque(), SampleBuffer(), 100)
    assert (tmp_path / "source.tx").read_text() == "mine"


def test_a_saved_scenario_counts_as_ours_and_a_users_own_does_not(tmp_path):
    (file := tmp_path / "scenario.toml").write_text(to_toml(EXTERNAL.settings()))
    assert outputs.ours(tmp_path, [outputs.SCENARIO]) == [file]
    file.write_text('format = 1\nair = "external"\nbackoff_db = 9\n')
    assert outputs.ours(tmp_path, [outputs.SCENARIO]) == []
