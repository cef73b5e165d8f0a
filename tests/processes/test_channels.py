"""The channel as several processes."""

import signal

import pytest
from support import outcome_of, random_file, release

import twinhop
from twinhop import RunError, Scenario, simulate


def recordings(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize(
    ("settings", "how"),
    [
        ({"block": 256, "leakage": 0.005, "back_leakage": 0.005, "messages": 400}, signal.SIGKILL),
        release({"block": 256, "scheme": "af", "snr_db": 30, "messages": 400}, signal.SIGTERM),
        release({"block": 2048, "air": "real", "scheme": "auto", "snr_db": 25, "leakage": 0.01, "messages": 200}, 9),
    ],
)
async def test_killed_shards_come_back_and_change_neither_report_nor_recording(start_chain, tmp_path, settings, how):
    scenario = Scenario(stages=3, channels=3, **settings)
    chain = await start_chain(scenario.replace(record=tmp_path / "many"))
    first = dict(chain.pids)
    for victims in (["channel2"], ["channel1", "channel3"]):
        await chain.reach(chain.slot + 45)
        for name in victims:
            chain.kill(name, how)
    report = await chain.report()
    assert {name for name in first if chain.pids[name] != first[name]} == {"channel", "channel2", "channel3"}
    assert outcome_of(report) == outcome_of(simulate(scenario.replace(record=tmp_path / "one")))
    assert recordings(tmp_path / "many") == recordings(tmp_path / "one")
    assert len(recordings(tmp_path / "one")) == 32


@pytest.mark.slow
async def test_a_file_is_whole_after_a_shard_and_its_radios_die_together(start_chain, tmp_path):
    sent = random_file(tmp_path / "sent", 400_000)
    chain = await start_chain(stages=2, channels=2, block=1024, send=sent, receive=tmp_path / "got")
    for victims in (["channel", "source", "relay1a"], ["channel2", "relay2b", "destination"]):
        await chain.reach(chain.slot + 60)
        for name in victims:
            chain.kill(name)
    assert (await chain.report()).messages_wrong == 0
    assert (tmp_path / "got").read_bytes() == sent.read_bytes()


@pytest.mark.slow
async def test_a_frozen_shard_is_named_and_not_its_neighbour(start_chain):
    chain = await start_chain(stages=2, channels=2, block=1024, messages=10**6, timeout=5)
    await chain.reach(30)
    chain.kill("channel", signal.SIGSTOP)
    with pytest.raises(RunError, match=r"^in slot \d+, channel has been silent for 5 s[^;]*$"):
        await chain.report()


@pytest.mark.release
async def test_the_longest_chain_runs():
    scenario = Scenario(stages=128, channels=8, block=1024, messages=10)
    report = await twinhop.run(scenario)
    assert (report.slots, len(report.tx_power), report.digest) == (138, 257, simulate(scenario).digest)
    assert report.messages_lost <= 1
