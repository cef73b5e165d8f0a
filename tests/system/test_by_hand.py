"""Each process started with its own command, against real Mosquitto."""

import asyncio
import json
import random
import re
import signal
import sys

import aiomqtt
import pytest
from support import ROOT, ByHand, free_port, random_file, release, until

from twinhop import Scenario, simulate
from twinhop.net import messages
from twinhop.net.messages import Presence, Stop

pytestmark = pytest.mark.mosquitto
SMALL = ["--stages", 1, "--block", 1024]
SECRET, PASSWORD = "correct horse battery staple", "a password for the broker"


def digest(**settings):
    return simulate(Scenario(**{"stages": 1, "block": 1024} | settings)).digest


def said(payload):
    return json.loads(payload[65:])


@pytest.mark.release
async def test_two_runs_share_a_broker_in_any_start_order_and_a_third_inherits_nothing(crew, mosquitto):
    await mosquitto.start()
    port = free_port()

    async def one_run(run_id, seed):
        run, names = ByHand(crew, mosquitto.url, run_id), ["orchestrator", "channel", "source", "relay1a", "relay1b"]
        rng = random.Random(seed)
        for name in rng.sample([*names, "destination"], 6):
            fixed_port = ["--bind", f"localhost:{port}"] if (name, run_id) == ("channel", "one") else []
            await run.start(
                name, *([*SMALL, "--seed", seed, "--timeout", 90] if name == "orchestrator" else fixed_port)
            )
            await asyncio.sleep(rng.random() / 2)  # the delay is the point
        outcomes = await run.all_end(150)
        assert [each.status for each in outcomes.values()] == [0] * 6
        assert outcomes["orchestrator"].report["digest"] == digest(seed=seed)

    await asyncio.gather(one_run("one", 1), one_run("two", 2))
    await one_run("one", 3)


async def test_the_samples_flow_without_the_broker_and_a_radio_rejoins_once_it_is_back(crew, mosquitto, tmp_path):
    run, sent = ByHand(crew, (await mosquitto.start()).url), random_file(tmp_path / "sent", 2_500_000)
    await run.start("orchestrator", *SMALL, "--send", sent, "--receive", "got", "--record", "air", "--timeout", 60)
    await run.start_members()
    await mosquitto.wait_for("twinhop/test/live/window")
    await mosquitto.server.kill()
    track = tmp_path / "air/source.tx.sigmf-data"
    then = track.stat().st_size
    await until(lambda: track.stat().st_size > then + 300 * 8192)
    await run.started["destination"].kill()
    await run.start("destination")
    await mosquitto.start()
    assert {each.status for each in (await run.all_end(150)).values()} == {0}
    assert (tmp_path / "got").read_bytes() == sent.read_bytes()


async def test_only_a_holder_of_the_secret_can_steer_and_a_relay_may_come_back_after_the_timeout(crew, mosquitto):
    run = ByHand(crew, (await mosquitto.start()).url, TWINHOP_SECRET=SECRET)
    await run.start_members(but=["relay1b"])
    await mosquitto.wait_for("twinhop/test/presence/relay1a")
    flags = [*SMALL, "--messages", 10**6, "--pace", 50, "--absent-after", 2, "--timeout", 20]
    console = await run.start("orchestrator", *flags)
    await until(lambda: "still waiting for relay1b" in console.err)
    await run.start("relay1b")
    await mosquitto.wait_for("twinhop/test/live/window")

    change = ["twinhop", "change", "radio=relay1a", "noise_db=0.1", "--timeout", 4]
    stranger = await crew.run(*change, **run.environment | {"TWINHOP_SECRET": "another secret of some length"})
    assert (stranger.status, "signs with another secret" in stranger.err) == (2, True)
    assert "noise at relay1a to +0.1 dB" in (await crew.succeed(*change, **run.environment)).out

    await run.started["relay1b"].kill()
    left = int((await until(lambda: re.search(r"in slot (\d+), relay1b left", console.err)))[1])
    await mosquitto.wait_for("twinhop/test/live/window", lambda window: json.loads(window)["last_slot"] > left + 1100)
    await run.start("relay1b")
    await until(lambda: "relay1b came back" in console.err)
    await mosquitto.wait_for("twinhop/test/live/window", lambda window: not json.loads(window)["messages_lost"])
    console.process.terminate()
    assert [event.get("off") for event in (await console.outcome()).report["events"]] == [None, True, False]


OLDER = "import sys, twinhop.version; twinhop.version.VERSION = '0.0.1'; from nodes.cli import main; sys.exit(main())"


async def test_a_missing_radio_a_wrong_version_and_a_wrong_secret_are_each_named(crew, mosquitto):
    run = ByHand(crew, (await mosquitto.start()).url)
    await run.start_members(but=["source", "relay1a", "relay1b"])
    run.started["old"] = await crew.start(sys.executable, "-c", OLDER, "relay1a", **run.environment)
    await crew.start("twinhop-node", "relay1b", **run.environment, TWINHOP_SECRET=SECRET)
    for name in ("relay1a", "relay1b", "channel", "destination"):
        await mosquitto.wait_for(f"twinhop/test/presence/{name}")
    await run.start("orchestrator", *SMALL, "--timeout", 6)
    outcome = (await run.all_end(60))["orchestrator"]
    assert outcome.status == 3
    assert outcome.report["failure"].split("; ") == [
        "source is missing: it did not appear within 6 s",
        f"relay1a has the wrong version: 0.0.1, where the orchestrator has {outcome.report['version']}",
        "relay1b is missing: it did not appear within 6 s: its messages are signed with another secret",
    ]


async def two_shards_and_an_old_relay(crew, mosquitto, *flags):
    run = ByHand(crew, (await mosquitto.start()).url)
    await run.start("orchestrator", *"--stages 2 --channels 2 --block 1024 --scheme af --timeout 60".split(), *flags)
    await run.start("channel2")
    await run.start_members(but=["relay2a"], stages=2)
    await crew.start(sys.executable, ROOT / "tests/system/protocol_1_relay.py", "relay2a", mosquitto.port, "test")
    return run


async def test_a_relay_written_for_the_first_release_still_takes_part(crew, mosquitto):
    outcome = (await (await two_shards_and_an_old_relay(crew, mosquitto)).all_end(90))["orchestrator"]
    assert (outcome.status, outcome.report["digest"]) == (0, digest(scheme="af", stages=2))


@pytest.mark.release
async def test_a_shard_restarted_by_hand_finds_its_radios_again_even_an_old_one(crew, mosquitto, tmp_path):
    sent = random_file(tmp_path / "sent", 1_000_000)
    run = await two_shards_and_an_old_relay(crew, mosquitto, "--send", sent, "--receive", "got")
    await mosquitto.wait_for("twinhop/test/live/window")
    await run.started["channel2"].kill()
    await run.start("channel2")
    outcomes = await run.all_end(90)
    assert {each.status for each in outcomes.values()} == {0}
    assert "channel2 joined the run" in outcomes["channel2"].err
    assert (tmp_path / "got").read_bytes() == sent.read_bytes()


async def test_a_duplicate_is_named(crew, mosquitto):
    run = ByHand(crew, (await mosquitto.start()).url)
    await run.start("orchestrator", *SMALL, "--messages", 10**6, "--timeout", 60)
    await run.start_members()
    run.started["twin"] = await crew.start("twinhop-node", "relay1b", **run.environment)
    assert "relay1b is duplicated" in (await run.all_end(90))["orchestrator"].err


async def test_a_wrong_advertised_address_gets_a_plain_message(crew, mosquitto):
    run, wrong = ByHand(crew, (await mosquitto.start()).url), f"127.0.0.1:{free_port()}"
    await run.start("channel", "--advertise", wrong)
    await run.start_members(but=["channel"])
    await mosquitto.wait_for("twinhop/test/presence/destination")
    await run.start("orchestrator", *SMALL, "--timeout", 8)
    assert f"is running but cannot reach the channel at tcp://{wrong}" in (await run.all_end(90))["orchestrator"].err


@pytest.mark.parametrize("victim", ["orchestrator", release("channel"), release("relay1a")])
async def test_after_a_sigkill_everything_ends_within_the_timeout(crew, mosquitto, tmp_path, victim):
    run, sent = ByHand(crew, (await mosquitto.start()).url), random_file(tmp_path / "sent", 50_000_000)
    await run.start_members()
    await mosquitto.wait_for("twinhop/test/presence/destination")
    await run.start("orchestrator", *SMALL, "--send", sent, "--receive", "got", "--timeout", 8)
    await mosquitto.wait_for("twinhop/test/live/window")
    run.started[victim].process.send_signal(signal.SIGKILL)
    outcomes = await run.all_end(8 + 7)  # Python itself takes a while to exit on a busy machine
    assert not (tmp_path / "got").exists()
    if victim != "orchestrator":
        assert outcomes["orchestrator"].status == 3
        assert outcomes["orchestrator"].report["slots"] >= 16
        assert f", {victim} died" in outcomes["orchestrator"].report["failure"]


ROGUE = """
import sys
from nodes import job_loop
from nodes import cli
honest = job_loop._transmission
job_loop._transmission = lambda name, slot, *rest: honest(name, slot + (slot == 6), *rest)
sys.exit(cli.main())
"""


async def test_a_radio_out_of_turn_is_refused_by_name(crew, mosquitto):
    run = ByHand(crew, (await mosquitto.start()).url)
    await run.start("orchestrator", *SMALL, "--timeout", 60)
    await run.start_members(but=["relay1a"])
    await crew.start(sys.executable, "-c", ROGUE, "relay1a", **run.environment)
    assert "relay1a transmitted out of turn: it must listen in slot 7" in (await run.all_end(90))["orchestrator"].err


@pytest.mark.plugin
async def test_a_node_loads_no_scheme_that_its_operator_did_not_allow(crew, mosquitto, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import os\nopen(f'imported by {os.getpid()}', 'w')\nfrom twinhop.schemes.uniform import ComputeForward"
    )
    run = ByHand(crew, (await mosquitto.start()).url)
    await run.start("orchestrator", *SMALL, "--scheme", "mine:ComputeForward", "--timeout", 60)
    await run.start("channel")
    node = await run.start("source", "--allow-scheme", "other:Scheme")
    assert "source may not load the scheme mine:ComputeForward" in (await run.all_end(90))["orchestrator"].err
    assert [file.name for file in tmp_path.glob("imported*")] == [f"imported by {run.started['orchestrator'].pid}"]
    assert (await node.outcome()).status == 3


async def test_strangers_on_the_broker_change_nothing(crew, mosquitto):
    run, rng = ByHand(crew, (await mosquitto.start()).url, TWINHOP_SECRET=SECRET), random.Random(1)
    orchestrator = await run.start("orchestrator", *SMALL, "--messages", 2500, "--timeout", 60)
    await run.start_members()

    async def meddle():
        async with aiomqtt.Client("127.0.0.1", mosquitto.port) as client:
            await client.subscribe([("twinhop/test/presence/+", 0), ("twinhop/test/assign/+", 0)])
            overheard, count = {}, 0
            async for message in client.messages:
                topic, payload = message.topic.value, message.payload
                if payload in overheard or (count := count + 1) > 150:
                    continue
                known = said(payload)
                forged = Presence("source", "stranger", "0.1.0", 1, "ready", known["session"], fault="forged")
                attempts = [
                    (topic, rng.choice([payload, *overheard])),
                    (topic, payload[: rng.randrange(len(payload))]),
                    (topic, rng.randbytes(300_000 if count % 50 == 0 else 200)),
                    ("twinhop/test/stop", messages.seal(b"", "twinhop/test/stop", Stop((known["incarnation"],)))),
                    (place := "twinhop/test/presence/source", messages.seal(b"", place, forged)),
                ]
                overheard |= dict.fromkeys([payload, *(data for _, data in attempts)])
                for attempt in attempts:
                    await client.publish(*attempt)
                meddle.count = count

    meddling = asyncio.create_task(meddle())
    outcome = await orchestrator.outcome()
    assert not meddling.done()
    meddling.cancel()
    assert meddle.count > 20
    assert (outcome.status, outcome.report["digest"]) == (0, digest(messages=2500))


async def test_a_broker_with_tls_and_a_password_and_no_secret_in_any_output(crew, mosquitto, tmp_path):
    # Like Mosquitto's own recipe, this gives the authority no key usage, which Python 3.13 would demand.
    authority = "-x509 -newkey rsa:2048 -nodes -subj /CN=authority -keyout ca.key -out ca.pem"
    certificate = "-newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key.pem"
    await crew.succeed("openssl", "req", *authority.split())
    await crew.succeed("openssl", "req", *certificate.split(), "-CA", "ca.pem", "-CAkey", "ca.key", "-out", "own.pem")
    await crew.succeed("mosquitto_passwd", "-c", "-b", "passwords", "twinhop", PASSWORD)
    await mosquitto.start("certfile own.pem", "keyfile key.pem", "password_file passwords", "allow_anonymous false")
    (tmp_path / "secret").write_text(SECRET + "\r\n", encoding="utf-16")
    settings = {"TWINHOP_BROKER_PASSWORD": PASSWORD, "TWINHOP_BROKER_CA": "ca.pem"}
    run = ByHand(crew, f"mqtts://127.0.0.1:{mosquitto.port}", TWINHOP_SECRET=SECRET, **settings)

    wrong = await crew.run("twinhop-node", "source", **run.environment | {"TWINHOP_BROKER_PASSWORD": "wrong"})
    assert (wrong.status, "refused our user name or password" in wrong.err) == (2, True)
    untrusted = await crew.run("twinhop-node", "source", **run.environment | {"TWINHOP_BROKER_CA": ""})
    assert (untrusted.status, "certificate verify failed" in untrusted.err) == (2, True)  # not after 300 s

    await run.start(
        "orchestrator", *SMALL, "--out", "kept", "--timeout", 60, TWINHOP_SECRET_FILE="secret", TWINHOP_SECRET=""
    )
    await run.start_members()
    outcomes = await run.all_end(90)
    assert outcomes["orchestrator"].report["digest"] == digest()
    texts = [each.out + each.err for each in outcomes.values()] + [f.read_text() for f in tmp_path.glob("kept/**/*.*")]
    assert not any(SECRET in text or PASSWORD in text for text in texts)


async def test_a_taken_port_gets_one_line_while_the_broker_is_being_reached(crew, mosquitto):
    await mosquitto.start()
    for _ in range(4):
        flags = ["--broker", mosquitto.url, "--run-id", "test", "--bind", f"127.0.0.1:{mosquitto.port}"]
        outcome = await crew.run("twinhop-channel", *flags)
        assert (outcome.status, outcome.err.count("\n"), "cannot listen" in outcome.err) == (2, 1, True)


async def test_beyond_loopback_needs_a_secret_or_the_flag(crew, mosquitto):
    command = ["twinhop-channel", "--broker", mosquitto.url, "--run-id", "test", "--bind", "0.0.0.0"]
    assert "--advertise" in (await crew.run(*command)).err
    refused = await crew.run(*command, "--advertise", "localhost")
    assert (refused.status, "TWINHOP_SECRET, or pass --insecure" in refused.err) == (2, True)
