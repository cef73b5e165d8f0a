"""Running a scenario as real processes from async Python. The work is done by a `twinhop run` child."""

import asyncio
import math
import os
import signal
import sys
import tempfile
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

from twinhop import schemes
from twinhop.engine.bulletins import Bulletin
from twinhop.engine.config_warnings import warn_of_settings
from twinhop.engine.scenario import Scenario, require_scenario
from twinhop.errors import BAD_INPUT, INTERRUPTED, InputError, RunError, UnknownKey
from twinhop.host import children, typed_json
from twinhop.host.tasks import race
from twinhop.kernels.cache import warn_without_fma
from twinhop.model.schedule import LAST_SLOT
from twinhop.model.shards import process_name
from twinhop.net.access import Access, Broker
from twinhop.net.remote import Remote, Result, TooOften, ask
from twinhop.results.report import Report
from twinhop.settings import values
from twinhop.settings.events import read_change
from twinhop.settings.scenario_file import to_toml
from twinhop.settings.values import read_setting


class RunningChain:
    """A run in progress, as `start` gives it.

    >>> async def kill_a_relay():
    ...     async with start(Scenario(stages=1, block=1024, messages=2000)) as chain:
    ...         chain.kill("relay1a")
    ...         return await chain.report()
    >>> asyncio.run(kill_a_relay()).messages_sent
    2000
    """

    def __init__(self, process: Process, errors: Path) -> None:
        self.broker = ""
        """The embedded broker's URL."""
        self.run_id = ""
        self.pids = {"orchestrator": process.pid}
        """The current process id of the orchestrator, each channel and each radio."""
        self.slot = -1
        """The last slot that the destination has finished; 0 once every process is there."""
        self._process, self._errors = process, errors
        self._report: Report | None = None
        self._changed, self._ended = asyncio.Condition(), False
        self._reader = asyncio.create_task(self._read())

    async def _read(self) -> None:
        assert self._process.stdout
        try:
            async for line in self._process.stdout:
                event = typed_json.decode(line, Bulletin)
                self.broker, self.run_id = event.broker or self.broker, event.run_id or self.run_id
                self.slot = self.slot if event.slot is None else event.slot
                self.pids |= event.pids
                self._report = event.report or self._report
                await self._notify()
            await self._process.wait()
        finally:
            self._ended = True
            await self._notify()

    async def _notify(self) -> None:
        async with self._changed:
            self._changed.notify_all()

    async def reach(self, slot: int) -> None:
        """Wait until the destination has finished `slot`. Raises if the run ends before."""
        async with self._changed:
            await self._changed.wait_for(lambda: self.slot >= slot or self._ended)
        if self.slot < slot:
            raise RunError(f"the run ended in slot {self.slot}, before slot {slot}", await self.report())

    async def _ask(self, question: Callable[[Remote], Coroutine[Any, Any, Result]]) -> Result:
        async def end() -> NoReturn:
            await asyncio.shield(self._reader)
            raise RunError(f"the run has ended, in slot {self.slot}", self._report)

        access = Access(Broker.read(self.broker), self.run_id)
        result: Result = await race(ask(access, math.inf, question), end())
        return result

    async def run_to(self, slot: int) -> None:
        """Play up to `slot`, and stand still exactly there. Raises InputError if the chain has begun a later one."""
        slot = read_setting("slot", values.whole(0, LAST_SLOT), slot)
        await self.reach(await self._ask(lambda remote: remote.steer("run_to", slot=slot)))

    async def pause(self) -> int:
        """Let the slots that have begun end, and stand still. Returns the last of them."""
        await self.reach(slot := await self._ask(lambda remote: remote.steer("pause")))
        return slot

    async def resume(self) -> None:
        await self._ask(lambda remote: remote.steer("resume"))

    async def status(self) -> dict[str, Any]:
        """What `twinhop status --json` prints."""
        return dict(await self._ask(Remote.status))

    async def change(self, **event: Any) -> int:
        """Add an event, by default in the first slot that has not begun. Returns the slot from which it holds.

        A bad one raises InputError, and the run goes on.
        """
        clean = read_change(event)
        while True:
            with suppress(TooOften):
                return await self._ask(lambda remote: remote.steer("change", clean))
            await asyncio.sleep(0.1)

    def kill(self, name: str, how: int = signal.SIGKILL, *, signal: int | None = None) -> None:
        """Signal one process. A radio or channel that dies is restarted; SIGSTOP freezes it. `signal` means `how`."""
        if (pid := self.pids.get(process_name(name))) is None:
            raise UnknownKey(f"there is no process {name!r}; there are {', '.join(self.pids)}")
        if self._ended:
            raise RunError(f"cannot signal {name}: the run has ended", self._report)
        os.kill(pid, how if signal is None else signal)

    async def report(self) -> Report:
        """Wait for the end. Raises InputError or RunError as the command would give status 2 or 3."""
        await asyncio.shield(self._reader)
        if self._report and not self._report.failure:
            return self._report
        said = self._errors.read_text(errors="replace").strip().removeprefix("twinhop: ")
        if self._process.returncode == BAD_INPUT:
            raise InputError(said)
        reason = self._report and self._process.returncode != INTERRUPTED and self._report.failure
        raise RunError(reason or f"the orchestrator ended with status {self._process.returncode}: {said}", self._report)

    async def _close(self) -> None:
        with suppress(ProcessLookupError):
            self._process.terminate()
            if not (await asyncio.wait([self._reader], timeout=60))[0]:
                self._process.kill()
        await self._reader


def _scheme_path(scenario: Scenario) -> str:
    """Where the other processes find what this one would."""
    own = schemes.own_names(scenario.scheme, scenario.relays)
    folders = [os.path.abspath(entry) for entry in sys.path if isinstance(entry, str)]
    for name in own:
        if (module := name.partition(":")[0]) == "__main__":
            raise InputError(
                f"other processes cannot import {name} from a script or notebook: move the class to a file of its own "
                "and import it, or use twinhop.simulate"
            )
        if ":" in name and "." not in module and (file := getattr(sys.modules.get(module), "__file__", None)):
            folders.append(os.path.dirname(file))  # it may have been loaded by its path
    return os.pathsep.join(folders) if own else ""


@asynccontextmanager
async def _launch(scenario: Scenario, out: str | os.PathLike[str] | None, *flags: str) -> AsyncIterator[RunningChain]:
    path = _scheme_path(require_scenario(scenario))
    warn_of_settings(scenario)
    warn_without_fma()
    flags += ("--events", *([f"--out={os.fsdecode(out)}"] if out else []))
    with (
        tempfile.TemporaryDirectory(prefix="twinhop-") as folder,
        open(Path(folder, "errors"), "wb") as errors,
    ):
        (file := Path(folder, "scenario.toml")).write_text(to_toml(scenario.settings()), "utf-8")
        process = await asyncio.create_subprocess_exec(
            *children.command("orchestrator", "run", str(file), *flags),
            stdin=DEVNULL,
            stdout=PIPE,
            stderr=errors,
            env=children.environment() | {children.SCHEME_PATH: path},
            limit=1 << 30,
        )
        chain = RunningChain(process, Path(errors.name))
        try:
            await chain.reach(0)
            yield chain
        finally:
            await chain._close()


@asynccontextmanager
async def start(
    scenario: Scenario, out: str | os.PathLike[str] | None = None, *, paused: bool = False
) -> AsyncIterator[RunningChain]:
    """Launch the broker, the channel and every radio, and enter once all are there. Leaving ends them all.

    A chain that starts `paused` stands before its first slot until `run_to` or `resume`.

    >>> async def processes():
    ...     async with start(Scenario(stages=1, block=1024)) as chain:
    ...         return sorted(chain.pids)
    >>> asyncio.run(processes())
    ['channel', 'destination', 'orchestrator', 'relay1a', 'relay1b', 'source']
    """
    async with _launch(scenario, out, *["--paused"] * bool(paused)) as chain:
        yield chain


async def run(scenario: Scenario, out: str | os.PathLike[str] | None = None) -> Report:
    """Run the scenario as processes on this machine. `out` is a folder for the report, the page and the logs.

    >>> asyncio.run(run(Scenario(stages=1, block=1024, messages=10))).messages_lost
    0
    """
    async with _launch(scenario, out, "--events-pause=0.25") as chain:  # nobody follows the slots
        return await chain.report()
