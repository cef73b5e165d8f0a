"""The controller's states, and the delay and the size of its feedback."""

import numpy as np
import pytest
from support import played, rate_between, release, slow, switch

from benchmarks.recovery import random_script, recovery
from twinhop import InputError, Scenario, simulate
from twinhop.adaptation.controller import Controller, State
from twinhop.adaptation.mode_selection import select_modes
from twinhop.engine.configuration import make_plan, planner_config
from twinhop.engine.feedback import Feedback
from twinhop.model.csi_report import RadioReport

SMALL = Scenario(air="real", scheme="auto", stages=1, snr_db=25, block=2048, messages=120)
STEP = {"slot": 120, "link": "source:relay1a", "gain_db": -3}


def followed(scenario):
    """The run's dispatcher, and by slot the controller's state and its decision."""
    states, decisions = {}, {}

    def note(loop, dispatcher, slot):
        states[slot], decisions[slot] = dispatcher.feedback.controller.state, dispatcher.decided[slot]

    return played(scenario, note), states, decisions


def test_a_step_goes_through_the_states_of_the_slow_loop_without_a_sounding_or_a_pause():
    _, states, decisions = followed(SMALL.replace(events=[STEP]))
    changes = [state for slot, state in states.items() if state is not states.get(slot - 1)]
    assert changes == [State.SOUNDING, State.PLANNING, State.TRACKING, State.COLLECTING, State.PLANNING, State.TRACKING]
    assert sum(not decisions[slot].payload_bytes for slot in range(100, 180)) <= 4


def test_the_same_reports_give_the_same_commands_with_no_radio_or_air():
    heard = []

    def listen_in(loop, dispatcher, slot):
        if slot == 1:
            hear = dispatcher.feedback.hear
            dispatcher.feedback.hear = lambda reports: (heard.append(reports), hear(reports))

    scenario = SMALL.replace(events=[STEP])
    dispatcher = played(scenario, listen_in)
    controller, commands = Controller(planner_config(scenario), make_plan(scenario)), {}
    for slot, reports in enumerate([{}] * 4 + heard[:-4], 1):
        job = controller.job
        planned = select_modes(job.request) if job and job.due == slot else None
        step = controller.step({name: RadioReport.decoded(each) for name, each in reports.items()}, planned)
        commands[slot] = step.scheduled.command
    last = dispatcher.commands(dispatcher.granted - 20, dispatcher.granted)
    assert len({each.sizes for each in last.values()}) > 1
    assert last.items() <= commands.items()


@pytest.mark.parametrize(("report_delay", "plan_delay"), [(9, 30), release(4, 16), release(2, 2)])
def test_nothing_depends_on_a_measurement_before_its_delay(report_delay, plan_delay):
    scenario = SMALL.replace(report_delay=report_delay, plan_delay=plan_delay, scheme="qmf")
    (_, _, still), (_, _, stepped) = (followed(scenario.replace(events=events)) for events in ([], [STEP]))
    first = min(slot for slot in still if still[slot].scheduled.command != stepped[slot].scheduled.command)
    assert 0 <= first - STEP["slot"] - report_delay <= 2
    for plan in (each.plan for each in stepped.values() if each.plan.air.modes):
        assert plan.first_slot - plan.air.report_slot >= plan_delay


@pytest.mark.parametrize("key", ["report_delay", "plan_delay"])
def test_a_delay_is_refused_on_ideal_air_and_below_two_slots(key):
    for settings in ({key: 8}, {key: 1, "air": "real"}):
        with pytest.raises(InputError, match=key):
            Scenario(**settings)


def test_the_control_rate_counts_every_report_command_and_plan():
    sizes, reported = [], []

    def listen_in(loop, dispatcher, slot):
        feedback = dispatcher.feedback
        sizes.append(len(dispatcher.commands(slot, slot)[slot].encoded()))
        sizes.extend(len(notice.data) for notice in feedback.notices)
        if slot == 1:
            hear = feedback.hear
            feedback.hear = lambda reports: (reported.append(sum(map(len, reports.values()))), hear(reports))

    report = played(SMALL, listen_in).report({}, {}, 1)
    total = sum(sizes) + sum(reported[:-4])  # the last reports are still on their way
    assert report.control_rate == pytest.approx(8 * total / (report.slots * report.slot_samples))
    assert simulate(Scenario(block=256, messages=2)).control_rate == 0


def test_a_slot_waits_for_its_reports_and_a_senseless_one_counts_as_missing():
    feedback = Feedback(planner_config(SMALL), make_plan(SMALL))
    assert [feedback.decide(slot, False) is not None for slot in range(1, 6)] == [True] * 4 + [False]
    for slot in range(5, 60):
        feedback.hear({"relay1a": b"rubbish", "destination": np.random.default_rng(slot).bytes(slot), "nobody": b"\0"})
        assert feedback.decide(slot, False).plan.is_sounding


@pytest.mark.parametrize("number", [slow(6), *map(release, (0, 2, 3, 4, 16, 29, 35))])
def test_the_past_does_not_matter(number):
    found = recovery(Scenario(air="real", scheme="auto", snr_db=25, seed=number), random_script(number, stages=3))
    assert min(found.soon, found.late) > 0.9


@pytest.mark.parametrize("event", [STEP | {"gain_db": -8}, STEP | {"gain_db": 8}, switch(120, "relay1b")], ids=str)
def test_a_step_or_an_outage_loses_only_a_few_messages(event):
    assert simulate(SMALL.replace(events=[event], messages=90)).messages_lost <= 10


@pytest.mark.parametrize("back", [427, *map(release, range(418, 452, 6))])
def test_a_relay_that_returns_while_a_plan_is_made_without_it_gets_its_path_back(back):
    events = [switch(129, "relay2a"), switch(back, "relay2a", off=False)]
    report = simulate(Scenario(air="real", snr_db=25, stages=2, block=1024, messages=350, events=events))
    assert rate_between(report, 513, 560) > 0.9 * rate_between(report, 97, 128)
