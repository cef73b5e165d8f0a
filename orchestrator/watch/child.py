"""The live page's server beside `twinhop run`."""

import asyncio
import os
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from orchestrator.watch.access_control import TOKEN, AccessControl
from twinhop.host import children
from twinhop.net.access import Access

_NICE = 10  # so that no number of visitors can take the cores from the chain


@asynccontextmanager
async def page_server(page_access: AccessControl, access: Access) -> AsyncIterator[None]:
    """The run goes on if it dies. It has a session of its own, so that Ctrl-C reaches only us."""
    descriptor = page_access.listener.fileno()
    flags = [f"--broker={access.broker}", f"--run-id={access.run_id}", f"--socket={descriptor}"]
    server = await asyncio.create_subprocess_exec(
        *children.command("orchestrator", "watch", *flags),
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.DEVNULL,
        env=children.environment() | {TOKEN: page_access.token},
        pass_fds=[descriptor],
        start_new_session=True,
    )
    try:
        print(f"twinhop: the live page is at {page_access.url}", file=sys.stderr, flush=True)
        page_access.listener.close()
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, server.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICE)
        yield
    finally:
        with suppress(ProcessLookupError):
            server.kill()
        await server.wait()
