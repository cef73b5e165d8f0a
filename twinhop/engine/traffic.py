"""What a run carries: random messages or a file."""

import hashlib
from abc import ABC, abstractmethod
from collections import deque
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from twinhop.engine.scenario import Scenario
from twinhop.errors import InputError, RunError
from twinhop.host.faults import blame
from twinhop.host.files import PendingFile
from twinhop.kernels import randomness


class Parcel(Struct, frozen=True):
    """One message's payload. Its first `used` bytes count as goodput, and belong at `offset`."""

    payload: bytes
    used: int
    offset: int = 0
    first_sent: int = 0
    """The slot in which it first left the source; 0 until then."""


class Traffic(ABC):
    must_arrive = False
    """Whether a chain that delivers nothing is a failure rather than a result."""
    open_ended = False
    """Whether more may come after `take` has found nothing, with nothing in flight."""

    @abstractmethod
    def take(self, size: int) -> Parcel | None:
        """The next parcel, with `size` bytes of payload, if there is one now."""

    @abstractmethod
    def settle(self, parcel: Parcel, received: bytes | None) -> None:
        """Learn what the destination made of a parcel. Parcels settle in the order they were taken."""

    @abstractmethod
    def has_parcel(self) -> bool:
        """Whether `take` would find one now."""

    def worth_waiting(self, size: int) -> bool:
        """Whether a fuller parcel may come if `take` is put off."""
        return False

    def finish(self) -> None:  # noqa: B027
        """Called once everything has settled."""

    def close(self) -> None:  # noqa: B027
        """Called last, however the run ended."""

    def expected(self, size: int | None) -> int | None:
        """How many messages a run without losses takes, if that is known."""
        return None


class RandomMessages(Traffic):
    def __init__(self, count: int, seed: int, errors: int | None = None) -> None:
        self._count, self._seed, self._errors = count, seed, errors
        self._taken = self._lost = 0

    def take(self, size: int) -> Parcel | None:
        if not self.has_parcel():
            return None
        self._taken += 1
        return Parcel(randomness.random_bytes(size, self._seed, "payload", self._taken), size)

    def settle(self, parcel: Parcel, received: bytes | None) -> None:
        self._lost += received is None

    def has_parcel(self) -> bool:
        return self._taken < self._count and (self._errors is None or self._lost < self._errors)

    def expected(self, size: int | None) -> int:
        return self._count


class FileTransfer(Traffic):
    """Reads the file once, in order, and holds only the pieces in flight. An empty file takes one message."""

    must_arrive = True

    def __init__(self, send: Path, receive: Path) -> None:
        try:
            if send.exists() and not send.is_file():
                raise InputError(f"cannot send {send}: it is not a regular file")
            self._size = send.stat().st_size
            if receive.exists() and receive.samefile(send):
                raise InputError(f"send and receive are the same file: {send}")
        except OSError as error:
            raise blame(f"cannot use {error.filename}", error) from None
        self._target = PendingFile(receive)
        try:
            self._source = send.open("rb")
        except OSError as error:
            self._target.close()
            raise blame(f"cannot read {send}", error) from None
        self._sent_hash, self._started = hashlib.sha256(), False
        self._lost: deque[Parcel] = deque()

    def take(self, size: int) -> Parcel | None:
        if self._lost:
            return self._resized(self._lost.popleft(), size)
        offset, piece = self._source.tell(), self._source.read(size)
        if self._started and not piece:
            return None
        self._started = True
        self._sent_hash.update(piece)
        return Parcel(piece.ljust(size, b"\0"), len(piece), offset)

    def _resized(self, parcel: Parcel, size: int) -> Parcel:
        """The size of a message may have changed since the piece was first sent. What no longer fits waits its turn."""
        if parcel.used > size:
            self._lost.appendleft(
                replace(parcel, payload=parcel.payload[size:], used=parcel.used - size, offset=parcel.offset + size)
            )
        return replace(parcel, payload=parcel.payload[:size].ljust(size, b"\0"), used=min(parcel.used, size))

    def settle(self, parcel: Parcel, received: bytes | None) -> None:
        if received is None:
            self._lost.append(parcel)
        else:
            self._target.file.seek(parcel.offset)
            self._target.file.write(received[: parcel.used])

    def has_parcel(self) -> bool:
        return not self._started or bool(self._lost or self._source.peek(1))

    def finish(self) -> None:
        self._target.file.seek(0)
        received_hash = hashlib.sha256()
        while piece := self._target.file.read(1 << 20):
            received_hash.update(piece)
        if received_hash.digest() != self._sent_hash.digest():
            raise RunError("the received file's SHA-256 differs from the sent one's, so it was discarded")
        self._target.commit()

    def close(self) -> None:
        self._source.close()
        self._target.close()

    def expected(self, size: int | None) -> int | None:
        return max(1, -(-self._size // size)) if size else None


def open_traffic(scenario: Scenario) -> Traffic:
    if scenario.send and scenario.receive:
        return FileTransfer(scenario.send, scenario.receive)
    return RandomMessages(scenario.messages or 0, scenario.seed, scenario.errors)
