"""Events: reading them, what they do to the air, and what the report says of them."""

import csv
import json
import re

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support import street, switch, twinhop

from twinhop import InputError, Report, Scenario, Study, simulate, sweep
from twinhop.air.real import medium_for
from twinhop.engine.configuration import conditions_of
from twinhop.host import outputs
from twinhop.kernels.randomness import gaussian
from twinhop.model.events import MOST_EVENTS, Event, Script
from twinhop.model.samples import power
from twinhop.results.windows import MOST_WINDOWS, Windows
from twinhop.settings.scenario_file import to_toml

SMALL = Scenario(scheme="df", stages=2, gamma=0.01, block=256, messages=40, margin_db=3)
FADE = {"slot": 400, "link": "relay1a:relay2a", "gain_db": -10.0, "over": 60}
FILE = """
stages = 2
[[events]]
slot = 900
radio = "relay2b"
off = true

[[Events]]
Slot = "400"
link = "Relay1a : relay2a"
gain-db = "−10 dB"
over = 60
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_flags_and_python_give_the_same_events(tmp_path, encoding):
    (file := tmp_path / "a.toml").write_text(FILE.replace("Events", "events"), encoding, newline="\r\n")
    expected = Scenario(stages=2, events=[FADE, switch(900, "relay2b")])
    assert Scenario.load(file) == expected
    typed = ["slot=900 radio=relay2b off=TRUE", "slot = 400, link=relay1a:relay2a, gain_db=-10 dB, over=60"]
    assert Scenario(stages=2, events=typed) == expected
    assert (expected.events, hash(expected)) == ((FADE, switch(900, "relay2b")), hash(Scenario.load(file)))


@pytest.mark.parametrize("slot", [5, 10**12])
def test_a_saved_scenario_keeps_its_events_and_is_known_as_twinhops_own(tmp_path, slot):
    scenario = Scenario(events=[{"slot": slot, "link": "relay3a:destination", "gain_db": -100 / 3, "over": 10**9}])
    (file := tmp_path / "scenario.toml").write_text(to_toml(scenario.settings()))
    assert (Scenario.load(file), outputs.ours(tmp_path, [outputs.SCENARIO])) == (scenario, [file])


@pytest.mark.parametrize(
    ("event", "complaint"),
    [
        ("radio=relay1a off=true", "event 1: it needs a slot"),
        ("slot=0 radio=relay1a off=true", "slot = '0': expected a whole number from 1"),
        ("slot=5 radio=relay4a off=true", "slot 5: there is no relay4a; the relays are relay1a to relay3b"),
        ("slot=5 radio=<b> off=true", "expected a radio"),
        ("slot=5 radio=source off=true", "only a relay can be switched off"),
        ("slot=5 radio=destination off=true", "only a relay can be switched off"),
        ("slot=5 radio=source noise_db=3", "the source does not listen"),
        ("slot=5 radio=relay1a off=maybe", "expected true or false"),
        ("slot=5 radio=relay1a", "makes one change"),
        ("slot=5 radio=relay1a off=true noise_db=3", "makes one change"),
        ("slot=5 radio=relay1a gain_db=-3", "gain_db needs a link, and no radio"),
        ("slot=5 radio=relay1a off=true over=9", "over goes with gain_db or noise_db"),
        ("slot=5 radio=relay1a noise_db=-3", "from 0 to 80"),
        ("slot=5 radio=relay1a restart=false", "can only be true"),
        (
            "slot=5 link=relay1a:relay2b gain_db=-3",
            "no link relay1a:relay2b; relay1a has links with source, relay1b, relay2a",
        ),
        ("slot=5 link=relay1a:relay1a gain_db=-3", "no link"),
        ("slot=5 link=relay1a gain_db=-3", "two radios with a colon"),
        ("slot=5 link=source:relay1a gain_db=nan", "finite"),
        ("slot=5 link=source:relay1a gain_db=39", "above 60 dB"),
        ("slot=5 link=source:relay1a gain=-3", "did you mean 'gain_db'"),
        ("slot=5 slot=6 radio=relay1a off=true", "slot is given twice"),
        ("relay1a off", "expected keys and values"),
    ],
)
def test_a_bad_event_is_refused_with_its_cause(event, complaint):
    outcome = twinhop("run", "--in-process", "--snr-db", 25, "--event", event)
    assert outcome.status == 2
    assert complaint in outcome.err


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"events": [switch(1, "relay1a")] * (MOST_EVENTS + 1)}, "at most 5000"),
        ({"events": [switch(1, "relay1a"), 7]}, "event 2: expected keys and values"),
        ({"events": 7}, "expected a list of events"),
        ({"absent_after": 30}, "the timeout of 30 s would come first"),
        ({"pace": 0}, "pace = 0: expected a number from 0.1"),
    ],
)
def test_limits_are_refused(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        Scenario(**settings)


def test_a_setting_below_the_events_is_named(tmp_path):
    (file := tmp_path / "a.toml").write_text('[[events]]\nslot = 4\nradio = "relay1a"\noff = true\nsnr_db = 10\n')
    with pytest.raises(InputError, match=r"snr_db stands below \[\[events\]\]"):
        Scenario.load(file)


def test_a_leak_is_a_link_too_and_an_event_past_the_end_draws_a_warning(caplog):
    simulate(SMALL.replace(leakage=0.01, events=[{"slot": 900, "link": "source:relay2a", "gain_db": 3}]))
    assert "the event in slot 900 has no effect" in caplog.text


@given(st.lists(st.tuples(st.integers(1, 30), st.integers(-40, 10), st.integers(0, 12)), max_size=8))
def test_a_gain_is_that_of_a_walk_through_the_slots_in_whatever_order_the_events_came(listed):
    script = Script()
    for slot, gain_db, over in listed:
        script.add(Event(slot, link="a:b", gain_db=gain_db, over=over))
        script.gain_db("a", "b", 40)
    level = step = left = 0
    for now in range(1, 45):
        for _, gain_db, over in (each for each in listed if each[0] == now):
            step, left = (gain_db - level) / (over or 1), over or 1
        level, left = level + step * (left > 0), left - 1
        assert script.gain_db("b", "a", now) == pytest.approx(level, abs=1e-9)


@pytest.mark.parametrize("air", [{}, {"air": "real", "evm": 0}], ids=["ideal", "real"])
def test_each_kind_of_event_changes_what_is_heard_from_its_very_slot(air):
    events = [
        {"slot": 11, "link": "relay1a:source", "gain_db": -10},
        {"slot": 21, "radio": "relay1a", "noise_db": 20},
        switch(32, "relay1a"),
        switch(39, "relay1a", off=False),
    ]
    scenario = Scenario(stages=1, snr_db=40, block=4096, **air)
    plain, steered = (medium_for(conditions_of(scenario.replace(events=each))) for each in ([], events))
    block = 90 * gaussian(scenario.slot_samples, "block")

    def change_db(receiver, slot, source=None, relay=None):
        before, after = (power(each.hear(receiver, slot, {0: source, 1: relay})) for each in (plain, steered))
        return round(10 * np.log10(after / before))

    assert [change_db(1, slot, source=block) for slot in (9, 10, 11, 12, 13)] == [0, 0, -10, 0, -10]
    assert [change_db(1, slot) for slot in (19, 21, 22, 23)] == [0, 20, 0, 20]
    assert [change_db(2, slot, relay=block) < -25 for slot in (30, 32, 33, 38, 40)] == [False, True, False, True, False]


def test_on_ideal_air_the_plan_stays_and_a_relay_that_is_off_costs_its_own_messages(tmp_path):
    events = [switch(10, "relay2b"), switch(20, "relay2b", off=False), switch(80, "relay1a")]
    report = simulate(SMALL.replace(events=events, record=tmp_path))
    assert report.lost_slots == [10, 12, 14, 16, 18, 20]
    assert (report.events, report.restarts, report.rate) == (events[:2], [], simulate(SMALL).rate)
    for way, quiet in (("tx", [10, 12, 14, 16, 18, 20]), ("rx", [11, 13, 15, 17, 19])):
        notes = json.loads((tmp_path / f"relay2b.{way}.sigmf-meta").read_text())["annotations"]
        assert sorted(set(range(quiet[0] - 4, 30, 2)) - {each["twinhop:slot"] for each in notes}) == quiet


def test_a_file_waits_out_a_long_outage_but_not_one_without_end(tmp_path):
    (sent := tmp_path / "sent").write_bytes(bytes(range(256)) * 20)
    scenario = SMALL.replace(send=sent, receive=tmp_path / "got", events=[switch(5, "relay1a"), switch(5, "relay2b")])
    simulate(
        scenario.replace(events=[*scenario.events, *(each | {"slot": 900, "off": False} for each in scenario.events)])
    )
    assert (tmp_path / "got").read_bytes() == sent.read_bytes()
    with pytest.raises(RuntimeError, match=r"cannot get through.*after its events"):
        simulate(scenario)


def test_the_windows_cover_the_run_and_add_up_to_its_totals(tmp_path):
    events = ["slot=30 radio=relay2b off=true", "slot=60 radio=relay2b off=false"]
    flags = ["--scheme=df", "--stages=2", "--gamma=0.01", "--block=256", *(f"--event={each}" for each in events)]
    outcome = twinhop("run", "--in-process", *flags, "--out", tmp_path)
    report = Report.load(tmp_path)
    assert [each["first_slot"] for each in report.windows] == [1, 17, 33, 49, 65, 81]
    assert report.windows[-1]["last_slot"] == report.slots == 102
    assert sum(each["messages_lost"] for each in report.windows) == report.messages_lost
    bits = sum(each["delivered_rate"] * (each["last_slot"] - each["first_slot"] + 1) for each in report.windows)
    assert bits == pytest.approx(report.goodput * report.slots)
    assert report.windows[2]["delivered_rate"] == pytest.approx(report.rate / 2)
    assert "relay2b off in slot 30; relay2b on in slot 60" in outcome.out
    assert re.findall("<li>(.*)</li>", (tmp_path / "report.html").read_text()) == [
        "Slot 30: relay2b off",
        "Slot 60: relay2b on",
    ]


@pytest.mark.parametrize("slots", [16 * MOST_WINDOWS, 16 * MOST_WINDOWS + 1, 16 * MOST_WINDOWS + 16, 70_001])
def test_windows_merge_and_lose_nothing(slots):
    windows = Windows(8)
    for slot in range(1, slots + 1):
        windows.count(slot, 2, slot % 5 == 0, "cof", 1)
    found = windows.all()
    assert MOST_WINDOWS / 2 <= len(found) <= MOST_WINDOWS
    assert [each["first_slot"] for each in found] + [slots + 1] == [1] + [each["last_slot"] + 1 for each in found]
    assert ({each["delivered_rate"] for each in found}, sum(each["messages_lost"] for each in found)) == (
        {2},
        slots // 5,
    )


def test_a_sweep_runs_the_events_and_keeps_them_in_its_rows(tmp_path):
    events = [switch(10, "relay2b"), switch(20, "relay2b", off=False)]
    study = sweep(SMALL.replace(events=events, pace=0.1), seed=[1, 2], workers=1, out=tmp_path)
    assert [(row["messages_lost"], row["events"]) for row in Study.load(tmp_path).rows] == [(6, events)] * 2
    assert "windows" not in {*study.rows[0], *next(csv.reader((tmp_path / "results.csv").open()))}


def test_a_compose_file_hands_the_events_on_and_publishes_the_page_on_loopback_alone():
    typed = ["slot=400 link=relay1a:relay2a gain_db=-10.0 over=60", "slot=900 radio=relay2b off=true"]
    document = yaml.safe_load(twinhop("compose", "--watch", 9000, *(f"--event={each}" for each in typed)).out)
    services = document["services"]
    assert [word for word in services["orchestrator"]["command"] if "event" in word] == [f"--event={x}" for x in typed]
    assert {name: each["ports"] for name, each in services.items() if "ports" in each} == {
        "watch": ["127.0.0.1:9000:9000"]
    }
    assert [name for name, each in services.items() if "networks" in each] == ["watch"]
    assert "loopback" in twinhop("compose", "--watch", "--swarm", "--out", "unused").err


@pytest.mark.parametrize("air", ["ideal", "real"])
def test_a_run_that_ends_before_an_event_says_so(air):
    report = simulate(
        Scenario(air=air, stages=1, block=1024, messages=3, events=switch(900, "relay1b"), jam="relay1a:951")
    )
    assert report.note.endswith(f"ended in slot {report.slots}, before the event in slot 900 (relay1b off) and 1 more")


@pytest.mark.parametrize(
    ("leak", "link"), [({"leakage": 0.0009}, "source:relay2a"), ({"back_leakage": 0.0009}, "relay1a:relay2a")]
)
def test_an_event_acts_on_a_leak_that_would_be_too_faint_to_emulate(leak, link):
    def links_heard(**more):
        return sum(map(len, medium_for(conditions_of(Scenario(stages=2, block=256, **leak, **more))).links.values()))

    assert links_heard(events={"slot": 5, "link": link, "gain_db": 40}) > links_heard()
    if "leakage" in leak:
        report = simulate(Scenario(stages=2, block=1024, messages=40, events=f"slot=5 link={link} gain_db=40", **leak))
        assert report.messages_lost > 10


def test_an_event_acts_on_a_faint_link_of_a_site(tmp_path):
    links = street(tmp_path / "links.csv", route := ["w", ["a", "b"], "e"], {1: 25, 0: 20, 2: -45})
    scenario = Scenario(links=links, route=route, power_dbm=0, events="slot=5 link=source:destination gain_db=40")
    assert scenario.on_site.emulated.snr_from("source", "destination") == pytest.approx(10**-4.5, rel=1e-3)


def test_an_event_on_a_link_without_gain_draws_a_warning(caplog):
    simulate(SMALL.replace(gamma=0, messages=2, events="slot=1 link=relay1a:relay1b gain_db=20"))
    assert "the link relay1a:relay1b has no gain to change" in caplog.text


def test_a_hops_margin_is_that_of_its_worse_link():
    calm = SMALL.replace(stages=1, margin_db=15, snr_db=30)
    report = simulate(calm.replace(events="slot=1 link=source:relay1b gain_db=-30"))
    assert report.messages_lost == 20
    assert report.hops[0]["margin_db"] < 0.3
