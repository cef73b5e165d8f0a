"""A TUN device in a network namespace (Linux)."""

import fcntl
import os
import shutil
import struct
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from twinhop.errors import InputError

PRIVILEGE = "twinhop tunnel needs Linux, /dev/net/tun, iproute2, and root (CAP_NET_ADMIN and CAP_SYS_ADMIN)"
_SET_INTERFACE, _IP_WITHOUT_HEADER = 0x400454CA, 0x1001


def _ip(*words: str) -> None:
    done = subprocess.run(["ip", *words], capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"`ip {' '.join(words)}` failed: {done.stderr.strip()}. {PRIVILEGE}")


class Device:
    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor

    def read(self) -> Iterator[bytes]:
        """The packets that wait, up to a fair share of the event loop."""
        with suppress(BlockingIOError):
            for _ in range(64):
                yield os.read(self.descriptor, 1 << 16)

    def write(self, packet: bytes) -> None:
        with suppress(OSError):  # the interface is down or full: a dropped packet, as on any link
            os.write(self.descriptor, packet)


@contextmanager
def open_device(namespace: str, address: str, peer: str) -> Iterator[Device]:
    """The device vanishes with this process. The namespace is removed afterwards if it was made here."""
    if not shutil.which("ip"):
        raise InputError(f"there is no `ip` command. {PRIVILEGE}")
    with ExitStack() as undo:
        try:
            descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
            undo.callback(os.close, descriptor)
            name = f"twinhop{os.getpid()}"
            fcntl.ioctl(descriptor, _SET_INTERFACE, struct.pack("16sH22x", name.encode(), _IP_WITHOUT_HEADER))
        except OSError as error:
            raise InputError(f"cannot make a TUN device: {error.strerror}. {PRIVILEGE}") from None
        if not os.path.exists(f"/run/netns/{namespace}"):
            _ip("netns", "add", namespace)
            undo.callback(subprocess.run, ["ip", "netns", "delete", namespace])
            _ip("-n", namespace, "link", "set", "lo", "up")
        _ip("link", "set", name, "netns", namespace)
        _ip("-n", namespace, "address", "add", address, "peer", peer, "dev", name)
        _ip("-n", namespace, "link", "set", name, "up")
        yield Device(descriptor)
