"""The MQTT client. It reconnects by itself and never makes its owner wait."""

import asyncio
import logging
import secrets
import socket
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import aiomqtt
from msgspec import Struct

from twinhop.errors import InputError
from twinhop.net import messages
from twinhop.net.access import Access

log = logging.getLogger(__name__)
_REFUSED = (134, 135)  # bad user name or password; not authorised


def _ignore_unread_disconnects(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt also keeps each lost connection in a future that it may never read, and trips over a
    connection attempt that was cancelled."""
    if not isinstance(context.get("exception"), aiomqtt.MqttError | asyncio.CancelledError):
        loop.default_exception_handler(context)


class Control:
    """Topics are given without the prefix `twinhop/RUN_ID/`.

    Everything is sent at most once and nothing is retained, so a later run inherits nothing. Whatever
    matters is simply said again: heartbeats repeat, and each unanswered one draws a new assignment.
    """

    def __init__(self, access: Access, will: tuple[str, Struct] | None = None) -> None:
        self._access, self._prefix = access, f"twinhop/{access.run_id}/"
        self._will = None if will is None else aiomqtt.Will(self._prefix + will[0], self._seal(*will))
        self._outbox: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue(256)
        self.trouble: str | None = f"the broker at {access.broker} has not answered"
        """Why there is no connection; None while there is one."""
        self.connected = asyncio.Event()

    def _seal(self, topic: str, message: Struct) -> bytes:
        return messages.seal(self._access.keys.signing, self._prefix + topic, message)

    def unseal(self, topic: str, data: bytes, kind: type[messages.Message]) -> messages.Message | None:
        try:
            return messages.unseal(self._access.keys.signing, self._prefix + topic, data, kind)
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
        asyncio.get_running_loop().set_exception_handler(_ignore_unread_disconnects)
        while True:
            try:
                await self._connection(handlers)
            except* aiomqtt.MqttError as errors:
                error = errors.exceptions[0]
                if getattr(getattr(error, "rc", None), "value", None) in _REFUSED:
                    raise InputError(f"the broker at {broker} refused our user name or password") from None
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
        client = aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls,
            identifier=f"twinhop{secrets.token_hex(8)}",
            will=self._will,
            keepalive=10,
            timeout=5,
            max_queued_incoming_messages=512,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        async with client:
            await client.subscribe([(self._prefix + pattern, 0) for pattern in handlers])
            self.trouble = None
            self.connected.set()
            sender = asyncio.create_task(self._send(client))
            try:
                async for message in client.messages:
                    for pattern, handle in handlers.items():
                        if message.topic.matches(self._prefix + pattern):
                            handle(message.topic.value.removeprefix(self._prefix), message.payload)
            finally:
                sender.cancel()

    async def _send(self, client: aiomqtt.Client) -> None:
        while True:
            topic, payload = await self._outbox.get()
            try:
                with suppress(aiomqtt.MqttError):  # the receiving side notices a lost connection
                    await client.publish(self._prefix + topic, payload)
            finally:
                self._outbox.task_done()
