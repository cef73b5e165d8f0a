"""Hosts' names. ZeroMQ binds only to addresses, and uses IPv6 only if told; told so, it passes IPv4 over."""

import socket
import threading
import time
from contextlib import suppress
from typing import Any

import zmq

from twinhop.net.access import Address

_LOOK_AGAIN = 1  # seconds


def _resolved(host: str) -> str:
    """Its IPv4 address, or else its IPv6 address in brackets. Raises OSError if it has neither."""
    try:
        found = {family: place[0] for family, *_, place in reversed(socket.getaddrinfo(host, None))}
    except UnicodeError:
        raise socket.gaierror(socket.EAI_NONAME, "Not a host's name") from None
    return str(found.get(socket.AF_INET) or f"[{found[socket.AF_INET6]}]")


def _is_numeric(host: str) -> bool:
    return host.startswith("[") or host.replace(".", "").isdigit()


def bind(link: zmq.Socket[Any], address: Address) -> None:
    if not (address.is_ipc or _is_numeric(address.host)):
        address = Address(_resolved(address.host), address.port)
    link.ipv6 = address.host.startswith("[")
    link.bind(str(address))


class Dialler:
    """Connects a socket, and turns to the host's IPv6 address if it has no other.

    A look-up can take many seconds, so it runs aside. The owner calls `tick` now and then.
    """

    def __init__(self, link: zmq.Socket[Any], endpoint: str) -> None:
        self._link, self._endpoint = link, endpoint
        self._host, _, self._port = endpoint.removeprefix("tcp://").rpartition(":")
        self._is_name = endpoint.startswith("tcp://") and not _is_numeric(self._host)
        self._found, self._look_up = "", threading.Thread()
        self._connect(endpoint)
        self.tick()

    def _connect(self, target: str) -> None:
        self._link.ipv6, self._target = "[" in target, target
        self._link.connect(target)

    def _redial(self, target: str) -> None:
        with suppress(zmq.ZMQError):  # ZeroMQ may have given the endpoint up itself
            self._link.disconnect(self._target)
        self._connect(target)

    def _find(self) -> None:
        try:
            address = _resolved(self._host)
        except OSError:  # as under Compose, until that container has started
            time.sleep(_LOOK_AGAIN)
        else:  # ZeroMQ follows a name to its IPv4 address by itself, at each attempt
            self._found = f"tcp://{address}:{self._port}" if address.startswith("[") else self._endpoint

    def tick(self) -> bool:
        """True if it has connected afresh."""
        if self._is_name and not self._found and not self._look_up.is_alive():
            self._look_up = threading.Thread(target=self._find, daemon=True)
            self._look_up.start()
        if has_moved := self._found not in ("", self._target):
            self._redial(self._found)
        return has_moved

    def again(self) -> None:
        """Connect afresh. The host may have another address by now."""
        self._found = ""
        self._redial(self._target)
