"""A radio's two streams, on srsRAN's ZeroMQ wire, which GNU Radio's REQ source and REP sink speak too.

The sender binds a REP socket, and the listener connects a REQ one. A reply is bare complex64, and may be short or
empty. GNU Radio's request is the most samples that it takes, as a native uint32; srsRAN's is one byte without meaning.
Nothing is authenticated.
"""

import asyncio
import logging
import math
import struct
from collections import deque
from pathlib import Path
from typing import Self

import numpy as np
import zmq
import zmq.asyncio

from twinhop.errors import RunError
from twinhop.frontend.sample_buffer import NotFinite, SampleBuffer
from twinhop.host import clock, faults
from twinhop.host.tasks import race
from twinhop.model.samples import Block
from twinhop.net.access import Address, is_loopback
from twinhop.net.links import end_context
from twinhop.net.names import Dialler, bind
from twinhop.net.stream_endpoints import Endpoints
from twinhop.settings.external_air import IPC

log = logging.getLogger(__name__)
_COUNT, _SAMPLE = struct.Struct("=I"), np.dtype("<c8")
_USUAL_SAMPLES = 30720  # in a reply, unless the request says; a subframe of srsRAN's at 20 MHz
_MOST_BYTES = 32 << 20  # of a message; srsRAN's buffer holds 3,072,000 samples


class SampleStreams:
    """It serves the samples in `outbox`, and reads into `heard`. Either stays within `slack` samples of the radio."""

    def __init__(self, name: str, endpoints: Endpoints, outbox: deque[Block], heard: SampleBuffer, slack: int) -> None:
        self._name, self.endpoints, self._outbox, self._heard, self._slack = name, endpoints, outbox, heard, slack
        self._wanted = self.fetched = 0
        self._has_samples, self._has_room, self._has_moved = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._context = zmq.asyncio.Context()
        self._context.linger, self._context.maxmsgsize = 0, _MOST_BYTES
        self._tx, self._rx = self._context.socket(zmq.REP), self._context.socket(zmq.REQ)
        try:
            if endpoints.tx:
                self._bind(endpoints.tx)
        except (zmq.ZMQError, OSError) as error:
            self.close()
            raise RunError(f"{name} cannot listen on {endpoints.tx}: {faults.cause(error)}") from None
        self._dialler = Dialler(self._rx, endpoints.rx) if endpoints.rx else None

    def _bind(self, endpoint: str) -> None:
        if not endpoint.startswith(IPC):
            bind(self._tx, address := Address.read("streams", endpoint))
            if not is_loopback(address.host):
                log.warning("%s has no authentication: whoever reaches it can take %s's samples", endpoint, self._name)
            return
        if (path := Path(endpoint.removeprefix(IPC))).exists() and not path.is_socket():
            raise OSError("a file of that name is there, and ZeroMQ would delete it")
        path.parent.mkdir(parents=True, exist_ok=True)
        self._tx.bind(endpoint)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._tx.close()
        self._rx.close()
        end_context(self._context)

    @property
    def lacking(self) -> int:
        """The samples that the radio waits for."""
        return max(0, self._wanted - self._heard.end)

    @property
    def unfetched(self) -> int:
        return sum(piece.size for piece in self._outbox)

    async def reach(self, count: int = 0) -> None:
        """Offer what the outbox has, and wait until so many samples have come in all."""
        self._wanted = max(self._wanted, count)
        self._has_samples.set()
        self._has_room.set()
        while self.lacking or self.unfetched > self._slack:
            self._has_moved.clear()
            await self._has_moved.wait()

    def _take(self, most: int) -> bytes:
        pieces = []
        while self._outbox and most:
            if (piece := self._outbox.popleft()).size > most:
                self._outbox.appendleft(piece[most:])
            pieces.append(piece := piece[:most].astype(_SAMPLE, copy=False))
            most, self.fetched = most - piece.size, self.fetched + piece.size
        return b"".join(piece.data for piece in pieces)

    async def _serve(self) -> None:
        while True:
            request, *_ = await self._tx.recv_multipart()
            while not self._outbox:
                self._has_samples.clear()
                await self._has_samples.wait()
            await self._tx.send(
                self._take(_COUNT.unpack(request)[0] if len(request) == _COUNT.size else _USUAL_SAMPLES)
            )
            self._has_moved.set()

    async def _read(self) -> None:
        """Also ahead of the radio, since a flowgraph's other branches stall on one that is not read."""
        while True:
            while (room := self._wanted + self._slack - self._heard.end) <= 0:
                self._has_room.clear()
                await self._has_room.wait()
            await self._rx.send(_COUNT.pack(room))
            self._add(await self._rx.recv_multipart())
            self._has_moved.set()

    def _add(self, parts: list[bytes]) -> None:
        where = f"{self._name}'s stream {self.endpoints.rx}"
        if len(parts) > 1 or len(parts[0]) % _SAMPLE.itemsize:
            raise RunError(f"{where} does not give bare complex64 samples; in GNU Radio, set pass_tags to False")
        try:
            self._heard.add(np.frombuffer(parts[0], _SAMPLE))
        except NotFinite:
            raise RunError(f"{where} gave values that are not finite, after {self._heard.end} samples") from None

    async def _dial(self) -> None:
        while self._dialler and not self._heard.end:
            self._dialler.tick()
            await asyncio.sleep(clock.TICK)
        await asyncio.sleep(math.inf)

    async def run(self) -> None:
        """Ends only by raising RunError."""
        await race(self._serve(), self._dial(), *([self._read()] if self._dialler else []))
