"""What a program written against a release relies on: names, flags, and the bytes of protocol 1."""

import hashlib
import hmac
import json
import struct
import subprocess
import sys
import zlib

import pytest
from support import ROOT, twinhop

from twinhop import Design, Plan, Scenario, Scheme
from twinhop.net import frames, messages
from twinhop.net.access import Keys
from twinhop.net.frames import Frame, Kind
from twinhop.net.messages import Assignment, Presence, Stop
from twinhop.radio.scheme_runner import SchemeRunner

RELEASES = {file.stem: json.loads(file.read_text()) for file in (ROOT / "tests/stored").glob("surface-*.json")}


@pytest.fixture(scope="module")
def today():
    return json.loads(subprocess.check_output([sys.executable, ROOT / "tools/list_surface.py"]))


@pytest.mark.parametrize("release", sorted(RELEASES))
def test_every_released_name_parameter_flag_and_rate_is_still_there(today, release):
    then = RELEASES[release]
    for name, parameters in then["names"].items():
        now = today["names"][name]
        for key, released in parameters.items():
            assert now[key].items() >= released.items(), f"{key} of {name}"
        assert all("default" in now[key] for key in now.keys() - parameters.keys()), f"{name} needs more than it did"
    for command, flags in then["flags"].items():
        assert set(today["flags"][command]) >= set(flags), command
    assert set(today["rates"]) >= set(then["rates"])


def test_a_frame_is_the_bytes_that_the_protocol_page_gives():
    kinds = ["HELLO", "ALIVE", "STOP", "SEND", "BLOCK", "SILENCE", "HEARD", "DECODED"]
    for number, kind in enumerate(kinds, 1):
        data = b"TWHP" + struct.pack("<HH", 1, number) + b"8 bytes!" + struct.pack("<Q", 77)
        data += b"relay2b".ljust(16, b"\0") + b"the body"
        assert frames.pack(b"8 bytes!", frame := Frame(Kind[kind], "relay2b", 77, b"the body")) == data
        assert frames.unpack(b"8 bytes!", data) == frame


def test_keys_and_signatures_are_those_of_the_protocol_page():
    secret = "sixteen characters"
    derived = hashlib.scrypt(secret.encode(), salt=b"twinhop/monday", n=16384, r=8, p=1, dklen=96)
    keys = Keys.derive(secret, "monday")
    assert keys.signing + keys.server + keys.client == derived
    fields = {"name": "source", "incarnation": "a1", "version": "0.1.0", "sequence": 4, "state": "warming"}
    fields |= {"session": "0123456789abcdef", "fault": "", "endpoint": ""}
    topic, body = "twinhop/monday/presence/source", json.dumps(fields | {"unknown": 1}).encode()
    sealed = hmac.new(derived[:32], topic.encode() + b"\0" + body, "sha256").hexdigest().encode() + b" " + body
    assert messages.unseal(keys.signing, topic, sealed, Presence) == Presence(**fields)
    assert {"incarnation", "session", "timeout", "orchestrator", "channel", "plan"} <= {*Assignment.__struct_fields__}
    assert {"incarnations", "failure"} <= {*Stop.__struct_fields__}


class Spy(Scheme):
    design = relay = receive = None

    def send(self, origin, message):
        Spy.message = message


def test_a_message_is_its_payload_and_a_crc_started_from_the_origin(monkeypatch):
    plan = Plan("spy", Scenario(stages=1).chain, 256, "", Design(message_bytes=9))
    monkeypatch.setattr("twinhop.schemes.load", lambda name: Spy)
    SchemeRunner(plan, "source").send(300, b"bytes")
    assert Spy.message == b"bytes" + struct.pack("<I", zlib.crc32(b"bytes", 300))


def test_the_plan_tells_an_af_relay_what_the_manual_says():
    plan = twinhop("plan", "--scheme", "af", "--stages", 1, "--gamma", 0.5, "--block", 256).report
    assert plan["chain"] == {"snr": 100, "gains": [[1, 0], [1, 0]], "gammas": [[0.5, 0]]}
    assert (plan["scheme"], plan["block"], plan["design"]["rest_every"]) == ("af", 256, 40)
    assert plan["design"]["details"]["betas"] == [pytest.approx(0.8909, abs=1e-4)]
