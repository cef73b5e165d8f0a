"""A run with everything on this machine."""

import secrets
from collections.abc import Callable, Coroutine, Mapping
from typing import Any

from orchestrator.broker import embedded_broker
from orchestrator.conductor import Conductor
from orchestrator.launcher import START_UP, Launcher
from orchestrator.session import Session
from twinhop.events import Event
from twinhop.net.access import Access


async def run_locally(
    session: Session,
    *helpers: Callable[[Conductor], Coroutine[Any, Any, None]],
    broker_port: int = 0,
    run_id: str | None = None,
    node_arguments: Mapping[str, list[str]] | None = None,
) -> None:
    async with embedded_broker(broker_port) as broker:
        access = Access(broker, run_id or secrets.token_hex(4))
        session.tell(Event(broker=str(broker), run_id=access.run_id))
        conductor = Conductor(session, access, START_UP)
        launcher = Launcher(
            session.plan,
            access,
            session.scenario.timeout,
            session.logs,
            node_arguments or {},
            lambda name, pid: session.tell(Event(pids={name: pid})),
        )
        try:
            await conductor.conduct(launcher.supervise(conductor), *(each(conductor) for each in helpers))
        finally:
            await launcher.close()
