"""What a radio and the channel have in common: announce, get an assignment, work, stop."""

import argparse
import asyncio
import logging
import math
import secrets
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from msgspec import structs

from twinhop.errors import FAILED, RunError
from twinhop.host import children, clock, console, faults, interrupts
from twinhop.host.tasks import race
from twinhop.net import access
from twinhop.net.control import Control
from twinhop.net.links import beat_for
from twinhop.net.messages import BEAT, Assignment, Presence, Stop
from twinhop.settings import values
from twinhop.settings.values import read_setting
from twinhop.version import VERSION

log = logging.getLogger(__name__)


class Abandoned(RunError):
    """The rest of the run is gone, so starting this process again would not help."""


def give_up_if_silent(hub: str, last_heard: float, timeout: float) -> None:
    """A process that Twinhop started lasts as long as its parent instead, which may be stopped for any time."""
    if children.is_orphan():
        raise Abandoned("the process that started this one has gone")
    if not children.is_child() and clock.now() - last_heard >= timeout:
        raise Abandoned(f"{hub} has been silent for {timeout:g} s")


class Participant:
    def __init__(self, name: str, arguments: argparse.Namespace) -> None:
        self.name = name
        self._patience = read_setting("--timeout", values.real(1, 86400, "s"), arguments.timeout)
        self.access = access.from_arguments(arguments, self._patience)
        self._presence = Presence(name, secrets.token_hex(8), VERSION, remembers=True)
        self._control = Control(self.access, (f"presence/{name}", structs.replace(self._presence, state="gone")))
        self._assignment: Assignment | None = None
        self._assigned, self._stopped = asyncio.Event(), asyncio.Event()
        self._last_work = self._last_rival = self._last_announcement = -math.inf

    @property
    def incarnation(self) -> str:
        return self._presence.incarnation

    @property
    def is_stopped(self) -> bool:
        return self._stopped.is_set()

    def note_work(self) -> None:
        self._last_work = clock.now()

    def announce(self, **changes: Any) -> None:
        self._presence = structs.replace(self._presence, sequence=self._presence.sequence + 1, **changes)
        self._control.publish(f"presence/{self.name}", self._presence)
        self._last_announcement = clock.now()

    async def assignment(self) -> Assignment:
        started = clock.now()
        while self._assignment is None:
            if children.is_orphan() or (not children.is_child() and clock.now() - started >= self._patience):
                cause = self._control.trouble or "check the run id, the name, the secret and the version"
                raise Abandoned(f"no orchestrator gave {self.name} work within {self._patience:g} s: {cause}")
            with suppress(TimeoutError):
                await asyncio.wait_for(self._assigned.wait(), clock.TICK)
        log.info("%s joined the run %s", self.name, self.access.run_id)
        self.announce(session=self._assignment.session, state="warming")
        return self._assignment

    def _on_assignment(self, topic: str, data: bytes) -> None:
        assignment = self._control.unseal(topic, data, Assignment)
        if assignment and assignment.incarnation == self._presence.incarnation and not self._assignment:
            self._assignment = assignment
            self._assigned.set()
        elif assignment and assignment.incarnation != self._presence.incarnation:
            self._last_rival = clock.now()

    def _on_stop(self, topic: str, data: bytes) -> None:
        stop = self._control.unseal(topic, data, Stop)
        if stop and self._presence.incarnation in stop.incarnations:
            log.info("the run has %s", "failed" if stop.failure else "finished")
            self._stopped.set()

    def _may_stay_quiet(self) -> bool:
        """For a while, work is proof enough of life. One that is idle, failed or duplicated must still be heard."""
        now, job = clock.now(), self._assignment
        if not job or self._presence.state != "ready" or self._presence.fault:
            return False
        if now - self._last_announcement >= job.quiet_for:
            return False
        last_sign = max(self._last_work, self._last_announcement)
        return now - last_sign < beat_for(job.timeout) and now - self._last_rival > 8 * BEAT

    async def _beat(self) -> None:
        while True:
            await self._control.connected.wait()
            if not self._may_stay_quiet():
                self.announce()
            await asyncio.sleep((4 if self._presence.state == "ready" else 2) * BEAT)

    async def _work(self, work: Callable[["Participant"], Coroutine[Any, Any, None]]) -> None:
        try:
            await work(self)
        except Abandoned:
            raise
        except Exception as error:
            if not self._assignment or not (isinstance(error, RunError) or faults.machine_fault(error)):
                raise
            reason = str(error) if isinstance(error, RunError) else f"{self.name} failed: {faults.ending(error)}"
            self.announce(fault=reason[-20000:])
            await asyncio.sleep(self._assignment.timeout)  # or until told to stop
            raise Abandoned(reason) from None

    async def take_part(self, work: Callable[["Participant"], Coroutine[Any, Any, None]]) -> None:
        handlers = {f"assign/{self.name}": self._on_assignment, "stop": self._on_stop}
        await race(self._work(work), self._stopped.wait(), self._control.serve(handlers), self._beat())
        if self._presence.fault:
            raise Abandoned(self._presence.fault)
        log.info("%s is done", self.name)


def add_arguments(parser: argparse.ArgumentParser, listens: bool) -> None:
    access.add_arguments(parser, listens)
    parser.add_argument(
        "--timeout",
        metavar="S",
        default=access.environment("TIMEOUT", "300"),
        help="seconds to wait for an orchestrator (default 300); from then on the run's own timeout holds",
    )
    parser.add_argument("--log", metavar="FILE", help="append the log here instead of to standard error")
    parser.add_argument("--quiet", action="store_true", help="log only warnings")


def main(name: str, arguments: argparse.Namespace, work: Callable[[Participant], Coroutine[Any, Any, None]]) -> int:
    """Take part in one run. Where a supervisor restarts failed processes, giving up counts as success."""
    console.start_log(name, arguments.log, arguments.quiet)
    try:
        interrupts.run_until_signal(Participant(name, arguments).take_part(work))
    except Abandoned as error:
        log.log(logging.INFO if arguments.quiet else logging.ERROR, "%s", error)
        return 0 if access.environment("SUPERVISED") else FAILED
    return 0
