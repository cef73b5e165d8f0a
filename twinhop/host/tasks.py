"""Running coroutines side by side until the first ends, and what becomes of errors outside them."""

import asyncio
import logging
import threading
import traceback
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

from twinhop.host.faults import machine_fault

log = logging.getLogger(__name__)
Result = TypeVar("Result")
PACKAGES = ("twinhop", "nodes", "channel", "orchestrator")


@cache
def _say_once(fault: str) -> None:
    log.warning("%s", fault)


def on_stray_error(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """For errors in callbacks and tasks that nobody waits for.

    The MQTT libraries leave many behind: after a lost connection, a cancelled attempt, or rubbish sent to the
    broker. They recover by themselves, so only errors in our own code are shown.
    """
    error = context.get("exception")
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__ if error else None)]
    if error and "accept" in context["message"] and (fault := machine_fault(error)):
        _say_once(f"cannot accept a connection: {fault}")
    elif frames and frames[-1].f_globals.get("__name__", "").partition(".")[0] in PACKAGES:
        loop.default_exception_handler(context)


async def _end(tasks: list[asyncio.Task[Any]]) -> None:
    while pending := [task for task in tasks if not task.done()]:
        for task in pending:
            task.cancel()  # again each time round: asyncio.wait_for, inside libraries, can swallow one
        await asyncio.wait(pending, timeout=0.5)
    for task in tasks:
        if not task.cancelled():
            task.exception()  # counts as seen


async def race(*coroutines: Coroutine[Any, Any, Any]) -> Any:
    """The result, or the exception, of the first to end. The others are cancelled and waited for."""
    tasks = [asyncio.ensure_future(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        return next(task for task in tasks if task in done).result()
    finally:
        await _end(tasks)


async def supported(work: Coroutine[Any, Any, Any], service: Coroutine[Any, Any, Any]) -> Any:
    """As `race`, but the service lasts until the work has cleaned up, even after a cancellation."""
    serving = asyncio.ensure_future(service)

    async def its_end() -> Any:
        await asyncio.wait([serving])
        return serving.result()

    try:
        return await race(work, its_end())
    finally:
        await _end([serving])


def in_background(work: Callable[[], Result], on_done: Callable[[], object]) -> Future[Result]:
    """In a thread that does not hold up the program's exit. `on_done` is then called in the running loop."""
    future, loop = Future[Result](), asyncio.get_running_loop()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(on_done)

    threading.Thread(target=run, daemon=True).start()
    return future
