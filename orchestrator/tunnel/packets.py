"""IP packets packed into messages, without I/O.

The messages carry one stream of packets, each behind a two-byte length; a packet may straddle messages,
and zeros fill a message that is sent early. Each message begins with the place of the first packet that
starts in it, so the receiver finds its footing again after a loss.
"""

from collections import deque
from collections.abc import Callable

from twinhop.engine.traffic import Parcel, Traffic
from twinhop.errors import InputError

_POINTER, _LENGTH = 4, 2
SMALLEST_PAYLOAD = 16


class PacketTraffic(Traffic):
    """Lost messages are not sent again: that is for the protocols above, as on any link."""

    open_ended = True

    def __init__(self) -> None:
        self.packets_in = self.packets_out = self.packets_dropped = 0
        self._deliver: Callable[[bytes], None] = lambda packet: None
        self._queue: deque[bytes] = deque()
        self._queued = self._most_queued = 0
        self._rest = b""  # of the packet that the last message cut
        self._stream: bytes | None = b""  # None after a loss

    def connect(self, payload_bytes: int, queue_slots: int, deliver: Callable[[bytes], None]) -> None:
        if payload_bytes < SMALLEST_PAYLOAD:
            raise InputError(
                f"a tunnel needs {SMALLEST_PAYLOAD} bytes a message, and this chain carries {payload_bytes}"
            )
        self._most_queued, self._deliver = queue_slots * payload_bytes, deliver

    def offer(self, packet: bytes) -> None:
        """Queue a packet, or drop it if the queue is full."""
        if self._queued >= self._most_queued or not self.open_ended or not 0 < len(packet) < 1 << 16:
            self.packets_dropped += 1
            return
        self.packets_in += 1
        self._queued += _LENGTH + len(packet)
        self._queue.append(len(packet).to_bytes(_LENGTH, "big") + packet)

    def worth_waiting(self, size: int) -> bool:
        return self.open_ended and len(self._rest) + self._queued < size - _POINTER

    def has_parcel(self) -> bool:
        return bool(self._rest or self._queue)

    def take(self, size: int) -> Parcel | None:
        if not self.has_parcel():
            return None
        room, body = size - _POINTER, bytearray(self._rest)
        pointer = min(len(body), room).to_bytes(_POINTER, "big")
        while self._queue and len(body) + _LENGTH <= room:
            self._queued -= len(self._queue[0])
            body += self._queue.popleft()
        self._rest = bytes(body[room:])
        return Parcel(pointer + body[:room].ljust(room, b"\0"), min(len(body), room))

    def settle(self, parcel: Parcel, received: bytes | None) -> None:
        if received is None:
            self._stream = None
            return
        first, body = int.from_bytes(received[:_POINTER], "big"), received[_POINTER:]
        if self._stream is None and first >= len(body):
            return
        stream, at = (body, first) if self._stream is None else (self._stream + body, 0)
        while at + _LENGTH <= len(stream) and (length := int.from_bytes(stream[at : at + _LENGTH], "big")):
            if at + _LENGTH + length > len(stream):
                self._stream = stream[at:]
                return
            at += _LENGTH + length
            self.packets_out += 1
            self._deliver(stream[at - length : at])
        self._stream = b""
