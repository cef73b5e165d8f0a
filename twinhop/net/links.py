"""ZeroMQ links: a hub that listens, and spokes that connect to it.

ZeroMQ may drop frames when a connection breaks, and a restarted process has lost all that it had. So a
hub keeps each job until its owner retires it, and sends them all again on a new connection or a HELLO.
Jobs are numbered by slot, which makes a repeat harmless. Nothing is repeated merely because it takes long.

ZeroMQ's own heartbeats are off: they count only whole frames, so they cut a slow link for ever.
"""

import asyncio
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import zmq
from zmq.utils import z85

from twinhop.host import clock
from twinhop.net import frames
from twinhop.net.frames import SIGNS_OF_LIFE, Frame

_QUEUE = 128  # frames a peer; the schedule's window keeps far fewer in flight
RECEIVING = 1
"""In an ALIVE frame's slot field: a frame is on its way in."""
_LONGEST_DRAIN = 0.02  # seconds; a busy link must not starve the heartbeats, or another link
_LONGEST_LINGER, _LINGER_MS = 0.1, 20  # seconds in all, and for one frame
Handler = Callable[[Frame], bool]
Packed = bytes | zmq.Frame
_BLANK = memoryview(bytes(frames.MOST_BYTES))  # never written, so it takes no memory
_EVENTS, _READABLE, _NO_WAIT, _MORE = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.DONTWAIT), int(zmq.SNDMORE)


def beat_for(timeout: float) -> float:
    """Seconds between signs of life on an idle link. Few enough that they leave a slow link to the samples."""
    return min(max(timeout / 10, clock.TICK), 5)


def has_waiting(link: zmq.Socket[Any]) -> bool:
    return bool(link.get(_EVENTS) & _READABLE)  # type: ignore[operator]


class Link(ABC):
    """A socket driven by the event loop. Unlike zmq.asyncio it needs no future and no task switch for a frame.

    Its owner calls `tick` every `clock.TICK` seconds.
    """

    def __init__(self, kind: int, name: str, session: bytes, timeout: float) -> None:
        self.name, self.session, self.timeout = name, session, timeout
        self._context = zmq.Context()
        self._socket = link = self._context.socket(kind)
        link.linger, link.maxmsgsize, link.sndhwm, link.rcvhwm = 200, frames.MOST_READ, _QUEUE, _QUEUE
        link.reconnect_ivl_max, link.connect_timeout = 1000, int(1000 * max(2, beat_for(timeout)))
        link.rcvtimeo = _LINGER_MS
        self._send = super(zmq.Socket, link).send  # without pyzmq's wrapper, which only serves draft sockets
        self.lingers = False
        """Whether to hold up the event loop for a moment after a frame, in case another follows. That is much
        cheaper than a turn of the loop, and suits a process whose work all comes by this link."""
        self._loop = asyncio.get_running_loop()
        self._waiter: asyncio.Future[Frame] | None = None
        self._handle: Handler | None = None
        self._will_look = False  # whether `_drain` is running or due
        self._loop.add_reader(link.FD, self._drain)

    async def receive(self, handle: Handler | None = None) -> Frame:
        """The next frame that `handle` leaves. It gets each as it arrives, and returns True if it has dealt with it."""
        self._waiter, self._handle = self._loop.create_future(), handle
        self._look_soon()
        try:
            return await self._waiter
        finally:
            self._waiter = None

    def _look_soon(self) -> None:
        self._will_look = True
        self._loop.call_soon(self._drain)

    def _drain(self) -> None:
        """The socket's descriptor is edge-triggered: it says nothing more until we have found the queue empty."""
        if self._socket.closed:
            return
        waiter, started, self._will_look = self._waiter, time.monotonic(), True
        flags = _NO_WAIT
        while waiter and not waiter.done():
            if time.monotonic() - started > (_LONGEST_LINGER if self.lingers else _LONGEST_DRAIN):
                self._look_soon()
                return
            try:
                if (frame := self._read(flags)) and not (self._handle and self._handle(frame)):
                    waiter.set_result(frame)
                flags = 0 if self.lingers and frame and frame.kind not in SIGNS_OF_LIFE else _NO_WAIT
                if flags and not has_waiting(self._socket):  # cheaper than the exception
                    break
            except zmq.Again:
                break
            except Exception as error:
                waiter.set_exception(error)
        else:
            self.has_waiting()  # or the descriptor would stay readable
        self._will_look = False

    def has_waiting(self) -> bool:
        return has_waiting(self._socket)

    def handle_waiting(self) -> None:
        """Give `receive` the frames that have come, without a turn of the loop. Not from this link's own handler."""
        if has_waiting(self._socket):
            self._drain()

    @abstractmethod
    def _read(self, flags: int) -> Frame | None:
        """The next message; None if it is not for us. Raises zmq.Again if none comes soon."""

    def _only_part(self, flags: int = 0) -> zmq.Frame | None:
        """None if the message has several, which no frame has. ZeroMQ's limit on size holds only for each part."""
        if not (part := self._socket.recv(flags, False)).more:
            return part
        while self._socket.recv(0, False).more:
            pass
        return None

    def pack(self, frame: Frame) -> Packed:
        """A large frame goes into ZeroMQ's own memory. Lending it ours would wake a thread of pyzmq's for each."""
        if len(frame.body) >= zmq.COPY_THRESHOLD:
            head = frames.head(self.session, frame)
            if (size := len(head) + len(frame.body)) <= len(_BLANK):
                view = (packed := zmq.Frame(_BLANK[:size], copy=True)).buffer
                view[: len(head)], view[len(head) :] = head, frame.body
                return packed
        return frames.pack(self.session, frame)

    def _put(self, data: Packed, route: bytes | None = None) -> None:
        """Raises zmq.Again if the queue is full, and zmq.ZMQError if the route is gone."""
        try:
            if route is not None:
                self._send(route, _NO_WAIT | _MORE)
            self._send(data, _NO_WAIT)
        finally:  # a send can swallow the edge
            if self._waiter and not self._will_look and has_waiting(self._socket):
                self._look_soon()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._loop.remove_reader(self._socket.FD)
        self._socket.close()
        end_context(self._context)


def end_context(context: zmq.Context[Any]) -> None:
    """ZeroMQ may be stuck looking up the name of a peer that is gone, and that must not hold up our exit."""
    (ending := threading.Thread(target=context.term, daemon=True)).start()
    ending.join(0.3)


def public_key(secret_key: bytes) -> bytes:
    return bytes(zmq.curve_public(z85.encode(secret_key)))
