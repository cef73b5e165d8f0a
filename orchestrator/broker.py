"""The MQTT broker that `twinhop run` embeds."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from amqtt.broker import Broker as Server

from twinhop.errors import InputError
from twinhop.net.access import Broker


@asynccontextmanager
async def embedded_broker(port: int = 0) -> AsyncIterator[Broker]:
    """On loopback only, at the given port or any free one."""
    server = Server(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    try:
        await server.start()
    except Exception as error:
        raise InputError(f"cannot start the broker on port {port}: {error.__cause__ or error}") from None
    try:
        # amqtt has no public way to tell which port it was given.
        yield Broker("127.0.0.1", server._servers["default"].instance.sockets[0].getsockname()[1])
    finally:
        await server.shutdown()
