"""Who is in the run and who is missing, without I/O. Times are seconds on any steady clock."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from twinhop import schemes
from twinhop.errors import RunError
from twinhop.model.plan import Plan
from twinhop.model.schedule import pairs
from twinhop.net.links import beat_for
from twinhop.net.messages import BEAT, Presence
from twinhop.version import EARLIER, VERSION

_REMEMBERED = 8  # incarnations a name


def open_to_earlier(plan: Plan) -> list[str]:
    """The radios that may be of an earlier release: those that use none of the codes, which a release fixes."""
    radios = list(pairs(plan.chain.stages).positions)
    if plan.air:
        return []
    if plan.scheme == "af":
        return radios[1:-1]
    return [] if plan.scheme in schemes.BUILT_IN or plan.margin_db else radios


@dataclass
class _Seat:
    alive_at: float  # the last proof that waiting for this process makes sense
    latest: Presence | None = None
    announced_at: float = 0
    holder: str = ""  # the incarnation that joined last
    joined_at: float = 0
    contested_until: float = 0
    gone: bool = False
    bad_signature: bool = False
    sequences: dict[str, int] = field(default_factory=dict)
    former: list[str] = field(default_factory=list)


class Roster:
    """Once a process is ready, only the sample plane proves it alive, so losing the broker loses no one.

    Heartbeats from before joining cannot be told from recorded ones. They draw an assignment, which is
    harmless, and never count as a fault, a duplicate or an address.
    """

    def __init__(
        self, serving: Mapping[str, str], session: str, timeout: float, now: float, earlier: Collection[str] = ()
    ) -> None:
        """`serving` names each radio's shard of the channel, if it has one."""
        self._serving, self._earlier = serving, earlier
        self._seats = {name: _Seat(now) for name in [*filter(None, serving.values()), *serving]}
        self._session, self._timeout = session, timeout
        self.endpoints: dict[str, str] = {}
        """Of the shards. Each stays as it was first given, since a radio is told only once."""
        self.last_joining = now
        """When a process last said that it is still starting."""

    def hear(self, presence: Presence, now: float) -> None:
        """Raises RunError if the heartbeat shows a fault or a duplicate."""
        if (seat := self._seats.get(presence.name)) is None:
            return
        if presence.state == "gone":
            seat.gone |= presence.incarnation == seat.holder
            return
        if presence.sequence <= seat.sequences.get(presence.incarnation, -1):
            return
        seat.sequences.pop(presence.incarnation, None)
        seat.sequences = dict([*seat.sequences.items(), (presence.incarnation, presence.sequence)][-_REMEMBERED:])
        seat.latest, seat.announced_at = presence, now
        if presence.session == self._session:
            self._joined(seat, presence, now)
        if self._right_version(presence) and presence.session in ("", self._session) and presence.state != "ready":
            seat.alive_at = self.last_joining = now

    def _right_version(self, presence: Presence) -> bool:
        return presence.version == VERSION or (presence.name in self._earlier and presence.version in EARLIER)

    def _joined(self, seat: _Seat, presence: Presence, now: float) -> None:
        if presence.fault:
            raise RunError(presence.fault)
        if seat.holder and presence.incarnation != seat.holder:
            if presence.incarnation in seat.former:
                raise RunError(f"{presence.name} is duplicated: two processes run under that name")
            seat.former = [*seat.former[-_REMEMBERED:], seat.holder]
            seat.contested_until = now if seat.gone else now + 6 * BEAT
        if presence.name not in self._serving and presence.incarnation != seat.holder:
            self.endpoints.setdefault(presence.name, presence.endpoint)
            seat.joined_at = now
            for radio in (radio for radio, shard in self._serving.items() if shard == presence.name and seat.holder):
                self.proved_alive(radio, now)  # nobody was there to hear it
        seat.holder, seat.gone = presence.incarnation, False

    def holder(self, name: str) -> str:
        return seat.holder if (seat := self._seats.get(name)) else ""

    def is_ready(self, name: str) -> bool:
        return (latest := self._seats[name].latest) is not None and latest.state == "ready"

    def forgets(self, name: str) -> bool:
        return (latest := self._seats[name].latest) is not None and not latest.remembers

    def joined_for(self, shard: str, now: float) -> float:
        return now - self._seats[shard].joined_at

    def silent_for(self, name: str, now: float) -> float:
        return now - self._seats[name].alive_at

    def note_bad_signature(self, name: str) -> None:
        if name in self._seats:
            self._seats[name].bad_signature = True

    def proved_alive(self, name: str, when: float) -> None:
        self._seats[name].alive_at = max(self._seats[name].alive_at, when)

    def unassigned(self) -> list[Presence]:
        """Those who wait for an assignment and can have one: radios need their shard's address."""
        latest = [seat.latest for seat in self._seats.values() if seat.latest]
        waiting = [each for each in latest if not each.session and self._right_version(each)]
        return [each for each in waiting if not (shard := self._serving.get(each.name)) or shard in self.endpoints]

    def incarnations(self) -> tuple[str, ...]:
        return tuple(incarnation for seat in self._seats.values() for incarnation in seat.sequences)

    def contested(self, now: float) -> bool:
        """Whether some name has just changed hands, and its last holder may yet speak up."""
        return any(now < seat.contested_until for seat in self._seats.values())

    def overdue(self, now: float) -> list[str]:
        """Who has been silent too long. Radios are heard through their shard, so a quiet shard covers for them."""
        late = [name for name, seat in self._seats.items() if now - seat.alive_at >= self._timeout]
        if any(name not in self._serving for name in late):
            return [name for name in late if name not in self._serving or self._seats[name].latest is None]
        return [name for name in late if not (shard := self._serving[name]) or self.silent_for(shard, now) < 2 * BEAT]

    def missing(self, now: float, for_long: float) -> list[str]:
        """Who has said goodbye, or been silent so long. Again a quiet shard covers for its radios."""
        quiet = [name for name, seat in self._seats.items() if seat.gone or now - seat.alive_at >= for_long]
        return [name for name in quiet if self._serving.get(name) not in quiet]

    def unready(self) -> list[str]:
        """Those that have not appeared, or if all have, those that are still starting."""
        unseen = [name for name, seat in self._seats.items() if seat.latest is None or seat.gone]
        return unseen or [name for name in self._seats if not self.is_ready(name)]

    def explain(self, name: str, hub: str, now: float) -> str:
        """Why `name` is overdue. `hub` describes the address that it should have reached."""
        seat, waited = self._seats[name], f"{self._timeout:g} s"
        if seat.latest is None:
            hint = ": its messages are signed with another secret" if seat.bad_signature else ""
            return f"{name} is missing: it did not appear within {waited}{hint}"
        if not self._right_version(seat.latest):
            return f"{name} has the wrong version: {seat.latest.version}, where the orchestrator has {VERSION}"
        if seat.latest.session not in ("", self._session):
            return f"{name} works for another orchestrator with the same run id"
        if seat.gone:
            return f"{name} died, and did not come back within {waited}"
        if now - seat.announced_at < min(6 * BEAT + beat_for(self._timeout), 0.8 * self._timeout):
            return f"{name} is running but cannot reach {hub}; check that address and --advertise"
        return f"{name} has been silent for {waited}: it is frozen, dead or cut off"
