"""A run with everything on this machine."""

import asyncio
import secrets
from collections.abc import Callable, Coroutine, Mapping
from contextlib import AsyncExitStack, closing, suppress
from typing import Any

from orchestrator.broker import embedded_broker
from orchestrator.controls import Controls
from orchestrator.coordinator import Coordinator
from orchestrator.coordinators import coordinator_for
from orchestrator.fork_client import TO_CLOSE_RECORDINGS, ForkServer
from orchestrator.launcher import Launcher, local_address
from orchestrator.prepared_run import PreparedRun
from orchestrator.watch.child import page_server
from twinhop.engine.bulletins import Bulletin
from twinhop.net.access import Access


async def run_locally(
    run: PreparedRun,
    controls: Controls,
    *helpers: Callable[[Coordinator], Coroutine[Any, Any, None]],
    node_arguments: Mapping[str, list[str]] | None = None,
    fork_server: ForkServer | None = None,
) -> None:
    async with embedded_broker(controls.broker_port) as broker, AsyncExitStack() as stack:
        access = Access(broker.address, controls.run_id or secrets.token_hex(4), bind=local_address(run.token))
        run.tell(Bulletin(broker=str(broker.address), run_id=access.run_id))
        if controls.page_access:
            await stack.enter_async_context(page_server(controls.page_access, access))
        launcher = Launcher(run, access, node_arguments or {})
        coordinator = coordinator_for(run, access, launcher.start_up, broker)
        with closing(fork_server or ForkServer()) as forks:
            try:
                await coordinator.run(launcher.supervise(coordinator, forks), *(each(coordinator) for each in helpers))
            finally:
                with suppress(TimeoutError):
                    await asyncio.wait_for(forks.wait(), TO_CLOSE_RECORDINGS if run.scenario.record else 2)
