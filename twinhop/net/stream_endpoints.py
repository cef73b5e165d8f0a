"""Where each radio's two streams are, on external air, and how they stand. It binds `tx`, and connects to `rx`."""

import os
import struct

from msgspec import Struct

from twinhop.errors import InputError
from twinhop.model.schedule import DESTINATION, SOURCE, Schedule
from twinhop.settings.external_air import IPC, LAST_PORT

_LONGEST_PATH = 107  # bytes, of a Unix socket on Linux


class Endpoints(Struct, frozen=True):
    """The source has no `rx`, and the destination no `tx`."""

    tx: str = ""
    rx: str = ""

    def checked(self) -> "Endpoints":
        for path in (each.removeprefix(IPC) for each in (self.tx, self.rx) if each.startswith(IPC)):
            if len(os.fsencode(path)) > _LONGEST_PATH:
                raise InputError(f"the socket {path} needs a shorter path: Linux takes {_LONGEST_PATH} bytes at most")
        return self


def endpoints_of(streams: str, schedule: Schedule) -> dict[str, Endpoints]:
    """
    >>> from twinhop.model.schedule import pairs
    >>> endpoints_of("tcp://localhost:2000", pairs(1))["relay1a"]
    Endpoints(tx='tcp://localhost:2002', rx='tcp://localhost:2003')
    >>> endpoints_of("ipc:///run", pairs(1))["source"]
    Endpoints(tx='ipc:///run/source.tx', rx='')
    """
    names = list(schedule.positions)
    if streams.startswith(IPC):
        both = [(f"{streams}/{name}.tx", f"{streams}/{name}.rx") for name in names]
    else:
        host, _, port = streams.rpartition(":")
        if (end := int(port) + 2 * len(names)) > LAST_PORT + 1:
            raise InputError(
                f"streams = {streams}: this chain needs {2 * len(names)} ports, and they end at {LAST_PORT}"
            )
        both = [(f"{host}:{first}", f"{host}:{first + 1}") for first in range(int(port), end, 2)]
    return {
        name: Endpoints("" if name == DESTINATION else tx, "" if name == SOURCE else rx).checked()
        for name, (tx, rx) in zip(names, both, strict=True)
    }


class StreamStatus(Struct, frozen=True):
    """What a radio tells the orchestrator of its streams, in samples."""

    endpoints: Endpoints = Endpoints()
    is_synchronised: bool = False
    received: int = 0
    lacking: int = 0
    fetched: int = 0
    unfetched: int = 0


POWER = struct.Struct("<d")
"""The body of a SENT frame."""
