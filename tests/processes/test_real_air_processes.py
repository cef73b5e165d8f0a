"""Real air with one process a radio."""

import pytest
from support import outcome_of, random_file

import twinhop
from twinhop import InputError, Scenario, simulate, testing

REAL = Scenario(air="real", scheme="auto", snr_db=25, stages=2, block=1024)


async def test_a_file_arrives_through_jams_and_new_plans_with_the_report_of_one_process(tmp_path):
    sent, received = random_file(tmp_path / "sent", 60_000), tmp_path / "received"
    scenario = REAL.replace(doppler_hz=40, scheme="cof", jam=["relay1a:5", "relay2a:90"], send=sent, receive=received)
    report = await twinhop.run(scenario)
    assert received.read_bytes() == sent.read_bytes()
    assert report.note.startswith("the last of")
    assert outcome_of(report) == outcome_of(simulate(scenario))


@pytest.mark.release
@pytest.mark.parametrize("relays", ["cof,qmf", "dpc,cof"])
async def test_a_killed_shard_replays_the_trims_and_the_echoes_of_the_slot_before(start_chain, relays):
    air = {"multipath": "tdl-d", "delay_spread_ns": 300, "turnaround_us": 0, "offset_ppm": 2, "wander_ppb": 30}
    scenario = REAL.replace(scheme="mixed", relays=relays, block=4096, doppler_hz=3, messages=260, channels=2, **air)
    chain = await start_chain(scenario)
    for slot, name in ((25, "channel2"), (110, "channel"), (205, "channel2")):
        await chain.reach(slot)
        chain.kill(name)
    assert outcome_of(await chain.report()) == outcome_of(simulate(scenario))


@pytest.mark.slow
async def test_radios_that_are_killed_in_the_sounding_and_later_rejoin_and_the_file_is_whole(start_chain, tmp_path):
    sent, received = random_file(tmp_path / "sent", 250_000), tmp_path / "received"
    chain = await start_chain(REAL, scheme="cof", doppler_hz=4, send=sent, receive=received)
    for slot, name in ((12, "relay2a"), (120, "relay1b"), (220, "source"), (320, "destination")):
        await chain.reach(slot)
        chain.kill(name)
    report = await chain.report()
    assert received.read_bytes() == sent.read_bytes()
    assert report.messages_lost <= 3 * ((2 + 1) + 2 * 2 + 4)


@pytest.mark.slow
async def test_a_sounding_that_finds_no_rate_is_a_refusal():
    with pytest.raises(InputError, match="on the air that the radios measured"):
        await twinhop.run(REAL.replace(snr_db=-10, stages=1))


@pytest.mark.slow
class TestTheContractOnRealAir(testing.SchemeContract):
    scenario = REAL.replace(scheme="cof")
