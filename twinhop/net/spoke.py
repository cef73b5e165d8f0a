"""The connecting end of a link."""

import math

import zmq
from zmq.utils import z85
from zmq.utils.monitor import parse_monitor_message

from twinhop.host import clock
from twinhop.net import frames
from twinhop.net.access import Keys
from twinhop.net.frames import Frame, Kind
from twinhop.net.inflow import Inflow
from twinhop.net.links import RECEIVING, Link, Packed, beat_for, has_waiting, public_key
from twinhop.net.names import Dialler


class Spoke(Link):
    def __init__(self, name: str, session: bytes, endpoint: str, keys: Keys, timeout: float = 30) -> None:
        super().__init__(zmq.DEALER, name, session, timeout)
        self._socket.sndhwm = 0  # a spoke only answers, so the jobs bound its queue, and nothing need be dropped
        if keys.server and keys.client:
            self._socket.curve_serverkey = public_key(keys.server)
            self._socket.curve_publickey, self._socket.curve_secretkey = (
                public_key(keys.client),
                z85.encode(keys.client),
            )
        self._monitor = self._socket.get_monitor_socket(zmq.EVENT_CONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED)
        self._dialler = Dialler(self._socket, endpoint)
        self.inflow, self._handshakes = Inflow(), 0
        self._last_sent, self._last_attempt, self._attempts = -math.inf, clock.now(), 0
        self._held: list[Packed] = []
        self.send(Kind.ALIVE)

    def close(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close(0)
        super().close()

    def send(self, kind: Kind, slot: int = 0, body: bytes | memoryview = b"") -> None:
        self.send_packed(self.pack(Frame(kind, self.name, slot, body)))

    def send_packed(self, data: Packed, hold: bool = False) -> None:
        """With `hold` it goes with the next frame, or at the next tick, so that one wake-up of the hub serves both."""
        if hold:
            self._held.append(data)
            return
        if self._held:
            self._flush()
        self._last_sent = clock.now()
        try:
            self._put(data)
        except zmq.Again:  # between two connections; the hub repeats its jobs on the next
            return

    def _flush(self) -> None:
        due, self._held = self._held, []
        for data in due:
            self.send_packed(data)

    def _read(self, flags: int) -> Frame | None:
        if (data := self._only_part(flags)) is None:
            return None
        try:
            frame = frames.unpack(self.session, data.buffer)
        except ValueError:
            return None
        self.inflow.frame_arrived(frame.kind)
        self._attempts = 0
        return frame

    def tick(self) -> bool:
        """Keep the link alive. True if a new connection is up, so that frames on the old one may be lost."""
        if self._held:
            self._flush()
        before = self._handshakes
        while has_waiting(self._monitor):
            event = parse_monitor_message(self._monitor.recv_multipart())
            if event["event"] == zmq.EVENT_CONNECTED:
                self.inflow.connected(event["value"])
            else:
                self._handshakes += 1
        self.inflow.tick()
        if self._dialler.tick():
            self.send(Kind.ALIVE)
        self._reconnect_if_silent()
        if (renewed := self._handshakes > max(before, 1)) or clock.now() - self._last_sent >= beat_for(self.timeout):
            self.send(Kind.ALIVE, RECEIVING * (self.inflow.last_trickle > self._last_sent))
        return renewed

    def _reconnect_if_silent(self) -> None:
        """TCP can take many minutes to give up, as when either end has a new address."""
        patience = min(max(self.timeout / 2, 2), 30) * 2**self._attempts
        if clock.now() - max(self.inflow.last_heard, self._last_attempt) >= patience:
            self._last_attempt, self._attempts = clock.now(), self._attempts + 1
            self._dialler.again()
            self.send(Kind.ALIVE)
