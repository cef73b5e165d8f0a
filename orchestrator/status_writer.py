"""Putting a running chain's status together."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from statistics import fmean

from orchestrator.attendance import Attendance
from twinhop.engine.dispatcher import Dispatcher
from twinhop.planning.reported_links import measured_sinrs_db
from twinhop.results.hops import UNREAD, Links, Tally, margin_db
from twinhop.results.status import FORMAT, ChainStatus, LinkStatus, RadioStatus, Role, State
from twinhop.results.windows import SOUNDING
from twinhop.settings.scenario import Scenario

_LATELY = 2  # windows
_MOST_EVENTS = 100
_MOST_NOTE = 1000  # characters


class StatusWriter:
    def __init__(self, scenario: Scenario, run_id: str, dispatcher: Dispatcher, attendance: Attendance) -> None:
        self._scenario, self._run_id, self._dispatcher, self._attendance = scenario, run_id, dispatcher, attendance
        self._schedule, self._chain = scenario.schedule, scenario.chain
        self._site_snrs = scenario.on_site.snrs() if scenario.on_site else {}
        self._tallies = deque[Mapping[int, Links]]([{}], maxlen=_LATELY + 1)

    def note_window(self, relays: Mapping[int, Links]) -> None:
        """The readings of each stage so far."""
        self._tallies.append({**relays, **self._dispatcher.last_hop})

    def _margins(self) -> Iterator[float | None]:
        for receiver in range(1, self._chain.stages + 2):
            then, now = (self._tallies[index].get(receiver, UNREAD) for index in (0, -1))
            lately = margin_db(map(Tally.since, now, then))
            yield None if lately is None else round(lately, 2)

    def _role(self, name: str, slot: int) -> Role:
        position = self._schedule.positions[name]
        if name in self._attendance.absent:
            return "absent"
        if not self._dispatcher.script.is_on(name, slot):
            return "off"
        if self._schedule.listens(name, slot):
            return "listens"
        return "idle" if self._dispatcher.timeline.at(slot).is_silent(slot - position) else "sends"

    def _links(self, slot: int) -> Iterator[LinkStatus]:
        schedule, chain = self._schedule, self._chain
        measured = measured_sinrs_db(schedule, self._dispatcher.timeline.last_reports)
        for receiver, gain in enumerate(chain.gains, 1):
            turns = (receiver, receiver + 1)  # the slots of the a path and of the b path
            pairs = {(schedule.transmitter(receiver - 1, at), schedule.listener(receiver, at)): gain for at in turns}
            if receiver <= chain.stages and not schedule.reuse:
                pairs[f"relay{receiver}a", f"relay{receiver}b"] = chain.gammas[receiver - 1]
            for pair, amplitude in pairs.items():
                snr = self._site_snrs.get(pair, 0) if self._site_snrs else chain.snr * abs(amplitude) ** 2
                gain_db = self._dispatcher.script.gain_db(*pair, slot)
                sinrs = [measured[way] for way in (pair, pair[::-1]) if way in measured]
                yield LinkStatus(
                    link=":".join(pair),
                    gain_db=round(gain_db, 2),
                    snr_db=round(10 * math.log10(snr) + gain_db, 1) if snr else None,
                    sinr_db=round(min(sinrs), 1) if sinrs else None,
                )

    def status(self, state: State) -> ChainStatus:
        dispatcher = self._dispatcher
        slot, script, windows = dispatcher.arrived, dispatcher.script, list(dispatcher.windows.recent)
        plan, next_slot = dispatcher.timeline.at(slot), slot + 1
        return ChainStatus(
            format=FORMAT,
            run_id=self._run_id,
            state=state,
            slot=slot,
            waiting_for=self._attendance.waiting_for,
            stages=self._chain.stages,
            air=self._scenario.air,
            scheme=SOUNDING if plan.is_sounding else plan.scheme,
            relays=list(plan.relays) if plan.relays and not plan.is_sounding else None,
            note=plan.design.note[:_MOST_NOTE],
            messages_sent=dispatcher.messages,
            messages_lost=len(dispatcher.lost),
            delivered_rate=fmean(each["delivered_rate"] for each in windows[-_LATELY:]) if windows else None,
            half_duplex_rate=None if plan.is_sounding else plan.half_duplex_rate,
            radios=[
                RadioStatus(name=name, role=self._role(name, next_slot), noise_db=script.noise_db(name, next_slot))
                for name in self._schedule.positions
            ],
            links=list(self._links(next_slot)),
            margins_db=list(self._margins()),
            windows=windows,
            events=[event.written() for event in script.through(dispatcher.first_free_slot)[-_MOST_EVENTS:]],
            restarts=dispatcher.restarts[-_MOST_EVENTS:],
        )
