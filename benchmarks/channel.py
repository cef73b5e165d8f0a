"""The channel process with radios that do no coding, against a GNU Radio flowgraph.

One process plays all radios over loopback TCP for both. Twinhop also pays for the feedback: a relay's next
block waits for what its sibling heard, where the flowgraph streams.
"""

import asyncio
import multiprocessing
import socket
import subprocess
import time
from argparse import Namespace
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

import psutil
import zmq

from benchmarks.measuring import in_turns, show, skip
from channel.server import Server
from twinhop import Scenario
from twinhop.engine.configuration import conditions_of
from twinhop.host import typed_json
from twinhop.kernels import randomness
from twinhop.model.schedule import DESTINATION, SOURCE, WINDOW, pairs
from twinhop.model.shards import shard_name
from twinhop.net import frames
from twinhop.net.access import Access, Broker, Keys
from twinhop.net.channel_messages import Grant, Setup
from twinhop.net.frames import Frame, Kind
from twinhop.net.hub import Hub
from twinhop.net.spoke import Spoke

BLOCK, WARM_UP, SESSION = 16384, 50, b"12345678"


def _serve(orchestrator: str, stages: int, pipe: Connection) -> None:
    async def serve() -> None:
        access, name = Access(Broker("127.0.0.1", 0), "benchmark"), shard_name(1)
        setup = Setup(conditions_of(Scenario(stages=stages, gamma=0.8)), None)
        with Hub(name, SESSION, access, timeout=60) as radios, Spoke(name, SESSION, orchestrator, Keys()) as upwards:
            pipe.send(radios.endpoint)
            await Server(radios, upwards, setup, Keys(), lambda: None).run()

    asyncio.run(serve())


def _cpu(pid: int) -> float:
    return sum(psutil.Process(pid).cpu_times()[:2])


def _twinhop(stages: int, slots: int) -> tuple[float, float]:
    """Slots a second, and the channel's CPU seconds a slot."""
    samples, (ours, theirs) = frames.body_of(9 * randomness.gaussian(BLOCK, "benchmark")), multiprocessing.Pipe()
    context = zmq.Context()
    orchestrator, poller = context.socket(zmq.ROUTER), zmq.Poller()
    address = f"tcp://127.0.0.1:{orchestrator.bind_to_random_port('tcp://127.0.0.1')}"
    process = multiprocessing.get_context("spawn").Process(target=_serve, args=(address, stages, theirs), daemon=True)
    process.start()
    endpoint, route = ours.recv(), orchestrator.recv_multipart()[0]
    radios = {name: context.socket(zmq.DEALER) for name in pairs(stages).positions}
    names = {link: name for name, link in radios.items()}

    def order(kind: Kind, body: object) -> None:
        orchestrator.send_multipart([route, frames.pack(SESSION, Frame(kind, "", 0, typed_json.encode(body)))])

    def transmit(name: str, slot: int) -> None:
        radios[name].send(frames.pack(SESSION, Frame(Kind.BLOCK, name, slot, samples)))

    for name, link in radios.items():
        link.connect(endpoint)
        link.send(frames.pack(SESSION, Frame(Kind.ALIVE, name)))
        link.recv()
        poller.register(link, zmq.POLLIN)
    order(Kind.GRANT, Grant(WINDOW, 0))
    for slot in range(1, WINDOW + 1):
        transmit(SOURCE, slot)
    marks = []
    while len(marks) < 2:
        ready = poller.poll(10_000)
        assert ready, "the channel stalled"
        for link, _ in ready:
            slot = frames.unpack(SESSION, link.recv(copy=False).buffer).slot
            if names[link] != DESTINATION:
                transmit(names[link], slot + 1)
                continue
            order(Kind.GRANT, Grant(slot + WINDOW, slot))
            transmit(SOURCE, slot + WINDOW)
            if slot in (WARM_UP, WARM_UP + slots):
                marks.append((time.perf_counter(), _cpu(process.pid)))
    process.kill()
    process.join()
    context.destroy(linger=0)
    return slots / (marks[1][0] - marks[0][0]), (marks[1][1] - marks[0][1]) / slots


def _gnuradio(python: str, slots: int) -> float:
    """Slots a second at the slower of its two outputs."""
    context, poller, samples = zmq.Context(), zmq.Poller(), randomness.gaussian(BLOCK, "benchmark")
    feeds, drains = [context.socket(zmq.PUSH) for _ in range(2)], [context.socket(zmq.PULL) for _ in range(2)]
    addresses = []
    for feed in feeds:
        feed.sndhwm = WINDOW
        addresses.append(f"tcp://127.0.0.1:{feed.bind_to_random_port('tcp://127.0.0.1')}")
        poller.register(feed, zmq.POLLOUT)
    for drain in drains:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            addresses.append(f"tcp://127.0.0.1:{probe.getsockname()[1]}")
        drain.connect(addresses[-1])
        poller.register(drain, zmq.POLLIN)
    flowgraph = subprocess.Popen([python, Path(__file__).with_name("gnuradio_stage.py"), *addresses])
    received, marks = dict.fromkeys(drains, 0), []
    try:
        for goal in (WARM_UP, WARM_UP + slots):
            while min(received.values()) < goal * samples.nbytes:
                ready = poller.poll(30_000)
                assert ready, "the flowgraph stalled"
                for link, _ in ready:
                    if link in received:
                        received[link] += len(link.recv(copy=False))
                    else:
                        link.send(samples)
            marks.append(time.perf_counter())
    finally:
        flowgraph.kill()
        flowgraph.wait()
        context.destroy(linger=0)
    return slots / (marks[1] - marks[0])


def main(options: Namespace) -> None:
    measures = {"Twinhop": lambda: _twinhop(1, 1500)[0]}
    if subprocess.run([options.gnuradio_python, "-c", "import gnuradio.zeromq"], capture_output=True).returncode:
        skip("GNU Radio")
    else:
        measures["GNU Radio"] = partial(_gnuradio, options.gnuradio_python, 1000)
    speeds = in_turns(3, measures)
    print("million samples a second", {name: round(speed * BLOCK / 1e6, 1) for name, speed in speeds.items()})
    if "GNU Radio" in speeds:
        show("one stage over the flowgraph", speeds["Twinhop"] / speeds["GNU Radio"], least=1.5)
    costs = in_turns(1, {k: lambda k=k: _twinhop(k, 2000 // (k + 1))[1] / k for k in (1, 2, 4, 8, 16)})
    print("CPU ms a stage and slot, by K", {stages: round(1e3 * cost, 2) for stages, cost in costs.items()})
    show("the highest of them over that of K = 1", max(costs.values()) / costs[1], most=1.1)
