"""Where the live page listens, and the token that lets a visitor change the run."""

import re
import secrets
import socket
from dataclasses import dataclass

from twinhop.errors import InputError
from twinhop.host.faults import blame
from twinhop.net.access import Address, environment

TOKEN = "TWINHOP_WATCH_TOKEN"
_ANY = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


def read_address(flag: str, text: str) -> Address:
    """
    >>> read_address("--listen", "8080")
    Address(host='127.0.0.1', port=8080)
    """
    if not re.fullmatch(r"[0-9]+", text := text.strip()):
        return Address.read(flag, text)
    if len(text) > 5 or int(text) > 65535:
        raise InputError(f"{flag} {text[:20]}: expected a port from 0 to 65535")
    return Address(port=int(text))


def _token() -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{16,128}", token := environment("WATCH_TOKEN") or secrets.token_hex(16)):
        raise InputError(f"{TOKEN} needs 16 to 128 letters, digits, '_' and '-'")
    return token


@dataclass(frozen=True)
class AccessControl:
    listener: socket.socket
    host: str
    token: str

    @classmethod
    def open(cls, address: Address) -> "AccessControl":
        token, family = _token(), socket.AF_INET6 if address.host.startswith("[") else socket.AF_INET
        try:
            return cls(
                socket.create_server((address.host.strip("[]"), address.port), family=family), address.host, token
            )
        except OSError as error:
            raise blame(f"the live page cannot listen on {address.host}:{address.port}", error) from None

    @classmethod
    def inherited(cls, descriptor: int) -> "AccessControl":
        return cls(socket.socket(fileno=descriptor), Address().host, _token())

    @property
    def url(self) -> str:
        return f"http://{_ANY.get(self.host, self.host)}:{self.listener.getsockname()[1]}/?token={self.token}"
