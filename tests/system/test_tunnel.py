"""IP between two network namespaces that the tunnel makes."""

import asyncio
import json
import os
import re
import secrets
import shutil
import signal
import sys

import aiohttp
import pytest
from support import free_port, random_file, require, until

pytestmark = pytest.mark.tunnel
RECEIVER = """
import shutil, socket, sys
server = socket.create_server(("10.77.0.2", 5001))
print("listening", flush=True)
shutil.copyfileobj(server.accept()[0].makefile("rb"), open("got", "wb"))
"""
SENDER = "import socket; socket.create_connection(('10.77.0.2', 5001), 60).sendall(open('sent', 'rb').read())"


@pytest.fixture
def namespaces():
    require(os.getuid() == 0 and os.path.exists("/dev/net/tun") and shutil.which("ping"), "root, TUN and ping")
    return [f"twinhoptest-{secrets.token_hex(3)}" for _ in range(2)]


async def test_ping_and_tcp_cross_three_stages_and_a_jam(crew, tmp_path, namespaces):
    near, far = namespaces
    ends = ["--source-netns", near, "--destination-netns", far]
    tunnel = await crew.start("twinhop", "tunnel", "--stages", 3, "--jam", "relay2a:160", "--json", *ends)
    await until(lambda: "the tunnel is up" in tunnel.err)
    assert "5 received" in (await crew.succeed("ip", "netns", "exec", near, "ping", "-c5", "-i0.2", "10.77.0.2")).out

    sent = random_file(tmp_path / "sent", 3_000_000)
    receiver = await crew.start("ip", "netns", "exec", far, sys.executable, "-c", RECEIVER)
    await until(lambda: receiver.out)
    await crew.succeed("ip", "netns", "exec", near, sys.executable, "-c", SENDER)
    assert (await receiver.outcome()).status == 0
    assert (tmp_path / "got").read_bytes() == sent.read_bytes()

    tunnel.process.send_signal(signal.SIGINT)
    outcome = await tunnel.outcome()
    assert outcome.status == 130
    assert {162, 163} & set(outcome.report["lost_slots"])
    assert outcome.report["messages_sent"] < 3_000_000 / 1500 / 3  # many packets to a slot
    assert not any(os.path.exists(f"/run/netns/{name}") for name in namespaces)


async def test_it_is_watched_and_steered_like_any_run(crew, namespaces):
    (near, far), port = namespaces, free_port()
    flags = ["--source-netns", near, "--destination-netns", far, "--broker-port", port, "--run-id=ip", "--paused"]
    tunnel = await crew.start("twinhop", "tunnel", "--stages=1", "--block=1024", "--watch", *flags)
    await until(lambda: "the tunnel is up" in tunnel.err)
    ping = ["ip", "netns", "exec", near, "ping", "-c1", "10.77.0.2"]

    async def tell(*words):
        return (await crew.succeed("twinhop", *words, f"--broker=127.0.0.1:{port}", "--run-id=ip")).out

    assert await tell("step", 5) == "the chain pauses after slot 5\n"
    assert (await crew.run(*ping, "-W1")).status == 1
    assert await tell("change", "radio=relay1a", "noise_db=1") == "from slot 6: noise at relay1a to +1 dB\n"
    assert await tell("pace", 200) == "after slot 5: at most 200 slots a second\n"
    assert json.loads(await tell("resume", "--json")) == {"slot": 5}
    await crew.succeed(*ping, "-W60")
    slot = json.loads(await tell("pause", "--json"))["slot"]
    async with aiohttp.ClientSession() as client, asyncio.timeout(60):
        url, status = re.search(r"http://[\d.:]+", tunnel.err)[0] + "/status", {}
        while status.get("stops_at") != slot or status["state"] != "paused":
            status = await (await client.get(url)).json()
            await asyncio.sleep(0.05)
    assert (status["slot"], status["pace"]) == (slot, 200)


async def test_it_can_end_by_itself_and_keeps_a_namespace_that_it_did_not_make(crew, namespaces):
    near, far = namespaces
    await crew.succeed("ip", "netns", "add", near)
    try:
        ends = ["--source-netns", near, "--destination-netns", far]
        await crew.succeed("twinhop", "tunnel", "--stages", 1, "--duration", 0.5, "--paused", *ends)
        assert [link["ifname"] for link in json.loads((await crew.succeed("ip", "-j", "-n", near, "link")).out)] == [
            "lo"
        ]
    finally:
        await crew.succeed("ip", "netns", "delete", near)


async def test_it_says_what_privilege_it_needs(crew, namespaces):
    outcome = await crew.run(
        "setpriv", "--bounding-set=-net_admin", "twinhop", "tunnel", "--source-netns", namespaces[0]
    )
    assert outcome.status == 2
    assert "CAP_NET_ADMIN" in outcome.err
