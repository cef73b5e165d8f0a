"""The bridge against a stand-in that cuts the stream as it likes and holds back its end."""

import asyncio
import socket
import threading

import numpy as np
import pytest
import zmq
import zmq.asyncio
from support import free_port

from nodes.bridge import Bridge
from twinhop import RunError
from twinhop.host.tasks import race
from twinhop.kernels import randomness
from twinhop.net.outside import Outside


async def hoarder(outside, holds=400):
    with zmq.asyncio.Context() as context, context.socket(zmq.PULL) as source, context.socket(zmq.PUSH) as sink:
        source.linger = sink.linger = 0
        source.ipv6 = sink.ipv6 = "[" in outside.to_program.host
        source.connect(str(outside.to_program))
        sink.bind(str(outside.from_program).replace("localhost", "127.0.0.1"))
        held = b""
        for _ in range(10):
            held += await source.recv()
            while len(held) > holds:
                await sink.send(held[:101])
                held = held[101:]
        await asyncio.Future()


def ends(pad, hosts=("127.0.0.1", "localhost")):
    return Outside.read("relay1a", f"{hosts[0]}:{free_port()},{hosts[1]}:{free_port()},{pad}")


def bridge_to(outside, patience=30, rejoining=False):
    return Bridge("relay2b", outside, patience, rejoining)


async def relays(bridge, *slots):
    for slot in slots:
        heard = randomness.gaussian(256, slot)
        assert np.array_equal(await bridge.relay(slot, heard), heard)


@pytest.mark.parametrize("hosts", [("127.0.0.1", "localhost"), ("[::1]", "[::1]")], ids=["IPv4", "IPv6"])
async def test_padding_flushes_the_program_and_the_stream_is_cut_into_slots_again(hosts):
    try:
        socket.create_server(
            (hosts[0].strip("[]"), 0), family=socket.AF_INET6 if "[" in hosts[0] else socket.AF_INET
        ).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    with bridge_to(outside := ends(64, hosts)) as bridge:
        await race(relays(bridge, 3, 5, 7), hoarder(outside))


async def test_without_padding_the_stall_is_explained():
    stall = pytest.raises(RunError, match=r"in slot 3, .* stalled: it returned 214 of 256 samples.*PAD")
    with bridge_to(outside := ends(0), patience=2) as bridge, stall:
        await race(relays(bridge, 3), hoarder(outside))


async def test_a_restarted_bridge_passes_over_the_answer_to_its_predecessor():
    outside = ends(0)

    async def killed_and_restarted():
        with zmq.asyncio.Context() as context, context.socket(zmq.PUSH) as predecessor:
            predecessor.bind(str(outside.to_program))
            await predecessor.send(randomness.gaussian(256, 3).tobytes())
        with bridge_to(outside, rejoining=True) as bridge:
            await relays(bridge, 3, 5, 7)

    await race(hoarder(outside, holds=0), killed_and_restarted())


async def test_with_padding_a_restart_of_either_side_names_the_flowgraph():
    with pytest.raises(RunError, match="relay2b was restarted, and the flowgraph"):
        bridge_to(ends(200), rejoining=True)
    with bridge_to(outside := ends(200)) as bridge:
        await race(relays(bridge, 3), hoarder(outside))
        with pytest.raises(RunError, match="flowgraph behind relay2b was restarted"):
            await race(bridge.relay(5, randomness.gaussian(256, 5)), hoarder(outside))


async def test_with_padding_a_flowgraph_that_ends_with_a_block_in_hand_is_not_taken_for_a_stalled_one():
    async def answers_once(outside):
        with zmq.asyncio.Context() as context, context.socket(zmq.PULL) as source, context.socket(zmq.PUSH) as sink:
            source.connect(str(outside.to_program))
            sink.bind(str(outside.from_program).replace("localhost", "127.0.0.1"))
            await sink.send(await source.recv())
            await source.recv()
        await asyncio.Future()

    with bridge_to(outside := ends(200)) as bridge, pytest.raises(RunError, match=r"in slot 5, .* was restarted"):
        await race(relays(bridge, 3, 5), answers_once(outside))


async def test_the_bridge_closes_while_zeromq_is_stuck_in_a_look_up(monkeypatch):
    answered, ended, term = threading.Event(), threading.Event(), zmq.Context.term

    def stuck(context):
        answered.wait(20)
        term(context)
        ended.set()

    monkeypatch.setattr(zmq.Context, "term", stuck)
    with bridge_to(ends(0)):
        pass
    assert not ended.is_set()
    answered.set()
    assert ended.wait(20)
