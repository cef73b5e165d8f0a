"""What ten visitors of the live page cost a chain, and the memory of the page's server over 100,000 slots."""

import asyncio
import re
import signal
import socket
import sys
import time
from argparse import Namespace
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import aiohttp
import psutil

from benchmarks.measuring import paired_ratio, show
from twinhop import RunningChain, Scenario, start
from twinhop.host.tasks import race

PAIRS, SECONDS, SLOTS = 15, 2, 100_000
_READERS, _PAUSE = 9, 0.25  # the page asks so often


@asynccontextmanager
async def _page(chain: RunningChain) -> AsyncIterator[tuple[psutil.Process, int]]:
    command = [Path(sys.executable).with_name("twinhop"), "watch", "--broker", chain.broker, "--run-id", chain.run_id]
    server = await asyncio.create_subprocess_exec(*command, stderr=asyncio.subprocess.PIPE)
    try:
        yield psutil.Process(server.pid), int(re.search(rb":(\d+)/", await server.stderr.readline())[1])
    finally:
        server.kill()
        await server.wait()


async def _visit(port: int) -> None:
    """Until cancelled. The tenth visitor keeps asking, and never reads."""

    async def read() -> None:
        async with aiohttp.ClientSession(f"http://127.0.0.1:{port}") as client:
            while True:
                async with client.get("/status") as response:
                    await response.read()
                await asyncio.sleep(_PAUSE)

    async def never_read() -> None:
        with socket.create_connection(("127.0.0.1", port)) as link:
            link.setblocking(False)
            while True:
                with suppress(BlockingIOError):
                    link.send(b"GET /status HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
                await asyncio.sleep(_PAUSE / 10)

    await race(never_read(), *(read() for _ in range(_READERS)))


async def _speed(chain: RunningChain) -> float:
    await asyncio.sleep(2 * _PAUSE)
    slot, started = chain.slot, time.perf_counter()
    await asyncio.sleep(SECONDS)
    return (chain.slot - slot) / (time.perf_counter() - started)


async def _cost(scenario: Scenario) -> float:
    """With the visitors, against the same chain while the page's server is frozen."""
    async with start(scenario) as chain, _page(chain) as (server, port):
        await chain.reach(100)
        speeds = []
        for _ in range(PAIRS):
            watched = await race(_speed(chain), _visit(port))
            server.send_signal(signal.SIGSTOP)
            speeds.append((watched, await _speed(chain)))
            server.send_signal(signal.SIGCONT)
        return paired_ratio(speeds)


async def _memory() -> list[float]:
    """In MB, after each tenth of the slots."""

    async def sizes() -> list[float]:
        found = []
        for tenth in range(1, 11):
            await chain.reach(tenth * SLOTS // 10)
            await chain.change(link="source:relay1a", gain_db=tenth / 100)
            found.append(server.memory_info().rss / 1e6)
        return found

    async with start(Scenario(stages=1, block=256, messages=2 * SLOTS)) as chain, _page(chain) as (server, port):
        return await race(sizes(), _visit(port))


def main(options: Namespace) -> None:
    for air in ("ideal", "real"):
        ratio = asyncio.run(_cost(Scenario(air=air, snr_db=25, messages=10**6)))
        show(f"K = 3 on {air} air: the speed with ten visitors over that without a page", ratio, least=0.9)
    sizes = asyncio.run(_memory())
    print("the server's MB:", *(f"{size:.1f}" for size in sizes))
    show("its memory at the end over that after a tenth", sizes[-1] / sizes[0], most=1.02)
