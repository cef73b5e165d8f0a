"""The three schedules, against timetables that are written out."""

import pytest

from twinhop.model.schedule import PATH_A, PATH_B, LinkKey, line, one_path, pairs

EVERY = [pairs(3), one_path(3, PATH_A), one_path(3, PATH_B), line(3, 2), line(3, 3), line(4, 7), line(0, 1)]


def timetable(schedule, name):
    """Over slots 5 to 10: M for sending a message, p for pilots alone, and a dot for neither."""
    position, row = schedule.positions[name], ""
    for slot in range(5, 11):
        sends = schedule.sends(position, slot) and schedule.transmitter(position, slot) == name
        row += "." if not sends else "M" if schedule.carries(schedule.origin_sent(position, slot)) else "p"
    return row


@pytest.mark.parametrize(
    ("schedule", "rows"),
    [
        (pairs(1), {"source": "MMMMMM", "relay1a": ".M.M.M", "relay1b": "M.M.M.", "destination": "......"}),
        (one_path(1, PATH_B), {"source": "pMpMpM", "relay1a": ".p.p.p", "relay1b": "M.M.M.", "destination": "......"}),
        (line(2, 3), {"source": "..M..M", "relay1a": "M..M..", "relay2a": ".M..M.", "destination": "......"}),
    ],
    ids=["pairs", "one path", "a line"],
)
def test_who_sends_when(schedule, rows):
    assert {name: timetable(schedule, name) for name in schedule.positions} == rows


@pytest.mark.parametrize("schedule", EVERY, ids=str)
def test_the_relay_that_hears_a_message_sends_it_on_and_never_does_both_at_once(schedule):
    for origin in filter(schedule.carries, range(1, 30)):
        for stage in schedule.receivers[:-1]:
            heard, sent = schedule.heard_in(stage, origin), schedule.sent_in(stage, origin)
            relay = schedule.listener(stage, heard)
            assert schedule.listens(relay, heard)
            assert schedule.transmitter(stage, sent) == relay
            assert schedule.sends(stage, sent)
            assert not schedule.listens(relay, sent)


@pytest.mark.parametrize("schedule", EVERY, ids=str)
def test_the_share_of_slots_with_a_message(schedule):
    assert sum(map(schedule.carries, range(1, 43))) == 42 / schedule.slots_per_message


@pytest.mark.parametrize("schedule", EVERY, ids=str)
def test_one_period_of_a_sounding_has_every_link_and_no_other(schedule):
    heard = {
        LinkKey(schedule.parity(receiver, slot), receiver, sender == receiver)
        for slot in range(4, 4 + schedule.sounding_period)
        for receiver in schedule.receivers
        if (sender := schedule.sounder(receiver, slot, slot - 2)) is not None
    }
    assert heard == set(schedule.sounded_links())


def test_a_line_has_no_siblings_and_no_b_relays():
    assert [line(1, 2).ends(key) for k in (1, 2) for key in line(1, 2).links_into(k)] == [
        ("source", "relay1a"),
        ("relay1a", "destination"),
    ]
