"""A file over 200,000 slots, while radios and channel shards are killed, frozen and cut off at random.

The processes are started one by one and talk TCP, as on separate hosts. The last quarter has no kills, so that a
process's memory has time to grow.
"""

import asyncio
import filecmp
import json
import math
import random
import signal
import socket
import tempfile
from argparse import Namespace
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections import Counter
from contextlib import AsyncExitStack, suppress
from pathlib import Path

import aiomqtt
import psutil

from benchmarks.cable import Cables
from benchmarks.measuring import show
from benchmarks.memory import random_file
from orchestrator.broker import embedded_broker
from twinhop import Scenario
from twinhop.engine.configuration import make_plan
from twinhop.host import children
from twinhop.net.access import Broker
from twinhop.net.messages import ORCHESTRATOR

SLOTS, SCENARIO = 200_000, Scenario(stages=2, channels=2, block=256)


class _Chain:
    def __init__(self, broker: Broker) -> None:
        self._broker, self.cables = broker, Cables()
        self.commands = {name: ["nodes", name] for name in SCENARIO.shards.serving}
        self.commands |= {name: ["channel", f"--shard={n}"] for n, name in enumerate(SCENARIO.shards.positions, 1)}
        self.processes: dict[str, Process] = {}

    async def wire(self, hub: str) -> asyncio.Server:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        cable = await self.cables.lay(hub, port)
        self.commands[hub] += [f"--bind=127.0.0.1:{port}", f"--advertise=127.0.0.1:{cable.sockets[0].getsockname()[1]}"]
        return cable

    async def start(self, name: str) -> None:
        command = children.command(*self.commands[name], f"--broker={self._broker}", "--run-id=soak")
        self.processes[name] = await asyncio.create_subprocess_exec(*command, stdout=PIPE, stderr=DEVNULL)

    async def harm(self, name: str, how: str, seconds: float) -> None:
        process = self.processes[name]
        if how == "cut":
            await self.cables.cut(name, seconds)
        elif how == "freeze":
            process.send_signal(signal.SIGSTOP)
            await asyncio.sleep(seconds)
            process.send_signal(signal.SIGCONT)
        else:
            process.kill()
            await process.wait()
            await self.start(name)

    def sizes(self) -> dict[str, int]:
        return {name: psutil.Process(process.pid).memory_info().rss for name, process in self.processes.items()}

    async def end(self) -> None:
        for process in self.processes.values():
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()


async def _harass(chain: _Chain, broker: Broker) -> None:
    rng, harms, due = random.Random(0), Counter[str](), 0
    sizes: list[tuple[float, dict[str, int]]] = []
    victims = [name for name in chain.commands if name != ORCHESTRATOR]
    async with aiomqtt.Client(broker.host, broker.port) as client:
        await client.subscribe("twinhop/soak/live/window")
        while due < SLOTS:
            message = await asyncio.wait_for(anext(client.messages), 90)
            if (slot := json.loads(message.payload)["last_slot"]) < due:
                continue
            sizes.append((slot / SLOTS, chain.sizes()))
            for name in rng.sample(victims, rng.choice((1, 1, 2))):
                how = rng.choice(("freeze", "cut", "kill")[: 3 if slot < 0.75 * SLOTS else 2])
                harms[f"{how} of a {'shard' if name.startswith('channel') else 'radio'}"] += 1
                await chain.harm(name, how, rng.uniform(0.1, 1.2))
            due = slot + rng.randrange(500, 3000)
    print(dict(sorted(harms.items())))
    early, late = (next(each for share, each in sizes if share >= start) for start in (0.1, 0.78))
    show("the orchestrator's growth after the first tenth", sizes[-1][1][ORCHESTRATOR] / early[ORCHESTRATOR], most=1.05)
    show("the most that any process grew in the last fifth", max(sizes[-1][1][n] / late[n] for n in late), most=1.05)


async def _soak(sent: Path, received: Path) -> None:
    flags = [f"--{key}={getattr(SCENARIO, key)}" for key in ("stages", "channels", "block")]
    async with embedded_broker() as broker, AsyncExitStack() as stack:
        stack.push_async_callback((chain := _Chain(broker.address)).end)
        files = [f"--send={sent}", f"--receive={received}"]
        chain.commands[ORCHESTRATOR] = ["orchestrator", "orchestrate", "--json", *flags, *files]
        for hub in (ORCHESTRATOR, *SCENARIO.shards.positions):
            stack.callback((await chain.wire(hub)).close)
        for name in chain.commands:
            await chain.start(name)
        try:
            await _harass(chain, broker.address)
        finally:
            report = json.loads((await chain.processes[ORCHESTRATOR].communicate())[0])
            print({key: report[key] for key in ("slots", "messages_lost", "messages_wrong", "failure")})
    show("identical files (1 is yes)", filecmp.cmp(sent, received, shallow=False), least=1)


def main(options: Namespace) -> None:
    megabytes = math.ceil(1.01e-5 * SLOTS * make_plan(SCENARIO).payload_bytes) / 10
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(_soak(random_file(Path(folder, "sent"), megabytes), Path(folder, "received")))
