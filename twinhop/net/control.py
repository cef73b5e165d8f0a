"""The MQTT client. It reconnects by itself and never makes its owner wait.

Nothing may wait on it once a slot, since a round trip through a broker is far too slow for that.
"""

import asyncio
import logging
import secrets
import socket
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Self

import aiomqtt
from msgspec import Struct

from twinhop.errors import InputError
from twinhop.host.tasks import race
from twinhop.net import messages
from twinhop.net.access import Access

log = logging.getLogger(__name__)
_REFUSALS = {
    132: "does not speak MQTT 3.1.1",
    133: "refused our client id",
    134: "refused our user name or password",
    135: "refused our user name or password",
}
_TLS_HINTS = {
    "CERTIFICATE_VERIFY_FAILED": "give its authority with --broker-ca, and its name as the certificate has it",
    "WRONG_VERSION_NUMBER": "it does not seem to speak TLS on that port",
    "ALERT": "it does not accept our TLS connection",
}


def _hopeless(error: aiomqtt.MqttError) -> str | None:
    """What is wrong, if trying again cannot mend it."""
    hints = [hint for code, hint in _TLS_HINTS.items() if "[SSL" in str(error) and code in str(error)]
    code = getattr(getattr(error, "rc", None), "value", 0)
    return f"cannot be used: {error}; {hints[0]}" if hints else _REFUSALS.get(code)


class _Client(aiomqtt.Client):
    """aiomqtt connects in the loop's executor, which a process waits for as it ends.

    An attempt can hang, as when it looks up the name of a container that has gone. So it gets a daemon thread, and
    the executor waits for that only while somebody wants the connection.
    """

    async def __aenter__(self) -> Self:
        self._attempt_ended: SimpleQueue[Exception | None] = SimpleQueue()
        try:
            return await super().__aenter__()
        finally:
            self._attempt_ended.put(None)

    def _client_connect(self) -> None:
        threading.Thread(target=self._attempt, daemon=True).start()
        if error := self._attempt_ended.get():
            raise error

    def _attempt(self) -> None:
        try:
            super()._client_connect()
        except Exception as error:
            self._attempt_ended.put(error)
        else:
            self._attempt_ended.put(None)

    def _on_socket_close(self, *arguments: Any) -> None:
        """A client that was cancelled while it connected keeps its socket until after the loop has closed."""
        if not self._loop.is_closed():
            super()._on_socket_close(*arguments)


class Control:
    """Topics are given without the prefix `twinhop/RUN_ID/`.

    Everything is sent at most once and nothing is retained, so a later run inherits nothing. Whatever
    matters is simply said again: heartbeats repeat, and each unanswered one draws a new assignment.
    """

    def __init__(self, access: Access, will: tuple[str, Struct] | None = None) -> None:
        self._access, self.prefix = access, f"twinhop/{access.run_id}/"
        self._will = None if will is None else aiomqtt.Will(self.prefix + will[0], self._seal(*will))
        self._outbox: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue(256)
        self.trouble: str | None = f"the broker at {access.broker} has not answered"
        """Why there is no connection; None while there is one."""
        self.connected, self._has_connected = asyncio.Event(), False

    def _seal(self, topic: str, message: Struct) -> bytes:
        return messages.seal(self._access.keys.signing, self.prefix + topic, message)

    def unseal(self, topic: str, data: bytes, kind: type[messages.Message]) -> messages.Message | None:
        try:
            return messages.unseal(self._access.keys.signing, self.prefix + topic, data, kind)
        except ValueError:
            return None

    def publish(self, topic: str, message: Struct | bytes) -> None:
        """Bytes go as they are, anything else signed. Without a connection the message is dropped."""
        if self.connected.is_set() and not self._outbox.full():
            self._outbox.put_nowait((topic, message if isinstance(message, bytes) else self._seal(topic, message)))

    async def flush(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._outbox.join(), 1 if self.connected.is_set() else 0)

    async def serve(self, handlers: Mapping[str, Callable[[str, bytes], None]]) -> None:
        """Stay connected until cancelled, passing each message to the handler of its topic filter."""
        broker = self._access.broker
        while True:
            try:
                await self._connection(handlers)
            except aiomqtt.MqttError as error:
                if not self._has_connected and (reason := _hopeless(error)):  # later, a run goes on without it
                    raise InputError(f"the broker at {broker} {reason}") from None
                if self.connected.is_set():
                    log.warning("lost the broker at %s; reconnecting", broker)
                self.trouble = f"the broker at {broker} cannot be reached: {error}"
            finally:
                self.connected.clear()
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError  # a failing disconnect can swallow the cancellation
            await asyncio.sleep(messages.BEAT)

    async def _connection(self, handlers: Mapping[str, Callable[[str, bytes], None]]) -> None:
        broker = self._access.broker
        client = _Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls,
            identifier=f"twinhop{secrets.token_hex(8)}",
            will=self._will,
            keepalive=30 if self._will else 10,  # the others are many, and need the broker only to join
            timeout=5,
            max_queued_incoming_messages=512,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        async with client:
            await client.subscribe([(self.prefix + pattern, 0) for pattern in handlers])
            self.trouble, self._has_connected = None, True
            self.connected.set()
            await race(self._receive(client, handlers), self._send(client))

    async def _receive(self, client: aiomqtt.Client, handlers: Mapping[str, Callable[[str, bytes], None]]) -> None:
        async for message in client.messages:
            for pattern, handle in handlers.items():
                if message.topic.matches(self.prefix + pattern):
                    handle(message.topic.value.removeprefix(self.prefix), message.payload)

    async def _send(self, client: aiomqtt.Client) -> None:
        while True:
            topic, payload = await self._outbox.get()
            try:
                with suppress(aiomqtt.MqttError):  # the receiving side notices a lost connection
                    await client.publish(self.prefix + topic, payload)
            finally:
                self._outbox.task_done()
