"""The listening end of many links, with the jobs that each peer still owes an answer to."""

import math
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field

import zmq
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils import z85

from twinhop.host import clock
from twinhop.host.faults import blame
from twinhop.model.plan import PLANS_KEPT
from twinhop.net import frames
from twinhop.net.access import Access, Address
from twinhop.net.frames import SIGNS_OF_LIFE, Frame, Kind
from twinhop.net.inflow import Inflow
from twinhop.net.jobs import Handover, JobKey, Notice, Work
from twinhop.net.links import RECEIVING, Link, Packed, beat_for, public_key
from twinhop.net.names import bind

_OF_ONE_SLOT = Work, Handover


class _OnlyKey:
    """CURVE alone admits any client that knows the server's public key. This admits only ours."""

    def __init__(self, key: bytes) -> None:
        self._key = key

    def callback(self, domain: str, key: bytes) -> bool:
        return key == self._key


@dataclass
class _Peer:
    jobs: dict[JobKey, Packed] = field(default_factory=dict)
    unsent: dict[JobKey, None] = field(default_factory=dict)  # in order
    route: bytes | None = None
    former_routes: list[bytes] = field(default_factory=list)  # a slow link still delivers on these for a while
    inflow: Inflow | None = None  # once it has been heard
    last_sent: float = 0
    last_receiving: float = -math.inf

    def forget(self, key: JobKey) -> None:
        self.jobs.pop(key, None)
        self.unsent.pop(key, None)


class Hub(Link):
    def __init__(
        self, name: str, session: bytes, access: Access, peers: Collection[str] = (), timeout: float = 30
    ) -> None:
        super().__init__(zmq.ROUTER, name, session, timeout)
        self._socket.router_mandatory = True
        self.peers = peers
        self._known: defaultdict[str, _Peer] = defaultdict(_Peer)
        self._doorman: ThreadAuthenticator | None = None
        if access.keys.server and access.keys.client:
            self._doorman = ThreadAuthenticator(self._context)
            self._doorman.start()
            self._doorman.configure_curve_callback("*", _OnlyKey(public_key(access.keys.client)))
            self._socket.curve_server, self._socket.curve_secretkey = True, z85.encode(access.keys.server)
        try:
            bind(self._socket, access.bind)
        except (zmq.ZMQError, OSError) as error:
            self.close()
            raise blame(f"cannot listen on {access.bind} (--bind)", error) from None
        bound = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._bind, self._public = access.bind, access.advertise or Address(access.bind.host)
        port = 0 if access.bind.is_ipc else self._public.port or int(bound.rpartition(":")[2])
        self.endpoint = str(Address(self._public.host, port))

    def take_over(self, endpoint: str) -> bool:
        """Also listen where an earlier process did, if all that differs is a port that we were free to choose."""
        host, _, port = endpoint.removeprefix("tcp://").rpartition(":")
        if endpoint != self.endpoint and host == self._public.host and not (self._bind.port or self._public.port):
            with suppress(zmq.ZMQError, OSError, ValueError):
                bind(self._socket, Address(self._bind.host, int(port)))
                self.endpoint = endpoint
        return endpoint == self.endpoint

    def close(self) -> None:
        if self._doorman:
            self._doorman.stop()
        super().close()

    @property
    def last_heard(self) -> dict[str, float]:
        return {name: peer.inflow.last_heard for name, peer in self._known.items() if peer.inflow}

    @property
    def last_trickle(self) -> float:
        """When part of a frame last moved, to us or from us."""
        moments = (max(peer.last_receiving, peer.inflow.last_trickle) for peer in self._known.values() if peer.inflow)
        return max(moments, default=-math.inf)

    def _to(self, peer: _Peer, data: Packed) -> bool:
        if peer.route is None:
            return False
        try:
            self._put(data, peer.route)
        except zmq.Again:
            return False
        except zmq.ZMQError as error:
            if error.errno != zmq.EHOSTUNREACH:
                raise
            peer.route, peer.former_routes = None, []
            return False
        peer.last_sent = clock.now()
        return True

    def _flush(self, peer: _Peer) -> None:
        for key in list(peer.unsent):
            if not self._to(peer, peer.jobs[key]):
                return
            del peer.unsent[key]

    def tell(self, name: str, kind: Kind) -> None:
        self._to(self._known[name], self.pack(Frame(kind, self.name)))

    def post(
        self,
        name: str,
        kind: Kind,
        key: JobKey,
        body: bytes | memoryview = b"",
        hold: bool = False,
        commands: bytes = b"",
    ) -> None:
        """Send a job, and keep it until it is retired or another takes its key.

        With `hold` it goes with the next one, or at the next tick, so that one wake-up of the peer serves both.
        """
        peer = self._known[name]
        peer.jobs[key] = data = self.pack(Frame(kind, self.name, key.place.number, body, report=commands))
        if hold or peer.unsent:
            peer.unsent[key] = None
            if not hold:
                self._flush(peer)
        elif not self._to(peer, data):
            peer.unsent[key] = None

    def notify(self, name: str, kind: Kind, slot: int, body: bytes | memoryview) -> None:
        """Send what later jobs depend on. The last few are kept, and go before the jobs whenever those are repeated."""
        self.post(name, kind, Notice(kind, slot), body)
        peer = self._known[name]
        slots = sorted(key.slot for key in peer.jobs if isinstance(key, Notice) and key.kind == kind)
        for old in slots[:-PLANS_KEPT]:
            peer.forget(Notice(kind, old))

    def withdraw(self, name: str, key: JobKey) -> None:
        self._known[name].forget(key)

    def retire(self, name: str, through: int) -> None:
        """Drop the work and the handovers up to that slot."""
        peer = self._known[name]
        for key in [key for key in peer.jobs if isinstance(key, _OF_ONE_SLOT) and key.slot <= through]:
            peer.forget(key)

    def tick(self) -> None:
        for name, peer in self._known.items():
            if peer.inflow:
                peer.inflow.tick()
                self._flush(peer)
                if clock.now() - peer.last_sent > 1.5 * beat_for(self.timeout):  # its own may be stuck behind blocks
                    self.tell(name, Kind.ALIVE)

    def _read(self, flags: int) -> Frame | None:
        """Signs of life are passed on too."""
        route, data = self._socket.recv(flags), self._only_part()
        if data is None:
            return None
        try:
            frame = frames.unpack(self.session, data.buffer)
        except ValueError:
            return None
        if frame.sender not in self.peers:
            return None
        peer = self._known[frame.sender]
        if route == peer.route and peer.inflow and frame.kind not in SIGNS_OF_LIFE:  # the usual case
            peer.inflow.frame_arrived(frame.kind)
        else:
            self._note(peer, frame, route, data)
        return frame

    def _note(self, peer: _Peer, frame: Frame, route: bytes, data: zmq.Frame) -> None:
        peer.inflow = peer.inflow or Inflow()
        if is_new := route != peer.route and route not in peer.former_routes:
            peer.former_routes, peer.route = [*peer.former_routes[-3:], peer.route or b""], route
            with suppress(zmq.ZMQError):
                peer.inflow.connected(int(data.get(zmq.SRCFD)))
        peer.inflow.frame_arrived(frame.kind)
        if frame.kind in SIGNS_OF_LIFE:
            self.tell(frame.sender, Kind.ALIVE)
            if (frame.kind, frame.slot) == (Kind.ALIVE, RECEIVING):
                peer.last_receiving = clock.now()
            is_new |= frame.kind == Kind.HELLO
        if is_new:
            peer.unsent = dict.fromkeys(sorted(peer.jobs, key=lambda key: key.place))
            self._flush(peer)
