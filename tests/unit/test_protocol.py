"""Our own parsers and the roster, against truncated, oversized, replayed and random input."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import structs

from orchestrator.roster import Roster, open_to_earlier
from twinhop import Chain, Design, InputError, Plan, RunError
from twinhop.host import typed_json
from twinhop.model.readings import Reading
from twinhop.net import frames, messages
from twinhop.net.access import Address, Broker, Keys
from twinhop.net.channel_messages import Grant, Setup, Status
from twinhop.net.frames import Frame, Kind
from twinhop.net.messages import Assignment, Presence, Stop
from twinhop.version import VERSION

SESSION, KEY = b"session!", b"key"
FRAME = frames.pack(SESSION, Frame(Kind.BLOCK, "relay32b", 9, bytes(16)))
SEALED = messages.seal(KEY, "topic", Stop(("abc",)))
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["chain", "gains", "snr"]), inner),
    max_leaves=8,
)


@given(st.integers(0, len(FRAME)), st.binary(max_size=60))
def test_a_damaged_frame_parses_or_raises_value_error(cut, rest):
    with contextlib.suppress(ValueError):
        frame = frames.unpack(SESSION, FRAME[:cut] + rest)
        assert (FRAME[:cut] + rest)[8:16] == SESSION
        assert frame.samples().size in (0, len(frame.body) / 8)


@pytest.mark.parametrize(
    "data", [FRAME[:39], FRAME + bytes(frames.MOST_READ), FRAME.replace(SESSION, b"earlier!")], ids=len
)
def test_a_short_oversized_or_recorded_frame_is_refused(data):
    with pytest.raises(ValueError, match="frame"):
        frames.unpack(SESSION, data)


@given(st.integers(0, len(SEALED)), st.binary(max_size=40))
def test_only_the_untouched_message_has_a_good_signature(cut, rest):
    if SEALED[:cut] + rest != SEALED:
        with pytest.raises(ValueError, match="signature"):
            messages.unseal(KEY, "topic", SEALED[:cut] + rest, Stop)


def test_a_signature_holds_for_one_key_and_one_topic():
    assert messages.unseal(KEY, "topic", SEALED, Stop) == Stop(("abc",))
    for key, topic in ((b"", "topic"), (KEY, "other")):
        with pytest.raises(ValueError, match="signature"):
            messages.unseal(key, topic, SEALED, Stop)
    assert Keys.derive("s" * 16, "one") != Keys.derive("s" * 16, "two")


@pytest.mark.parametrize("kind", [Presence, Assignment, Stop, Setup, Grant, Status])
@given(data=st.data())
def test_random_json_parses_or_raises_value_error(kind, data):
    value = data.draw(st.dictionaries(st.sampled_from(kind.__struct_fields__), json_values))
    for body in (
        typed_json.encode(value),
        typed_json.encode(value)[:-1],
        b'{"x":' + b"[" * 100_000,
        data.draw(st.binary()),
    ):
        with contextlib.suppress(ValueError):
            assert isinstance(typed_json.decode(body, kind), kind)


@given(st.text(max_size=30) | st.from_regex(r"(mqtts?://)?[\w:@\[\].]{0,12}", fullmatch=True))
def test_any_address_parses_or_raises_input_error(text):
    with contextlib.suppress(InputError):
        assert Address.read("--bind", text).port < 65536
    with contextlib.suppress(InputError):
        assert Broker.read(text).host


def test_a_password_in_a_url_is_refused_and_not_repeated():
    with pytest.raises(InputError, match="TWINHOP_BROKER_PASSWORD") as error:
        Broker.read("mqtt://user:hunter2@127.0.0.1")
    assert "hunter2" not in str(error.value) + repr(Broker.read("127.0.0.1", "hunter2"))


def beat(incarnation, sequence, name="source", **fields):
    return Presence(name, incarnation, **{"version": VERSION, "session": "now", "sequence": sequence} | fields)


def test_a_restart_is_no_duplicate_even_if_old_heartbeats_are_replayed():
    roster = Roster({"source": "channel"}, "now", 5, 0)
    for presence in (beat("a", 1), beat("a", 2), beat("b", 1), beat("a", 2), beat("a", 1), beat("b", 2)):
        roster.hear(presence, 1)
    assert roster.contested(1)
    assert not roster.contested(3)
    with pytest.raises(RunError, match="source is duplicated"):
        roster.hear(beat("a", 3), 1)


def test_heartbeats_of_an_earlier_run_give_no_fault_and_no_address_and_fill_no_memory():
    roster = Roster({"source": "channel"}, "now", 5, 0)
    for index in range(1000):
        roster.hear(beat(str(index), 1, "channel", session="then", fault="old", endpoint="tcp://old:1"), 1)
    assert (roster.endpoints, roster.unassigned()) == ({}, [])
    assert len(roster.incarnations()) <= 8


def test_warming_up_is_not_taken_for_death_and_a_ready_process_needs_its_link():
    roster = Roster({"source": "channel"}, "now", 5, 0)
    for second in range(30):
        roster.proved_alive("channel", second)
        roster.hear(beat("a", second, state="warming" if second < 20 else "ready"), second)
        assert roster.overdue(second) == ([] if second < 24 else ["source"])
    assert "cannot reach the hub" in roster.explain("source", "the hub", 29)
    roster.hear(structs.replace(beat("a", 0), state="gone"), 29)
    assert "died" in roster.explain("source", "the hub", 29)


def test_a_reading_travels_with_its_frame_and_a_senseless_one_is_refused():
    frame = Frame(Kind.BLOCK, "relay1a", 9, bytes(16), Reading(0.75, True))
    data = frames.pack(SESSION, frame)
    assert frames.unpack(SESSION, data) == frame
    for damaged in (data[:50], frames.pack(SESSION, structs.replace(frame, reading=Reading(float("nan"), False)))):
        with pytest.raises(ValueError, match="frame"):
            frames.unpack(SESSION, damaged)


@pytest.mark.parametrize(
    ("scheme", "margin_db", "welcome"),
    [("af", 3, ["relay1a"]), ("cof", 0, []), ("mine:Own", 0, ["source", "relay1a"]), ("mine:Own", 3, [])],
)
def test_a_radio_of_the_first_release_may_join_where_it_needs_no_code(scheme, margin_db, welcome):
    plan = Plan(scheme, Chain.symmetric(20, 1, 1), 256, "", Design(message_bytes=9), margin_db)
    roster = Roster({"source": "channel", "relay1a": "channel"}, "now", 5, 0, open_to_earlier(plan))
    roster.hear(beat("c", 1, "channel", endpoint="tcp://channel:1"), 1)
    for name in ("source", "relay1a"):
        roster.hear(beat("a", 1, name, version="0.1.0", session=""), 1)
    assert [presence.name for presence in roster.unassigned()] == welcome
