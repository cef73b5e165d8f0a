"""Asking and steering a running chain through its broker. Requests and answers are signed, as all control messages."""

import asyncio
import secrets
from collections.abc import Callable, Coroutine, Mapping
from typing import Annotated, Any, Literal, TypeVar

from msgspec import Meta, Struct, structs

from twinhop.errors import InputError, RunError
from twinhop.host import clock
from twinhop.host.tasks import race
from twinhop.model.schedule import LAST_SLOT
from twinhop.net.access import Access
from twinhop.net.control import Control
from twinhop.net.messages import ORCHESTRATOR, Presence, Stop, TopicLevel, Word
from twinhop.results.status import ChainStatus

ASK = "ask"
_AGAIN = 1  # seconds until a request is repeated
Result = TypeVar("Result")
Command = Literal["hello", "status", "change", "run_to", "pause", "resume", "step", "pace"]


class Request(Struct, frozen=True, omit_defaults=True):
    """One that steers must quote the `session` and the `clock` of a recent answer, so a recorded one is useless."""

    client: TopicLevel  # its answers go to a topic of that name
    id: Word  # the same in each repeat
    command: Command
    session: Word = ""
    clock: float = 0
    event: dict[str, Any] = {}
    slot: Annotated[int, Meta(ge=0, le=LAST_SLOT)] = 0  # for a step, how many
    pace: float | None = None


class Answer(Struct, frozen=True, omit_defaults=True):
    id: str
    session: str
    clock: float
    slot: int = 0
    refusal: str = ""
    is_busy: bool = False  # then the same request may be taken a moment later
    status: ChainStatus | None = None


class TooOften(InputError):
    """The chain has had its most changes for this second."""


class Remote:
    def __init__(self, access: Access, patience: float) -> None:
        """`patience` is the seconds to wait for each answer."""
        self._access, self._patience = access, patience
        self._control, self._client = Control(access), secrets.token_hex(8)
        self._awaited: dict[str, asyncio.Future[Answer]] = {}
        self._has_other_secret = False
        self.stopped = asyncio.Event()
        """Set when the run says that it has ended."""

    async def serve(self) -> None:
        """Until cancelled."""
        presence = f"presence/{ORCHESTRATOR}"
        await self._control.serve(
            {f"answer/{self._client}": self._on_answer, presence: self._on_presence, "stop": self._on_stop}
        )

    def _on_answer(self, topic: str, data: bytes) -> None:
        if (answer := self._control.unseal(topic, data, Answer)) and (waiter := self._awaited.pop(answer.id, None)):
            waiter.set_result(answer)

    def _on_presence(self, topic: str, data: bytes) -> None:
        self._has_other_secret = self._control.unseal(topic, data, Presence) is None

    def _on_stop(self, topic: str, data: bytes) -> None:
        if self._control.unseal(topic, data, Stop):
            self.stopped.set()

    async def _ask(self, command: Command, **details: Any) -> Answer:
        request = structs.replace(Request(self._client, secrets.token_hex(8), command), **details)
        waiter = self._awaited[request.id] = asyncio.Future[Answer]()
        deadline, next_try = clock.now() + self._patience, 0.0
        try:
            while not waiter.done():
                if (now := clock.now()) >= deadline:
                    raise self._unanswered(request)
                if now >= next_try and self._control.connected.is_set():
                    self._control.publish(ASK, request)
                    next_try = now + _AGAIN
                await asyncio.wait([waiter], timeout=clock.TICK if next_try else 0.005)
        finally:
            self._awaited.pop(request.id, None)
        if (answer := waiter.result()).refusal:
            raise (TooOften if answer.is_busy else InputError)(answer.refusal)
        return answer

    def _unanswered(self, request: Request) -> Exception:
        run = f"the run {self._access.run_id}"
        if self._has_other_secret:
            return InputError(f"{run} signs with another secret; set the same TWINHOP_SECRET as it has")
        if request.session:
            return RunError(f"{run} did not confirm within {self._patience:g} s; its status shows whether it obeyed")
        cause = self._control.trouble or "check the run id, and that it is still running"
        return RunError(f"{run} did not answer within {self._patience:g} s: {cause}")

    async def status(self) -> ChainStatus:
        if (status := (await self._ask("status")).status) is None:
            raise RunError(f"the run {self._access.run_id} answered without its status")
        return status

    async def steer(
        self, command: Command, event: Mapping[str, Any] | None = None, slot: int = 0, pace: float | None = None
    ) -> int:
        """The slot from which a change holds, or at which the chain will stand. Raises InputError if it is refused."""
        hello, details = await self._ask("hello"), {"event": event or {}, "slot": slot, "pace": pace}
        return (await self._ask(command, session=hello.session, clock=hello.clock, **details)).slot


async def ask(access: Access, patience: float, question: Callable[[Remote], Coroutine[Any, Any, Result]]) -> Result:
    """Connect for one question."""
    remote = Remote(access, patience)
    result: Result = await race(question(remote), remote.serve())
    return result
