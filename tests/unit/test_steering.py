"""What a running chain makes of requests, without sockets."""

import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator.liveness import Liveness
from orchestrator.steering import MOST_A_SECOND, Steering
from orchestrator.tunnel.packets import PacketTraffic
from twinhop import InputError, Scenario
from twinhop.engine.configuration import make_plan
from twinhop.engine.dispatcher import Dispatcher
from twinhop.engine.event_checks import check_live_event
from twinhop.engine.scenario import link_table_of
from twinhop.engine.traffic import RandomMessages
from twinhop.model.events import MOST_WHILE_RUNNING, Event
from twinhop.net.remote import Request

OFF, ON = ({"radio": "relay1a", "off": off} for off in (True, False))


class Desk:
    def __init__(self, traffic=None, **settings):
        scenario = Scenario(stages=1, block=256, **settings)
        self.dispatcher = Dispatcher(scenario, make_plan(scenario), traffic or RandomMessages(10**6, 0))
        self.steering, self._ids = Steering(scenario, self.dispatcher, "now", lambda event: None), itertools.count()
        self.events = self.dispatcher.script.events

    def request(self, event, clock=0, session="now"):
        return Request("client", str(next(self._ids)), "change", session, clock, event)

    def tell(self, command, **details):
        return self.steering.answer(Request("client", str(next(self._ids)), command, "now", 0, **details), 0)

    def play(self, through):
        for _ in self.dispatcher.grants(through):
            self.steering.count_grant()
            self.dispatcher.deliver(None)


def test_a_change_holds_from_the_first_slot_that_has_not_begun_and_never_from_an_earlier_one():
    (desk := Desk()).play(20)
    assert desk.steering.answer(desk.request(OFF), 0).slot == 21
    assert desk.steering.answer(desk.request(ON | {"slot": 50}), 0).slot == 50
    assert "slot 20 has begun" in desk.steering.answer(desk.request(ON | {"slot": 20}), 0).refusal
    assert desk.events == [Event(21, **OFF), Event(50, **ON)]


def test_a_repeated_or_recorded_request_changes_nothing():
    desk = Desk()
    first = desk.steering.answer(request := desk.request(OFF), 1)
    desk.play(20)
    assert desk.steering.answer(request, 2) == first
    stale = [(request, 40), (desk.request(ON, 40, "earlier"), 40), (desk.request(ON, 1e9), 41)]
    assert all(desk.steering.answer(*each).refusal for each in stale)
    assert len(desk.events) == 1


def test_changes_are_limited_in_rate_and_number():
    desk = Desk(events=[OFF | {"slot": 9}] * (MOST_WHILE_RUNNING - MOST_A_SECOND - 1))
    answers = [desk.steering.answer(desk.request(ON), now) for now in [0.5] * (MOST_A_SECOND + 1) + [1.5, 3]]
    assert [bool(each.refusal) for each in answers] == [False] * MOST_A_SECOND + [True, False, True]
    assert (answers[-3].is_busy, answers[-1].is_busy, "4000 events" in answers[-1].refusal) == (True, False, True)


def test_an_event_stays_in_the_grants_until_every_shard_must_have_seen_it():
    (desk := Desk(events=[OFF | {"slot": 3}])).play(20)
    desk.steering.answer(desk.request(ON | {"slot": 5000}), 0)
    assert [desk.steering.unsettled(settled) for settled in (20, 21)] == [((Event(5000, **ON),), 1), ((), 2)]


@pytest.mark.parametrize("pace", [0.5, 30, 1000])
def test_the_pace_is_kept_and_a_rest_is_not_made_up_for(pace):
    desk = Desk(pace=pace)
    for start, expected in ((0, 4 * pace), (100, 8 * pace)):
        for step in range(400):
            desk.play(desk.steering.may_grant(start + step / 100))
        assert desk.dispatcher.granted == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("users", [[], [OFF | {"slot": 15}]])
def test_a_process_that_comes_back_is_switched_on_unless_the_user_has_switched_it_off(users):
    desk = Desk(events=users)
    liveness = Liveness(desk.dispatcher, desk.steering, absent_after=2)
    desk.play(10)
    for _ in range(2):
        liveness.witness(Event(8, **OFF), now=5)
    desk.play(20)
    assert (liveness.hear({"relay1a": 4}, now=7), liveness.hear({"relay1a": 0.1}, now=8)) == (False, True)
    assert desk.events[len(users) :] == [Event(8, **OFF), *[Event(21, **ON)] * (not users)]
    assert desk.dispatcher.restarts == [{"name": "relay1a", "slot": 21}]


def test_a_link_that_the_run_left_out_cannot_be_raised_into_hearing():
    scenario = Scenario(stages=2, block=256, leakage=0.0009)
    raised = Event(5, link="source:relay2a", gain_db=40)
    with pytest.raises(InputError, match="put the event in the scenario"):
        check_live_event(raised, (), scenario.schedule, link_table_of(scenario))
    check_live_event(Event(5, link=raised.link, gain_db=3), (), scenario.schedule, link_table_of(scenario))
    check_live_event(Event(9, link=raised.link, gain_db=35), [raised], scenario.schedule, link_table_of(scenario))


_JSON = st.recursive(st.none() | st.booleans() | st.floats(allow_nan=False) | st.integers() | st.text(), st.lists)


@given(st.dictionaries(st.sampled_from([*Event.__struct_fields__, "other"]), _JSON | st.just("relay1a"), max_size=4))
def test_any_change_gets_an_answer(event):
    answer = (desk := Desk()).steering.answer(desk.request(event), 0)
    assert bool(answer.refusal) != bool(desk.events)


def test_steps_add_up_from_where_the_chain_stands_and_a_pause_cuts_them_short():
    (desk := Desk()).play(20)
    assert [desk.tell("step", slot=slots).slot for slots in (1, 5)] == [21, 26]
    desk.play(23)
    assert desk.tell("pause").slot == 23
    assert desk.steering.may_grant(0) == 23
    desk.tell("resume")
    assert desk.steering.may_grant(0) == math.inf


def test_a_new_pace_holds_at_once_however_slow_the_old_one_was():
    desk = Desk(pace=0.1)
    desk.play(desk.steering.may_grant(0))
    desk.tell("pace", pace=50)
    for step in range(1, 101):
        desk.play(desk.steering.may_grant(step / 100))
    assert desk.dispatcher.granted == pytest.approx(51, abs=1)
    assert "from 0.1 to" in desk.tell("pace", pace=0).refusal
    desk.tell("pace")
    assert desk.steering.may_grant(1) == math.inf


def test_a_step_moves_a_chain_that_only_waits_for_packets():
    desk = Desk(PacketTraffic())
    desk.play(math.inf)
    assert desk.dispatcher.granted == 0
    desk.tell("step", slot=3)
    desk.play(math.inf)
    assert desk.dispatcher.granted == 3
