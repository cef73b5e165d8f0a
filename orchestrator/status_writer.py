"""Putting a running chain's status together."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from statistics import fmean

from orchestrator.liveness import Liveness
from orchestrator.steering import Steering
from twinhop.adaptation.link_reports import measured_sinrs_db
from twinhop.air.faint_links import emulated
from twinhop.engine.dispatcher import Dispatcher
from twinhop.engine.scenario import Scenario, events_of, link_table_of
from twinhop.model.readings import UNREAD, Tallies, Tally
from twinhop.model.route import radios_of
from twinhop.model.schedule import PATH_B, LinkKey
from twinhop.results.hops import margin_db
from twinhop.results.status import FORMAT, ChainStatus, LinkStatus, RadioStatus, Role, State

_LATELY = 2  # windows
_MOST_EVENTS = 100
_MOST_NOTE = 1000  # characters


class StatusWriter:
    def __init__(self, scenario: Scenario, run_id: str, dispatcher: Dispatcher, liveness: Liveness) -> None:
        self._scenario, self._run_id, self._dispatcher, self._liveness = scenario, run_id, dispatcher, liveness
        self._schedule, self._chain = scenario.schedule, scenario.chain
        self._table = emulated(link_table_of(scenario), events_of(scenario))
        self._tallies = deque[Mapping[int, Tallies]]([{}], maxlen=_LATELY + 1)

    def note_window(self, relays: Mapping[int, Tallies]) -> None:
        """The readings of each stage so far."""
        self._tallies.append({**relays, **self._dispatcher.last_hop})

    def _margins(self) -> Iterator[float | None]:
        for receiver in range(1, self._chain.stages + 2):
            then, now = (self._tallies[index].get(receiver, UNREAD) for index in (0, -1))
            lately = margin_db(map(Tally.since, now, then))
            yield None if lately is None else round(lately, 2)

    def _role(self, name: str, slot: int) -> Role:
        position = self._schedule.positions[name]
        if name in self._liveness.absent:
            return "absent"
        if not self._dispatcher.script.is_on(name, slot):
            return "off"
        if self._schedule.listens(name, slot):
            return "listens"
        origin, dispatcher = self._schedule.origin_sent(position, slot), self._dispatcher
        if decision := dispatcher.decided.get(origin):
            return "sends" if decision.payload_bytes else "idle"
        return "idle" if origin < 1 or dispatcher.latest.is_silent(origin) else "sends"  # as far as is known yet

    def _links(self, slot: int) -> Iterator[LinkStatus]:
        schedule, feedback = self._schedule, self._dispatcher.feedback
        measured = measured_sinrs_db(schedule, feedback.controller.statistics if feedback else {})
        for receiver in schedule.receivers:
            listed = [schedule.ends(key) for key in schedule.links_into(receiver) if not key.is_sibling]
            if schedule.has_sibling(receiver):  # one entry stands for both directions
                listed.append(schedule.ends(LinkKey.on_path(PATH_B, receiver, is_sibling=True)))
            for pair in listed:
                snr = None if self._scenario.external_air else self._table.snr_from(*pair)
                gain_db = self._dispatcher.script.gain_db(*pair, slot)
                sinrs = [measured[way] for way in (pair, pair[::-1]) if way in measured]
                yield LinkStatus(
                    link=":".join(pair),
                    gain_db=round(gain_db, 2),
                    snr_db=round(10 * math.log10(snr) + gain_db, 1) if snr else None,
                    sinr_db=round(min(sinrs), 1) if sinrs else None,
                )

    def status(self, state: State, steering: Steering) -> ChainStatus:
        dispatcher = self._dispatcher
        slot, script, windows = dispatcher.arrived, dispatcher.script, list(dispatcher.windows.recent)
        running, next_slot, places = dispatcher.running, slot + 1, radios_of(self._scenario.route)
        return ChainStatus(
            format=FORMAT,
            run_id=self._run_id,
            state=state,
            slot=slot,
            waiting_for=self._liveness.waiting_for,
            stages=self._chain.stages,
            air=self._scenario.air,
            scheme=running.scheme,
            relays=list(running.relays) if running.relays else None,
            note=running.plan.design.note[:_MOST_NOTE],
            messages_sent=dispatcher.messages,
            messages_lost=len(dispatcher.lost),
            delivered_rate=fmean(each["delivered_rate"] for each in windows[-_LATELY:]) if windows else None,
            half_duplex_rate=running.half_duplex_rate,
            radios=[
                RadioStatus(
                    name=name,
                    role=self._role(name, next_slot),
                    noise_db=script.noise_db(name, next_slot),
                    place=places.get(name),
                )
                for name in self._schedule.positions
            ],
            links=list(self._links(next_slot)),
            margins_db=list(self._margins()),
            windows=windows,
            events=[event.written() for event in script.through(dispatcher.first_free_slot)[-_MOST_EVENTS:]],
            restarts=dispatcher.restarts[-_MOST_EVENTS:],
            pace=steering.pace,
            stops_at=None if math.isinf(steering.stops_at) else int(steering.stops_at),
        )
