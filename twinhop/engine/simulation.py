"""A whole run in one process, with no sockets."""

import secrets
import time
from collections.abc import Callable
from contextlib import closing, suppress

from msgspec import structs

from twinhop.air.real import medium_for
from twinhop.air.recording import Recorder
from twinhop.engine.configuration import conditions_of, make_plan
from twinhop.engine.dispatcher import Dispatcher
from twinhop.engine.scenario import Scenario
from twinhop.engine.traffic import RandomMessages, open_traffic
from twinhop.errors import InputError, RunError
from twinhop.host import faults, interrupts, typed_json
from twinhop.model import readings
from twinhop.model.plan import Plan
from twinhop.model.schedule import DESTINATION, SOURCE
from twinhop.model.tuning import Tuning
from twinhop.radio.device import EmulatedDevice
from twinhop.radio.transceiver import Transceiver
from twinhop.results.report import Report


class Loop:
    """Every radio and the medium, stepped together. Each radio has its own instance of the scheme."""

    def __init__(self, scenario: Scenario, plan: Plan, token: str = "") -> None:
        conditions = conditions_of(scenario)
        self.medium = medium_for(conditions)
        self._script = self.medium.script
        trims = {name: crystal.trim for name, crystal in self.medium.crystals.items()}
        self.devices = {name: EmulatedDevice(trims.get(name)) for name in self.medium.schedule.positions}
        self.radios = {name: Transceiver(plan, name, device) for name, device in self.devices.items()}
        self.recorder = Recorder(scenario.record, conditions, token, self.radios) if scenario.record else None
        self.tallies: dict[int, readings.Tallies] = {}
        """Of each stage. A reading counts when the block that follows from it goes on the air, as between processes."""

    def step(self, slot: int, payload: bytes | None) -> bytes | None:
        """Play one slot, and return what the destination delivers in it."""
        medium, schedule, script = self.medium, self.medium.schedule, self._script
        self.radios[SOURCE].send(slot, payload)
        blocks = {k: self.devices[schedule.transmitter(k, slot)].take_sent(slot) for k in range(schedule.stages + 1)}
        for position, block in blocks.items():
            if not script.sends(name := schedule.transmitter(position, slot), slot):
                continue
            medium.meter(name, medium.admit(name, slot, block))
            readings.count(self.tallies, position, slot, self.radios[name].reading)
            if self.recorder:
                self.recorder.add(name, "tx", slot, block)
        for position in medium.links:
            name, heard = schedule.listener(position, slot), medium.hear(position, slot, blocks)
            if self.recorder and script.is_on(name, slot):
                self.recorder.add(name, "rx", slot, heard)
            if not script.works(name, slot):
                continue
            if script.starts_afresh(name, slot):
                self.radios[name].restart()
            self.devices[name].put_heard(slot, heard)
            if name != DESTINATION:
                self.radios[name].relay(slot)
        return self.radios[DESTINATION].receive(slot)

    def follow(self, dispatcher: Dispatcher, slot: int, payload: bytes | None) -> bytes | None:
        """As `step`. On real air, the radios get their plans and commands first, and give their reports afterwards."""
        if not (feedback := dispatcher.feedback):
            return self.step(slot, payload)
        while feedback.notices:
            notice = feedback.notices.popleft()
            news = typed_json.inflated(notice.data, notice.kind)
            for radio in self.radios.values():
                if isinstance(news, Plan):
                    radio.adopt(news)
                elif isinstance(news, Tuning):
                    radio.tune(news)
        schedule = self.medium.schedule
        commands = dispatcher.commands(slot - schedule.transit, slot)
        for radio in self.radios.values():
            radio.commands = commands
        delivered, listeners = self.step(slot, payload), (schedule.listener(k, slot) for k in schedule.receivers)
        feedback.hear(
            {name: self.radios[name].take_report(slot) for name in listeners if self._script.works(name, slot)}
        )
        return delivered


OnSlot = Callable[[Callable[[str], Report]], None]
"""Called as the run moves on, with a function from a `failure` to the report so far."""


def run_in_process(
    scenario: Scenario, plan: Plan, dispatcher: Dispatcher, token: str, on_slot: OnSlot = lambda report: None
) -> Report:
    """Whatever ends the run early carries the partial report as its `report`."""
    loop = Loop(scenario, plan, token)
    started = ended = due = time.perf_counter()

    def report(failure: str | None) -> Report:
        return dispatcher.report(loop.medium.tx_power(), loop.tallies, ended - started, failure)

    try:
        if loop.recorder:
            loop.recorder.begin()
        for slot, payload in dispatcher.grants():
            delivered = loop.follow(dispatcher, slot, payload)
            with interrupts.held():
                ended = time.perf_counter()
                dispatcher.deliver(delivered, loop.radios[DESTINATION].reading)
            on_slot(report)
            if scenario.pace:
                time.sleep(max(0, due + 1 / scenario.pace - time.perf_counter()))
                due = time.perf_counter()
        with interrupts.held():
            if loop.recorder:
                loop.recorder.close(dispatcher.arrived, partial=False)
            return report(None)
    except BaseException as error:
        with suppress(OSError, RunError):  # the first cause is the one to tell
            if loop.recorder:
                loop.recorder.close(dispatcher.arrived, partial=True)
        partial = report(failure := faults.ending(error))
        if isinstance(error, RunError) or faults.machine_fault(error):
            raise RunError(failure, partial) from error
        if not isinstance(error, InputError):  # a sounding that finds no rate is a refusal, as on ideal air
            error.report = partial  # type: ignore[attr-defined]
        raise


def first_design(scenario: Scenario) -> Plan:
    """The first plan that carries messages. On real air that takes a sounding, which runs in this process."""
    if not (plan := make_plan(scenario)).is_sounding:
        return plan
    scenario = scenario.replace(record=None)
    dispatcher, loop = Dispatcher(scenario, plan, RandomMessages(1, 0)), Loop(scenario, plan)
    for slot, payload in dispatcher.grants():
        if payload is not None:
            break
        dispatcher.deliver(loop.follow(dispatcher, slot, payload))
    return structs.replace(dispatcher.decided[slot].plan, first_origin=slot)


def simulate_quietly(scenario: Scenario) -> Report:
    try:
        with closing(open_traffic(scenario)) as traffic:
            plan = make_plan(scenario)
            return run_in_process(scenario, plan, Dispatcher(scenario, plan, traffic), secrets.token_hex(8))
    except (OSError, MemoryError) as error:
        raise RunError(faults.ending(error)) from error
