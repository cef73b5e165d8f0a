"""The signals that end a command. Each counts as Ctrl-C, and lets the command keep what it has."""

import _thread
import asyncio
import math
import signal
import sys
import threading
import time
import warnings
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from twinhop.host.tasks import on_stray_error

# aiomqtt connects in a thread, which starts this coroutine even if the program has ended meanwhile.
_LATE_CONNECTION = "coroutine 'Client._misc_loop' was never awaited"

Result = TypeVar("Result")
# Batch systems announce their time limit with the last three.
ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGXCPU, signal.SIGUSR1, signal.SIGUSR2)
_TO_CLEAN_UP = 10  # seconds after a signal in which further ones are ignored


class _State:
    interrupted_at = -math.inf
    holding = pending = is_running = False


class _Watch:
    """It lives as long as an interrupt does. If that ends before the command, it is raised again.

    Destructors, the compiler's callbacks and the bare `except` of some libraries' imports all swallow one.
    """

    def __del__(self) -> None:
        if _State.is_running:
            _State.interrupted_at -= _TO_CLEAN_UP
            threading.Timer(0.05, _thread.interrupt_main).start()


def _interrupt() -> KeyboardInterrupt:
    interrupt = KeyboardInterrupt()
    interrupt.watch = _Watch()  # type: ignore[attr-defined]
    return interrupt


def _handled() -> list[signal.Signals]:
    """Under nohup, a hang-up stays ignored."""
    return [each for each in ENDING if each != signal.SIGHUP or signal.getsignal(each) != signal.SIG_IGN]


def _on_signal(*_: object) -> None:
    if time.monotonic() - _State.interrupted_at < _TO_CLEAN_UP:
        return
    _State.interrupted_at, _State.pending = time.monotonic(), _State.holding
    if not _State.holding:
        raise _interrupt()


def _on_unraisable(lost: Any) -> None:
    if not isinstance(lost.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(lost)


@contextmanager
def as_keyboard_interrupt() -> Iterator[None]:
    """Whatever a library turns the interrupt into on its way, KeyboardInterrupt comes out."""
    _State.interrupted_at, hook, sys.unraisablehook = -math.inf, sys.unraisablehook, _on_unraisable
    for each in _handled():
        signal.signal(each, _on_signal)
    try:
        _State.is_running = True
        yield
    except Exception:
        if _State.interrupted_at == -math.inf:
            raise
        raise KeyboardInterrupt from None
    finally:
        _State.is_running = False
        _State.interrupted_at, sys.unraisablehook = time.monotonic(), hook  # the command is over anyway


@contextmanager
def held() -> Iterator[None]:
    """Put an interrupt off until a short step is whole."""
    _State.holding = True
    try:
        yield
    finally:
        _State.holding = False
    if _State.pending:
        _State.pending = False
        raise KeyboardInterrupt


def run_until_signal(work: Coroutine[Any, Any, Result]) -> Result:
    """Run to the end, or cancel on the first signal, let it clean up undisturbed, and raise KeyboardInterrupt."""

    async def guarded() -> Result:
        task, loop = asyncio.ensure_future(work), asyncio.get_running_loop()
        loop.set_exception_handler(on_stray_error)
        warnings.filterwarnings("ignore", _LATE_CONNECTION, RuntimeWarning)
        for each in _handled():
            loop.add_signal_handler(each, lambda: task.cancelling() or task.cancel())
        try:
            return await task
        finally:  # the process is about to end, and a signal that met the closing loop would print a traceback
            for each in _handled():
                loop.remove_signal_handler(each)
                signal.signal(each, signal.SIG_IGN)

    try:
        return asyncio.run(guarded())
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None
