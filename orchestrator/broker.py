"""The MQTT broker that `twinhop run` embeds."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sized
from contextlib import asynccontextmanager, suppress
from functools import lru_cache

from paho.mqtt.client import topic_matches_sub

from twinhop.host.faults import blame
from twinhop.net.access import Broker


@lru_cache(maxsize=1024)
def _matches(pattern: str, topics: tuple[str, ...]) -> bool:
    return any(topic_matches_sub(pattern, topic) for topic in topics)


class EmbeddedBroker:
    def __init__(self, subscriptions: Mapping[str, Sized], address: Broker) -> None:
        """`subscriptions` is the server's own table of the clients for each topic filter."""
        self._subscriptions, self.address = subscriptions, address

    def has_subscriber(self, topics: tuple[str, ...]) -> bool:
        return any(clients and _matches(pattern, topics) for pattern, clients in self._subscriptions.items())


@asynccontextmanager
async def embedded_broker(port: int = 0) -> AsyncIterator[EmbeddedBroker]:
    """On loopback only, at the given port or any free one."""
    from amqtt.broker import Broker as Server  # slow to import, and `twinhop orchestrate` has no use for it

    server = Server(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    try:
        await server.start()
    except Exception as error:
        cause = error.__cause__ if isinstance(error.__cause__, Exception) else error
        raise blame(f"cannot start the broker on port {port}", cause) from None
    try:
        # amqtt has no public way to tell which port it was given.
        port = server._servers["default"].instance.sockets[0].getsockname()[1]
        yield EmbeddedBroker(server.subscriptions, Broker("127.0.0.1", port))
    finally:
        with suppress(TimeoutError):  # from Python 3.12 on, it would wait for every stranger's idle connection
            await asyncio.wait_for(server.shutdown(), 1)
