"""A relay whose work is done by an outside program, over raw complex64 as GNU Radio's ZeroMQ blocks speak it."""

import logging
import struct
from typing import Self

import numpy as np
import zmq
import zmq.asyncio

from twinhop.errors import RunError
from twinhop.host import clock, faults
from twinhop.model.samples import Block
from twinhop.net.links import end_context
from twinhop.net.names import Dialler, bind
from twinhop.net.outside import Outside

log = logging.getLogger(__name__)
_QUIET = 1  # seconds without samples, after which a program is taken to have given all it had
_TAG_HEADER = struct.Struct("<HBQQ")  # magic, version, stream offset, number of tags


class Bridge:
    """The program sees one gapless stream, of the slots in which this relay hears a word, and returns as many samples.

    What comes back for a slot goes on the air in the next, so the program cannot break the schedule.
    `pad` zeros follow each slot and as many returned samples are skipped, to flush a program that holds
    back the end of its input.

    Raw samples carry no position. So if either side restarts, the bridge finds its place again only where the
    program holds nothing back; with padding it names the program rather than relay the wrong samples.
    """

    def __init__(self, name: str, outside: Outside, patience: float, rejoining: bool = False) -> None:
        if rejoining and outside.pad:
            raise RunError(
                f"{name} was restarted, and the flowgraph behind it may hold samples from before. "
                "With a PAD their number is unknown: start both the flowgraph and the run again"
            )
        self._stale, self._taken, self._slots = rejoining, False, 0
        self._name, self._outside, self._patience = name, outside, patience
        self._returned, self._skip = bytearray(), 0
        self._context = zmq.asyncio.Context()
        self._context.linger, self._context.maxmsgsize, self._context.rcvhwm = 0, 1 << 22, 16
        self._out, self._in = self._context.socket(zmq.PUSH), self._context.socket(zmq.PULL)
        try:
            bind(self._out, outside.to_program)
        except (zmq.ZMQError, OSError) as error:
            self._context.destroy()
            raise RunError(f"{name}'s bridge cannot listen on {outside.to_program}: {faults.cause(error)}") from None
        self._breaks = self._in.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self._dialler = Dialler(self._in, str(outside.from_program))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._in.disable_monitor()
        for each in (self._breaks, self._in, self._out):
            each.close()
        end_context(self._context)

    async def relay(self, slot: int, heard: Block) -> Block:
        padding, self._taken = bytes(8 * self._outside.pad), False
        try:
            await clock.within(self._patience, self._exchange(slot, heard.astype("<c8").tobytes(), padding))
        except TimeoutError:
            count = max(0, len(self._returned) - self._skip) // 8
            seen = f"it returned {count} of {heard.size} samples at {self._outside.from_program}"
            seen += "; if it holds back its last samples, give the bridge a PAD" if count else ""
            seen = seen if self._taken else f"nothing is connected to {self._outside.to_program}"
            raise self._fault(slot, f"stalled: {seen}") from None
        wanted = self._skip + heard.nbytes
        if len(self._returned) > wanted + len(padding):
            raise self._fault(slot, "returned more samples than it was given")
        block = np.frombuffer(bytes(self._returned[self._skip : wanted]), "<c8")
        del self._returned[:wanted]
        self._skip, self._slots = len(padding), self._slots + 1
        if padding and self._slots == 1 and not block[0] and block.any():
            log.warning("the flowgraph behind %s begins with zeros. If an earlier run used it, restart it", self._name)
        return block

    async def _exchange(self, slot: int, samples: bytes, padding: bytes) -> None:
        while self._stale and await self._in.poll(1000 * _QUIET):  # its answer to the process before this one
            await self._in.recv()
        while await self._in.poll(0):
            self._returned += self._untagged(await self._in.recv(), slot)
        if len(self._returned) > self._skip:
            raise self._fault(slot, "returned more samples than it was given")
        await self._out.send(samples + padding)
        self._taken = True
        while not self._slots and not await self._in.poll(1000 * clock.TICK):
            self._dialler.tick()
        while len(self._returned) < self._skip + len(samples) or (self._stale and await self._in.poll(1000 * _QUIET)):
            if padding and self._slots and await self._is_cut_off():
                raise self._fault(slot, "was restarted or cut off, and with a PAD its place in the stream is lost")
            self._returned += self._untagged(await self._in.recv(), slot)
        self._stale = False

    async def _is_cut_off(self) -> bool:
        """Waits for samples or a broken connection, since a program that ends takes what it was sent with it."""
        poller = zmq.asyncio.Poller()
        for each in (self._in, self._breaks):
            poller.register(each, zmq.POLLIN)
        await poller.poll()
        return bool(await self._breaks.poll(0))

    def _untagged(self, data: bytes, slot: int) -> bytes:
        if len(data) >= _TAG_HEADER.size:
            magic, version, offset, tags = _TAG_HEADER.unpack_from(data)
            if (magic, version) == (0x5FF0, 1) and offset < 1 << 48 and tags < 1 << 16:
                raise self._fault(slot, "sends tags: set pass_tags to False on its ZeroMQ sink")
        return data

    def _fault(self, slot: int, what: str) -> RunError:
        return RunError(f"in slot {slot}, the flowgraph behind {self._name} {what}")
