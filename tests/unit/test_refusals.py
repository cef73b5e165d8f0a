"""A refusal names what is really wrong, and its advice works."""

import re

import pytest
from support import release, twinhop

from twinhop import InputError, Scenario, simulate
from twinhop.engine import refusals

REAL = {"air": "real", "stages": 1, "block": 4096, "scheme": "hd"}


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    monkeypatch.setattr(refusals, "_SECONDS", 600)


def refusal(scenario):
    with pytest.raises(InputError) as caught:
        simulate(scenario)
    return str(caught.value)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"snr_db": -3, "block": 256}, "ideal codes would carry"),
        release({"scheme": "qmf", "stages": 40, "snr_db": 12, "block": 1024}, "ideal codes would carry"),
        ({"snr_db": 10, "margin_db": 19, "block": 1024}, "the margin_db of 19"),
        ({"distance_m": 3000, "power_dbm": 13, "block": 1024}, "It runs with power_dbm"),
        release(REAL | {"snr_db": 60, "doppler_hz": 5000, "multipath": "tdl-a"}, "The cause is the Doppler shift"),
    ],
    ids=str,
)
def test_each_piece_of_advice_gives_a_run(settings, cause):
    said = refusal(scenario := Scenario(messages=2, **settings))
    assert cause in said
    for remedy in said.partition("It runs with ")[2].split(", or with "):
        changes = dict(re.findall(r"(\w+) = ([\w.-]+)", remedy))
        assert changes
        assert simulate(scenario.replace(**changes)).messages_sent == 2


@pytest.mark.release
def test_what_ideal_codes_would_carry_rises_with_the_snr():
    said = [refusal(Scenario(scheme="qmf", stages=40, snr_db=snr_db, block=1024)) for snr_db in (0, 6, 12)]
    rates = [float(re.search(r"would carry (\S+)", each)[1]) for each in said]
    assert rates[0] < rates[1] < rates[2]


@pytest.mark.release
def test_a_run_as_processes_is_refused_after_its_sounding_in_the_same_words():
    flags = "run --air real --stages 1 --block 1024 --snr-db -8 --scheme hd".split()
    alone, many = twinhop(*flags, "--in-process"), twinhop(*flags)
    assert (alone.status, many.status, "It runs with snr_db" in alone.err) == (2, 2, True)
    assert many.err.splitlines()[-1] == alone.err.splitlines()[-1]
