"""The hub and its spokes on real sockets, with and without the secret."""

import asyncio
import random
import socket
import time
from unittest.mock import Mock

import pytest
import zmq
import zmq.asyncio
from support import require, until
from zmq.utils import z85

from nodes.job_loop import JobLoop
from twinhop import RunError
from twinhop.net import frames
from twinhop.net.access import Access, Address, Broker, Keys
from twinhop.net.frames import Frame, Kind
from twinhop.net.hub import Hub
from twinhop.net.jobs import Handover, Order, Work
from twinhop.net.spoke import Spoke

SESSION, KEYS = b"session!", Keys.derive("a secret of enough length", "test")
SAMPLES = b"these are samples"


def hub_with(keys):
    return Hub("channel", SESSION, Access(Broker("127.0.0.1", 1), "test", keys), ["source", "relay1a"])


@pytest.mark.parametrize("knows", ["nothing", "another secret", "the server's public key"])
async def test_a_client_without_the_secret_can_neither_inject_nor_read(knows):
    other = Keys.derive("another secret altogether", "test")
    with hub_with(KEYS) as hub, zmq.asyncio.Context() as context, context.socket(zmq.DEALER) as stranger:
        hub.post("relay1a", Kind.HEARD, Work(1), SAMPLES)
        stranger.linger = 0
        if knows != "nothing":
            stranger.curve_serverkey = zmq.curve_public(z85.encode((other if "another" in knows else KEYS).server))
            stranger.curve_publickey, stranger.curve_secretkey = zmq.curve_keypair()
        with stranger.get_monitor_socket(zmq.EVENT_DISCONNECTED) as thrown_out:
            stranger.connect(hub.endpoint)
            await stranger.send(frames.pack(SESSION, Frame(Kind.HELLO, "relay1a")))
            await asyncio.wait_for(thrown_out.recv_multipart(), 20)
            stranger.disable_monitor()
        with Spoke("source", SESSION, hub.endpoint, KEYS) as friend:
            friend.send(Kind.BLOCK, 1, SAMPLES)
            assert (await hub.receive()).kind == Kind.ALIVE
            assert await hub.receive() == Frame(Kind.BLOCK, "source", 1, SAMPLES)
        assert list(hub.last_heard) == ["source"]
        assert not await stranger.poll(0)


@pytest.mark.parametrize("keys", [Keys(), KEYS], ids=["open", "with a secret"])
async def test_samples_are_readable_on_the_wire_only_without_a_secret(keys):
    seen, taps = bytearray(), []

    async def copy(reader, writer):
        while data := await reader.read(65536):
            seen.extend(data)
            writer.write(data)
        writer.close()

    async def tap(reader, writer):
        taps.append(asyncio.current_task())
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", hub.endpoint.rpartition(":")[2])
        await asyncio.gather(copy(reader, far_writer), copy(far_reader, writer), return_exceptions=True)

    with hub_with(keys) as hub:
        async with await asyncio.start_server(tap, "127.0.0.1", 0) as server:
            with Spoke("source", SESSION, f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}", keys) as spoke:
                spoke.send(Kind.BLOCK, 1, SAMPLES)
                assert [(await hub.receive()).body for _ in range(2)] == [b"", SAMPLES]
    await asyncio.wait_for(asyncio.gather(*taps), 20)
    assert (SAMPLES in seen) == (keys.server is None)


async def test_rubbish_is_skipped_and_a_new_connection_gets_the_open_jobs():
    rng, good = random.Random(0), frames.pack(SESSION, Frame(Kind.BLOCK, "source", 1, SAMPLES))
    rubbish = [[rng.randbytes(rng.randrange(100))] for _ in range(30)] + [[good[:cut]] for cut in range(0, 40, 5)]
    rubbish += [
        [good, good, b""],
        [b"", good],
        [good] * 50,
        [good.replace(SESSION, b"earlier!")],
        [good.replace(b"source", b"nobody")],
    ]
    with hub_with(Keys()) as hub, zmq.Context() as context, context.socket(zmq.DEALER) as sender:
        sender.linger = 0
        sender.connect(hub.endpoint)
        for parts in [*rubbish, [frames.pack(SESSION, Frame(Kind.SILENCE, "source", 2))]]:
            sender.send_multipart(parts)
        assert await hub.receive() == Frame(Kind.SILENCE, "source", 2)
        sender.send(good + bytes(frames.MOST_READ))
        for slot in (1, 3, 5):
            hub.post("relay1a", Kind.HEARD, Work(slot), SAMPLES)
        hub.retire("relay1a", 1)
        for _ in range(2):
            with Spoke("relay1a", SESSION, hub.endpoint, Keys()) as spoke:
                assert (await hub.receive()).sender == "relay1a"
                assert [(await spoke.receive()).slot for _ in range(3)] == [0, 3, 5]


@pytest.mark.parametrize("keys", [Keys(), KEYS], ids=["plain", "secret"])
async def test_a_large_job_arrives_whole_each_time_that_it_is_sent(keys):
    bodies = [random.Random(size).randbytes(size) for size in (zmq.COPY_THRESHOLD - 41, 70_000, frames.MOST_BYTES - 99)]
    with hub_with(keys) as hub, Spoke("source", SESSION, hub.endpoint, keys) as spoke:
        assert (await hub.receive()).kind == (await spoke.receive()).kind == Kind.ALIVE
        for slot, body in enumerate(bodies):
            hub.post("source", Kind.SEND, Work(slot), body)
        spoke.send(Kind.HELLO)
        await hub.receive()
        jobs = [await spoke.receive(lambda frame: frame.kind != Kind.SEND) for _ in 2 * bodies]
        assert [(job.slot, job.body) for job in jobs] == 2 * list(enumerate(bodies))


async def test_a_held_frame_goes_with_the_next_one_or_at_the_next_tick():
    with hub_with(Keys()) as hub, Spoke("source", SESSION, hub.endpoint, Keys()) as spoke:
        assert (await hub.receive()).kind == (await spoke.receive()).kind == Kind.ALIVE
        hub.post("source", Kind.SEND, Work(1), hold=True)
        hub.tell("source", Kind.STOP)  # this overtakes it
        hub.post("source", Kind.SEND, Work(2))
        hub.post("source", Kind.SEND, Work(3), hold=True)
        hub.tick()
        assert [(await spoke.receive()).slot for _ in range(4)] == [0, 1, 2, 3]
        for slot in (1, 2, 3):
            spoke.send_packed(frames.pack(SESSION, Frame(Kind.SILENCE, "source", slot)), hold=slot != 2)
        assert [(await hub.receive()).slot for _ in range(2)] == [1, 2]
        spoke.tick()
        assert (await hub.receive()).slot == 3


async def test_waiting_frames_can_be_handled_without_a_turn_of_the_loop_and_later_ones_still_come():
    handled = []
    with hub_with(Keys()) as hub, Spoke("source", SESSION, hub.endpoint, Keys()) as spoke:
        assert (await hub.receive()).kind == Kind.ALIVE
        receiving = asyncio.create_task(hub.receive(lambda frame: handled.append(frame.slot) or frame.slot < 3))
        await asyncio.sleep(0)
        for slot in (1, 2):
            spoke.send(Kind.SILENCE, slot)
        deadline = time.monotonic() + 20
        while len(handled) < 2 and time.monotonic() < deadline:
            hub.handle_waiting()
        assert handled == [1, 2]
        await asyncio.sleep(0)
        spoke.send(Kind.SILENCE, 3)
        assert (await asyncio.wait_for(receiving, 20)).slot == 3


async def test_the_answer_to_a_slow_job_does_not_wait_for_the_next_job():
    arrived_before = {}
    with zmq.Context() as context, context.socket(zmq.ROUTER) as orchestrator, hub_with(Keys()) as channel:
        orchestrator.linger, orchestrator.rcvtimeo = 0, 5000
        endpoint = f"tcp://127.0.0.1:{orchestrator.bind_to_random_port('tcp://127.0.0.1')}"

        def step(job):
            while job.slot > 1 and not arrived_before.get(job.slot):
                arrived_before[job.slot] = frames.unpack(SESSION, orchestrator.recv_multipart()[1]).slot
            time.sleep(0.01)
            return Frame(Kind.SILENCE, "source", job.slot)

        with (
            Spoke("source", SESSION, channel.endpoint, Keys()) as jobs,
            Spoke("source", SESSION, endpoint, Keys()) as answers,
        ):
            await channel.receive()
            for slot in (1, 2, 3):
                channel.post("source", Kind.SEND, Work(slot))
            channel.tell("source", Kind.STOP)
            await JobLoop(Mock(), jobs, answers, Mock()).run(step)
    assert arrived_before == {2: 1, 3: 2}


async def test_jobs_of_different_kinds_never_take_each_others_place_and_are_repeated_in_order():
    with hub_with(Keys()) as hub:
        for key in (Handover(2, 1), Handover(1, 3), Handover(2, 0)):
            hub.post("source", Kind.BLOCK, key)
        for kind in (Kind.GRANT, Kind.SETUP, Kind.GRANT):
            hub.post("source", kind, Order(kind))
        hub.notify("source", Kind.TUNING, 2, b"")
        for slot in range(1, 8):
            hub.notify("source", Kind.PLAN, slot, b"")
        hub.retire("source", 1)
        with Spoke("source", SESSION, hub.endpoint, Keys()) as spoke:
            await hub.receive()
            got = [await spoke.receive(lambda frame: frame.kind == Kind.ALIVE) for _ in range(11)]
    assert [frame.kind.name for frame in got] == ["TUNING", *["PLAN"] * 6, "SETUP", "GRANT", "BLOCK", "BLOCK"]
    assert [frame.slot for frame in got[:7]] == [2, 2, 3, 4, 5, 6, 7]
    assert [Handover.numbered(frame.slot) for frame in got[9:]] == [Handover(2, 0), Handover(2, 1)]


async def test_a_spoke_drops_a_message_of_many_parts():
    with zmq.asyncio.Context() as context, context.socket(zmq.ROUTER) as hub:
        hub.linger = 0
        with Spoke("source", SESSION, f"tcp://127.0.0.1:{hub.bind_to_random_port('tcp://127.0.0.1')}", Keys()) as spoke:
            route = (await hub.recv_multipart())[0]
            await hub.send_multipart([route, b"", frames.pack(SESSION, Frame(Kind.STOP, "channel"))])
            await hub.send_multipart([route, frames.pack(SESSION, Frame(Kind.SEND, "channel", 1))])
            assert (await spoke.receive()).kind == Kind.SEND


async def test_a_block_of_twice_the_width_still_arrives_so_that_its_sender_can_be_named():
    with hub_with(Keys()) as hub, Spoke("source", SESSION, hub.endpoint, Keys()) as spoke:
        spoke.send(Kind.BLOCK, 1, bytes(16 * 72_000))
        assert (await hub.receive(lambda frame: frame.kind != Kind.BLOCK)).samples().size == 144_000


async def test_a_radio_whose_block_could_not_travel_says_so_at_once():
    with hub_with(Keys()) as hub, Spoke("source", SESSION, hub.endpoint, Keys()) as spoke:
        await hub.receive()
        hub.post("source", Kind.SEND, Work(1))
        with pytest.raises(RunError, match="source made a block of 400000 samples for slot 1"):
            await JobLoop(Mock(), spoke, spoke, Mock()).run(
                lambda job: Frame(Kind.BLOCK, "source", 1, bytes(3_200_000))
            )


async def test_a_name_with_only_an_ipv6_address_can_be_bound_and_reached(monkeypatch):
    with socket.socket(socket.AF_INET6) as probe:
        try:
            probe.bind(("::1", 0))
        except OSError:
            require(False, "IPv6 on loopback")
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: [(socket.AF_INET6, 0, 0, "", ("::1", 0, 0, 0))])
    access = Access(Broker("127.0.0.1", 1), "test", bind=Address("localhost"))
    with Hub("channel", SESSION, access, ["source"]) as hub, Spoke("source", SESSION, hub.endpoint, Keys()) as spoke:
        arrival = asyncio.create_task(hub.receive())
        await until(lambda: spoke.tick() or arrival.done(), seconds=10)
        assert (await arrival).sender == "source"
