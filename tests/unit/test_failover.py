"""On real air the radios notice an event, the chain carries on as well as it can, and it recovers."""

import pytest
from support import random_file, rate_between, release, slow, switch

from twinhop import InputError, RunError, Scenario, simulate
from twinhop.engine.simulation import first_design

REAL = Scenario(air="real", scheme="auto", snr_db=25, stages=2, block=2048, messages=400)
LINK = "relay1a:relay2a"


def schemes(report):
    """In the order in which they ran."""
    names = [each["scheme"] for each in report.windows if each["scheme"] != "sounding"]
    return [name for name, before in zip(names, ["", *names], strict=False) if name != before]


def half_duplex_without(scenario, relay):
    """What `hd` delivers on the other path."""
    events = [{"slot": 1, "link": f"source:relay1{relay[-1]}", "gain_db": -200}]
    return simulate(scenario.replace(scheme="hd", messages=60, events=events)).delivered_rate


@pytest.mark.parametrize(
    ("relay", "off", "settings"),
    [
        ("relay2b", 133, {}),
        release("relay1a", 99, {"block": 16384}),
        release("relay3a", 110, {"scheme": "cof", "offset_ppm": 2, "wander_ppb": 10, "seed": 1}),
        release("relay2a", 120, {"scheme": "qmf", "gamma": 4, "seed": 2}),
    ],
)
def test_a_file_crosses_an_outage_at_half_duplex_and_the_rate_returns(tmp_path, relay, off, settings):
    scenario, on = REAL.replace(stages=3, **settings), off + 100
    sent, received = random_file(tmp_path / "sent", 240 * scenario.block), tmp_path / "received"
    events = [switch(off, relay), switch(on, relay, off=False)]
    report = simulate(scenario.replace(events=events, send=sent, receive=received))
    assert received.read_bytes() == sent.read_bytes()
    assert rate_between(report, off + 16, on) >= 0.85 * half_duplex_without(scenario, relay)
    assert rate_between(report, on + 48, on + 112) >= 0.9 * rate_between(report, 80, off)
    assert schemes(report)[1] == "hd" != schemes(report)[2]


@pytest.mark.parametrize(
    ("start", "end"),
    [
        release({"link": LINK, "gain_db": -60}, {"link": LINK, "gain_db": 0}),
        release({"link": LINK, "gain_db": -10}, {"link": LINK, "gain_db": 0}),
        release({"link": LINK, "gain_db": -12, "over": 40}, {"link": LINK, "gain_db": 0, "over": 40}),
        release({"link": "relay1a:relay1b", "gain_db": -40}, {"link": "relay1a:relay1b", "gain_db": 0}),
        slow({"radio": "relay2a", "noise_db": 20}, {"radio": "relay2a", "noise_db": 0}),
        release({"radio": "destination", "noise_db": 5}, {"radio": "destination", "noise_db": 0}),
        release({"radio": "relay1b", "off": True}, {"radio": "relay1b", "off": False, "slot": 126}),
    ],
    ids=str,
)
def test_the_radios_find_a_rate_that_holds_after_a_change_and_the_old_one_after_its_end(start, end):
    report = simulate(REAL.replace(events=[{"slot": 120} | start, {"slot": 240} | end], messages=300))
    assert len([slot for slot in report.lost_slots if 180 < slot < 240]) <= 3
    assert rate_between(report, 176, 240) >= 0.4 * (before := rate_between(report, 81, 112))
    assert rate_between(report, 320, 368) >= 0.9 * before


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"scheme": "af", "gamma": 0.5},
        release({"scheme": "dpc", "stages": 1}),
        release({"scheme": "hd"}),
        release({"scheme": "cof", "rate": 2.5}),
        {"scheme": "mixed", "relays": "cancelling:Cancelling", "gamma": 4, "snr_db": 20},
    ],
    ids=str,
)
def test_any_scheme_gives_way_to_half_duplex_and_comes_back(settings):
    events = [switch(100, "relay1a"), switch(200, "relay1a", off=False)]
    report = simulate(REAL.replace(events=events, messages=160, **settings))
    assert schemes(report) == ([scheme, "hd", scheme] if (scheme := settings["scheme"]) != "hd" else ["hd"])
    assert len([slot for slot in report.lost_slots if 130 < slot < 200]) < 3 < 10 * rate_between(report, 130, 200)


@pytest.mark.slow
def test_a_chain_without_a_rate_is_refused_at_once_although_an_event_is_to_come():
    with pytest.raises(InputError, match="on the air that the radios measured"):
        first_design(REAL.replace(snr_db=-10, events=[switch(10**9, "relay1a")]))


@pytest.mark.slow
def test_a_relay_that_is_off_from_the_start_is_tuned_and_timed_when_it_comes():
    events = [switch(1, "relay1b"), switch(400, "relay1b", off=False)]
    report = simulate(REAL.replace(events=events, offset_ppm=20, messages=350))
    assert (schemes(report), report.loss < 0.03) == (["hd", "mixed"], True)
    assert rate_between(report, 560, report.slots) > 1.4 * rate_between(report, 100, 400)


def test_while_no_path_is_whole_slots_pass_and_only_an_outage_without_end_ends_the_run():
    scenario = REAL.replace(stages=1, block=1024, messages=130, events=[switch(90, "relay1a"), switch(90, "relay1b")])
    report = simulate(scenario.replace(events=[*scenario.events, switch(420, "relay1b", off=False)]))
    assert (rate_between(report, 96, 420), rate_between(report, 480, report.slots) > 1) == (0, True)
    with pytest.raises(RunError, match=r"have found no rate for 256 slots or more: relay1. does not report"):
        simulate(scenario)


@pytest.mark.parametrize(
    "settings",
    [
        {"gammas": [0, 0.01]},
        slow({"doppler_hz": 30}),
        release({"fading": 0.01}),
        release({"evm": 0.1, "back_leakage": 0.1}),
    ],
    ids=str,
)
def test_air_without_events_is_not_sounded_again(settings):
    report = simulate(REAL.replace(messages=150, **settings))
    assert "sounding" not in [each["scheme"] for each in report.windows[4:]]


@pytest.mark.slow
def test_a_chain_with_no_whole_path_is_refused_with_the_links_that_are_not_heard():
    cuts = [f"slot=1 link={link} gain_db=-200" for link in ("source:relay1a", "relay1b:destination")]
    with pytest.raises(InputError, match="source is not heard by relay1a, and relay1b is not heard by destination"):
        simulate(Scenario(air="real", stages=1, block=1024, events=cuts))
