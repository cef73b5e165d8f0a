"""The orchestrator's decisions, without I/O: what the source sends in each slot, and the tally of what arrives."""

import hashlib
import math
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from msgspec.structs import replace

from twinhop.adaptation.modes import noted
from twinhop.engine.configuration import planner_config
from twinhop.engine.feedback import Decision, Decisions, Feedback, FixedPlan
from twinhop.engine.planned_rates import PlannedRates, rates_of
from twinhop.engine.scenario import Scenario, events_of
from twinhop.engine.traffic import Parcel, Traffic
from twinhop.errors import NoRate, RunError
from twinhop.model import readings
from twinhop.model.events import Script
from twinhop.model.plan import Plan, schedule_of
from twinhop.model.schedule import WINDOW
from twinhop.model.shards import REPLAY
from twinhop.model.slot_command import SlotCommand
from twinhop.results import hops, intervals
from twinhop.results.latency import in_milliseconds, latency
from twinhop.results.report import FORMAT, Report
from twinhop.results.windows import SOUNDING, Restart, Windows
from twinhop.settings import link_budget, values
from twinhop.theory.bounds import successive_bound
from twinhop.version import VERSION

PATIENCE = 256
"""A file is given up after this many slots without a delivery, plus what jams and the pipeline explain."""
_FIRST_CODEWORDS = 64


class Running(NamedTuple):
    scheme: str
    relays: tuple[str, ...] | None
    plan: Plan
    half_duplex_rate: float | None


def _running(decision: Decision, before: Running) -> Running:
    """A chain that has no rate just now is still in the mode that it had."""
    plan, choice = decision.plan, decision.scheduled.choice if decision.scheduled else None
    if plan.is_sounding:
        return Running(SOUNDING, None, plan, None)
    if not choice:
        scheme, relays = (plan.scheme, plan.relays) if before.scheme == SOUNDING else before[:2]
        return Running(scheme, relays, plan, rates_of(decision).half_duplex)
    relays = plan.relays if choice.mode.fixed_gains else choice.mode.kinds
    return Running(choice.mode.scheme, relays, plan, rates_of(decision).half_duplex)


def _links_of(scenario: Scenario) -> dict[str, Any]:
    """The report's fields that rest on the true links, which on external air nobody here knows."""
    if scenario.external_air:
        return {"snr_db": None, "gamma": None, "gammas": [], "gains": [], "upper_rate": None}
    chain = scenario.chain
    gains = {"gammas": values.written(chain.gammas), "gains": values.written(chain.gains)}
    return {"snr_db": scenario.snr_db, "gamma": scenario.gamma, "upper_rate": successive_bound(chain), **gains}


class Dispatcher:
    """Grants slots one by one, at most `WINDOW` ahead of the destination.

    The choice for slot t uses the outcomes up to slot t - WINDOW and no later ones, even if they are
    known. Only when nothing is left to send and the chain has drained does it use all. So the run is
    the same whatever the timing.
    """

    def __init__(self, scenario: Scenario, plan: Plan, traffic: Traffic) -> None:
        self._scenario, self._traffic = scenario, traffic
        self.script = Script(events_of(scenario))
        self.is_steered = False
        """Whether an event has come during the run. Then another may, so the run waits out any outage."""
        self.plays_through = 0
        """A chain that only waits for traffic plays up to this slot even so, with fillers, as a step asks."""
        self._config, self._planned = planner_config(scenario), PlannedRates()
        self.feedback = Feedback(self._config, plan) if plan.air else None
        self._decisions: Decisions = self.feedback or FixedPlan(plan)
        self.decided: dict[int, Decision] = {}
        """By slot, for as long as a radio may need to be told."""
        self.running = _running(Decision(plan, 0), Running(SOUNDING, None, plan, None))
        """As the last slot to arrive has it."""
        self.windows, self.restarts = Windows(plan.slot_samples), list[Restart]()
        self._stages, self._transit = plan.chain.stages, schedule_of(plan).transit
        self.granted = self.arrived = self.messages = self.bytes_delivered = 0
        self.finished = False
        self.lost: list[int] = []
        self.first_codewords: list[int] = []
        """The first slots in which the source sent one, for the page's timetable."""
        self._lost_slots: list[int] = []
        self._wrong = self._needed = self._last_success = self._decided = 0
        self._last_failure = -math.inf  # the last slot in which a message or a filler should have arrived
        self._in_flight: dict[int, Parcel] = {}
        self._unsettled: deque[tuple[int, Parcel, bytes | None]] = deque()
        self._digest = hashlib.sha256()
        self._latencies = Counter[int]()
        self.last_hop: dict[int, readings.Tallies] = {}
        self._control_bytes, self._last_sent = 0, self.running

    @property
    def latest(self) -> Plan:
        return self._decisions.latest

    @property
    def first_carrying(self) -> Plan:
        """Or, while there is none, the latest plan."""
        return (self.feedback and self.feedback.controller.first_carrying) or self.latest

    @property
    def expected_messages(self) -> int | None:
        return self._traffic.expected(self.latest.payload_bytes or None)

    @property
    def open_ended(self) -> bool:
        return self._traffic.open_ended

    @property
    def first_free_slot(self) -> int:
        """Nothing has been decided for it yet, so an event may begin in it."""
        return self._decided + 1

    def commands(self, first: int, last: int) -> dict[int, SlotCommand]:
        """Of these slots, as far as they have any."""
        decisions = ((slot, self.decided.get(slot)) for slot in (range(first, last + 1) if self.feedback else ()))
        return {slot: each.scheduled.command for slot, each in decisions if each and each.scheduled}

    def _awaits_events(self, slot: int) -> bool:
        """Whether what goes wrong in this slot may be due to an event, and may yet be mended."""
        return self.script.first_slot <= slot and (self.is_steered or slot <= self.script.last_slot + PATIENCE)

    def grants(self, through: float = math.inf) -> Iterator[tuple[int, bytes | None]]:
        """The slots that can be decided now, each with the source's payload, if it has one."""
        while not self.finished and self.granted < self.arrived + WINDOW and self.granted < through:
            slot = self.granted + 1
            self._settle(slot - WINDOW)
            if slot > self._needed and not self._has_work(slot):
                return
            if not (decision := self._decisions.decide(slot, self._awaits_events(slot))):
                return
            self._decided, self.decided[slot] = slot, decision
            self._require_a_rate(slot)
            if decision.payload_bytes and not self._fill(slot, decision.payload_bytes):
                return
            if decision.payload_bytes and len(self.first_codewords) < _FIRST_CODEWORDS:
                self.first_codewords.append(slot)
            self.granted = slot
            yield slot, self._in_flight[slot].payload if slot in self._in_flight else None

    def _has_work(self, slot: int) -> bool:
        """With no message on its way. If there is none, and none can come, the run is finished."""
        if not self._traffic.has_parcel() and self.arrived == self.granted:
            self._settle(self.arrived)
            if not (self._traffic.has_parcel() or self._traffic.open_ended):
                self._traffic.finish()
                self.finished = True
        is_asked_for = self._traffic.open_ended and slot <= self.plays_through
        return self._traffic.has_parcel() or is_asked_for or self._is_mending(slot)

    def _fill(self, slot: int, size: int) -> bool:
        """Put the next parcel, if any, in this slot. False if it is better to wait."""
        if self.granted - self.arrived >= 2 and self._traffic.worth_waiting(size):
            return False  # a half-empty slot takes as long as a full one, and the chain has work meanwhile
        if parcel := self._traffic.take(size):
            self._in_flight[slot] = replace(parcel, first_sent=parcel.first_sent or slot)
            self._needed = slot + self._transit
        return True

    def _is_mending(self, slot: int) -> bool:
        """Whether a chain without traffic should play on, with fillers, because only that can end its losses.

        TCP sends ever less while it loses packets, and the reports that bring a change come only as slots pass.
        """
        is_failing = slot <= self._last_failure + WINDOW + (self._config.setup.report_delay if self.feedback else 0)
        can_recover = self.feedback is not None or slot <= self.script.last_slot + self._transit
        return self._traffic.open_ended and is_failing and can_recover

    def _require_a_rate(self, slot: int) -> None:
        if (
            not self.feedback
            or slot - self.feedback.controller.last_with_a_rate <= PATIENCE
            or self._awaits_events(slot)
        ):
            return
        limit = self.feedback.controller.what_limits()
        if self._needed:
            raise RunError(f"in slot {slot}, the radios have found no rate for {PATIENCE} slots or more: {limit}")
        error = NoRate(f"on the air that the radios measured, no positive rate is left in its first {PATIENCE} slots")
        error.measured = limit
        raise error

    def _settle(self, through: int) -> None:
        while self._unsettled and self._unsettled[0][0] <= through:
            self._traffic.settle(*self._unsettled.popleft()[1:])

    def deliver(self, payload: bytes | None, reading: readings.Reading | None = None) -> None:
        """Take the destination's outcome for the next slot, `arrived + 1`."""
        self.arrived += 1
        origin, delivered, lost = self.arrived - self._transit, self.bytes_delivered, len(self.lost)
        readings.count(self.last_hop, self._stages + 1, self.arrived, reading)
        self._control_bytes += self.decided[self.arrived].control_bytes
        self.decided.pop(origin - REPLAY - WINDOW, None)
        if decision := self.decided.get(origin):
            self.running = _running(decision, self.running) if decision.scheduled else self.running
            self._planned.count(origin, decision, origin in self._in_flight)
            if decision.payload_bytes and not payload:
                self._last_failure = self.arrived
        if (parcel := self._in_flight.pop(origin, None)) is not None:
            self._count(parcel, payload)
        scheme, _, _, baseline = self.running
        self.windows.count(self.arrived, self.bytes_delivered - delivered, len(self.lost) - lost, scheme, baseline)
        if len(self.lost) > lost:
            self._require_hope(self.running.plan)

    def _count(self, parcel: Parcel, payload: bytes | None) -> None:
        self.messages, self._last_sent = self.messages + 1, self.running
        payload = payload if payload and len(payload) == len(parcel.payload) else None
        self._unsettled.append((self.arrived, parcel, payload))
        if self._traffic.open_ended:  # it follows the wall clock anyway, so waiting would only add delay
            self._settle(self.arrived)
        if payload is not None:
            self._digest.update(self.arrived.to_bytes(8, "little") + payload)
            self._last_success = self.arrived
            self._latencies[self.arrived - parcel.first_sent + 1] += 1  # both the first slot and the last count
            self._wrong += payload != parcel.payload
            self.bytes_delivered += parcel.used if payload == parcel.payload else 0
            return
        self.lost.append(self.messages)
        self._lost_slots.append(self.arrived)

    def _require_hope(self, plan: Plan) -> None:
        patience = PATIENCE + 4 * self._transit + len(self._scenario.jam) * (plan.design.reach + 1)
        is_hopeless = self.arrived - self._last_success > patience and not self._awaits_events(self.arrived)
        if self._traffic.must_arrive and is_hopeless:
            when = " after its events" if self.script.first_slot <= self.arrived else ""
            raise RunError(
                f"the file cannot get through: nothing arrived in slots {self._last_success + 1} to {self.arrived}, "
                f"so {plan.rate:.3f} bits per sample is more than this chain carries{when}"
            )

    def _unreached(self) -> str:
        """In words, the events and jams that the run did not get to."""
        events = [(event.slot, event.in_words()) for event in self.script.events]
        jams = [(slot, f"the jam of {name}") for name, slot in self._scenario.jams]
        if not (late := sorted(each for each in events + jams if each[0] > self.arrived)):
            return ""
        (slot, what), more = late[0], f" and {len(late) - 1} more" if late[1:] else ""
        return f"the run ended in slot {self.arrived}, before the event in slot {slot} ({what}){more}"

    def report(
        self,
        tx_power: dict[str, float],
        relays: Mapping[int, readings.Tallies],
        seconds: float,
        failure: str | None = None,
    ) -> Report:
        """`relays` holds the readings of each stage, which reach the channel rather than the orchestrator."""
        scenario, first = self._scenario, self.first_carrying
        scheme, kinds, plan, _ = self._last_sent if self.messages else Running(first.scheme, first.relays, first, None)
        rates, sending = self._planned.mean(first), len(self._planned.sending)
        design = noted(plan.design, before=f"the last of {self._planned.plans} plans" * (self._planned.plans > 1))
        if scheme != plan.scheme:
            design = replace(
                noted(design, after=f"the last message went by {scheme}"), theory_rate=self._config.theory_rate(scheme)
            )
        if link_budget.is_given(vars(scenario)) and not (scenario.leakage or scenario.back_leakage):
            design = noted(design, after="the link budget leaves far senders out")
        if not failure:
            design = noted(design, after=self._unreached())
        low, high = intervals.loss_interval(self.lost, self.messages, max(self._planned.reach, design.reach))
        figures = hops.figures(self._planned.margins_db(plan), {**relays, **self.last_hop})
        goodput = 8 * self.bytes_delivered / (self.arrived * plan.slot_samples) if self.arrived else 0.0
        delivered = 8 * self.bytes_delivered / (sending * plan.slot_samples) if sending else 0.0
        in_slots, hertz = latency(self._latencies), scenario.sample_rate_hz
        return Report(
            format=FORMAT,
            version=VERSION,
            scheme=scheme,
            stages=scenario.stages,
            **_links_of(scenario),
            block=scenario.block,
            effort=scenario.effort,
            seed=scenario.seed,
            rate=rates.rate,
            theory_rate=design.theory_rate,
            limit_rate=rates.limit,
            slots=self.arrived,
            goodput=goodput,
            messages_sent=self.messages,
            messages_lost=len(self.lost),
            messages_wrong=self._wrong,
            loss=len(self.lost) / self.messages if self.messages else 0.0,
            loss_low=low,
            loss_high=high,
            lost=list(self.lost),
            lost_slots=list(self._lost_slots),
            tx_power=tx_power,
            digest=self._digest.hexdigest(),
            slots_per_second=self.arrived / seconds if seconds > 0 else 0.0,
            note=design.note,
            failure=failure,
            slot_samples=plan.slot_samples,
            sustained_rate=rates.sustained,
            half_duplex_rate=rates.half_duplex,
            relays=list(kinds) if kinds else None,
            hops=figures,
            weakest_hop=hops.weakest(figures),
            latency_slots=in_slots,
            sample_rate_hz=hertz,
            sustained_mbps=hertz and rates.sustained * hertz / 1e6,
            goodput_mbps=hertz and goodput * hertz / 1e6,
            latency_ms=in_milliseconds(in_slots, plan.slot_samples / hertz) if in_slots and hertz else None,
            delivered_rate=delivered,
            delivered_mbps=hertz and delivered * hertz / 1e6,
            half_duplex_boosted_rate=rates.half_duplex_boosted,
            events=[event.written() for event in self.script.through(self.arrived)],
            restarts=list(self.restarts),
            windows=self.windows.all(),
            route=values.written(scenario.route),
            reuse=scenario.schedule.reuse,
            control_rate=8 * self._control_bytes / (self.arrived * plan.slot_samples) if self.arrived else 0.0,
        )
