"""The local processes of `twinhop run`: started, and restarted when they die."""

import asyncio
import json
import logging
import signal
import sys
from collections import Counter
from collections.abc import Callable, Mapping

from orchestrator.coordinator import Coordinator
from orchestrator.fork_client import ForkServer
from orchestrator.prepared_run import PreparedRun
from twinhop import schemes
from twinhop.engine.bulletins import Bulletin
from twinhop.errors import RunError
from twinhop.host import typed_json
from twinhop.host.tasks import race
from twinhop.net.access import Access, Address
from twinhop.net.messages import ORCHESTRATOR

log = logging.getLogger(__name__)
MOST_RESTARTS = 5
"""Of one process while the run stands at one slot."""
_AT_ONCE = 12  # processes that are starting; hundreds together would swamp the broker


def local_address(token: str, name: str = ORCHESTRATOR) -> Address:
    """Unix sockets are quicker than TCP, and Linux's abstract ones leave no file behind."""
    return Address(f"@twinhop-{token}-{name}") if sys.platform == "linux" else Address()


class Launcher:
    def __init__(self, run: PreparedRun, access: Access, extra_arguments: Mapping[str, list[str]]) -> None:
        self._run, self._access, self._extra = run, access, extra_arguments
        self._shards = run.scenario.shards
        self._names = [*self._shards.positions, *self._shards.serving]
        self.start_up = 20 + len(self._names) / 4
        """Seconds that the processes may take to appear on a busy machine, however short the run's timeout."""

    def _order(self, name: str) -> bytes:
        run = self._run
        if name in self._shards.serving:
            own = schemes.own_names(run.plan.scheme, run.plan.relays)
            words = ["nodes", name, *(f"--allow-scheme={each}" for each in own), *self._extra.get(name, [])]
        else:
            words = [
                "channel",
                f"--shard={self._names.index(name) + 1}",
                f"--bind={local_address(run.token, name).host}",
            ]
        words += ["--broker", str(self._access.broker), "--run-id", self._access.run_id, "--quiet"]
        words += ["--log", str(run.out.logs / f"{name}.log")] if run.out else []
        return json.dumps([name, *words]).encode() + b"\n"

    async def supervise(self, coordinator: Coordinator, fork_server: ForkServer) -> None:
        """Ends only by raising RunError."""
        async with fork_server.pipes() as (order, news):
            order(typed_json.encode(self._run.plan) + b"\n")
            await race(self._start_all(coordinator, order), self._restart(coordinator, order, news))
        raise RunError(f"the parent process of the radios died ({_ending(await fork_server.wait())})")

    async def _start_all(self, coordinator: Coordinator, order: Callable[[bytes], None]) -> None:
        starting: list[str] = []
        for name in self._names:
            while len(starting := [each for each in starting if not coordinator.is_ready(each)]) >= _AT_ONCE:
                await asyncio.sleep(0.02)
            starting.append(name)
            order(self._order(name))
        await asyncio.Event().wait()

    async def _restart(
        self, coordinator: Coordinator, order: Callable[[bytes], None], news: asyncio.StreamReader
    ) -> None:
        deaths = Counter[tuple[str, int]]()
        async for line in news:
            name, event, number = line.decode().split()
            if event == "started":
                self._run.tell(Bulletin(pids={name: int(number)}))
                continue
            deaths[name, slot := coordinator.slot_of(name)] += 1
            what = f"in slot {slot}, {name} died ({_ending(int(number))})"
            if deaths[name, slot] > MOST_RESTARTS:
                raise RunError(f"{what}, and {MOST_RESTARTS} restarts did not help")
            if int(number):  # 0 means that it was sent home
                log.warning("%s; restarting it", what)
                order(self._order(name))


def _ending(status: int) -> str:
    return signal.strsignal(-status) or f"signal {-status}" if status < 0 else f"exit status {status}"
