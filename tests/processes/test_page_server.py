"""The live page's server, as a browser or a script meets it."""

import asyncio
import re
import socket

import aiohttp
import psutil
import pytest
from support import is_listening, is_running, twinhop, until

OFF = {"radio": "relay1a", "off": True}


async def test_a_change_needs_the_token_and_other_sites_are_refused(crew):
    run = await crew.start("twinhop", "run", "--stages=1", "--block=256", "--pace=20", "--messages=9999", "--watch")
    base, port, token = (await until(lambda: re.search(r"(http://127.0.0.1:(\d+))/\?token=(\w+)", run.err))).groups()
    signed = {"Authorization": f"Bearer {token}"}
    async with aiohttp.ClientSession(base) as client:

        async def post(headers=signed, path="/events", **body):
            async with client.post(path, headers=headers, **body or {"json": OFF}) as response:
                return response.status, await response.text()

        async def get(path, **headers):
            async with client.get(
                path, headers={key.replace("_", "-"): value for key, value in headers.items()}
            ) as got:
                return got.status

        for headers in ({}, {"Authorization": "Bearer wrong"}, signed | {"Origin": "http://other.example"}):
            assert (await post(headers))[0] == 403
        assert (await post(signed | {"Sec-Fetch-Site": "same-site"}))[0] == 403
        assert await get("/status", Origin="null") == await get("/status", Host="rebound.example") == 403
        assert await get("/", Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="iframe") == 403
        assert await get("/", Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="document") == 200
        assert await get(f"/?token={token}", Host="desk.example") == 200
        assert await get("/server.py") == 404

        # Behind a proxy that rewrites Host, and perhaps has a login of its own
        proxied, login = {"Origin": "http://desk.example"}, {"Authorization": "Basic YTpi"}
        assert await get("/page.js", Origin="http://desk.example") == 200
        assert await get("/page.js", Origin="http://desk.example", Sec_Fetch_Site="cross-site") == 403
        assert (await post(proxied | {"X-Twinhop-Token": "wrong"} | signed))[0] == 403
        for headers, path in (
            (proxied | signed | {"Sec-Fetch-Site": "same-origin"}, "/events"),
            (proxied | login | {"X-Twinhop-Token": token}, "/events"),
            (login, f"/events?token={token}"),
            ({"Authorization": f"bearer {token}"}, "/events"),
        ):
            assert "there is no relay9a" in (await post(headers, path, json=OFF | {"radio": "relay9a"}))[1]

        as_json = signed | {"Content-Type": "application/json"}
        assert (await post(data="radio=relay1a"))[0] == 415
        assert (await post(as_json | {"Content-Encoding": "gzip", "Connection": "close"}, data=b"no gzip"))[0] == 400
        assert [(await post(as_json, data=bad))[0] for bad in (b"{", b"[]", b"\xff", b"[" * 2000, b" " * 3000)] == [
            *[400] * 4,
            413,
        ]
        assert await post(json=OFF | {"radio": "relay2a"}) == (
            400,
            '{"error": "there is no relay2a; the relays are relay1a to relay1b"}',
        )
        for path in ("/pause", "/resume", "/step", "/pace"):
            assert (await post({}, path, json={}))[0] == 403
            assert (await post(signed | {"Origin": "http://other.example"}, path, json={}))[0] == 403
            assert (await post(signed, path, json={"slot": 5}))[0] == 400
        for path, bad in (("/step", {"slots": 0}), ("/pace", {"pace": "fast"}), ("/pace", {}), ("/pause", [])):
            assert (await post(signed, path, json=bad))[0] == 400
        assert (await post(signed, "/resume", data=None))[0] == 200
        assert (await post({"Origin": base}, f"/events?token={token}"))[0] == 200
        async with asyncio.timeout(60):
            while not (status := await (await client.get("/status")).json()).get("events"):
                await asyncio.sleep(0.05)
        assert [event | {"slot": 0} for event in status["events"]] == [OFF | {"slot": 0}]

    (server,) = (each for each in psutil.Process(run.pid).children() if "watch" in each.cmdline())
    assert {each.laddr.ip for each in server.net_connections() if each.status == "LISTEN"} == {"127.0.0.1"}
    await run.kill()
    await until(lambda: not is_running(server.pid) and not is_listening(int(port)))


@pytest.mark.slow
async def test_the_run_outlives_its_page(crew):
    run = await crew.start("twinhop", "run", "--stages=1", "--block=256", "--pace=40", "--watch", "--json")
    await until(lambda: "the live page" in run.err)
    next(each for each in psutil.Process(run.pid).children() if "watch" in each.cmdline()).kill()
    assert (await run.outcome()).report["messages_sent"] == 100


def test_a_page_that_cannot_be_served_is_refused_before_anything_starts(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "the live page cannot listen" in twinhop("run", "--watch", taken.getsockname()[1]).err
    assert "cannot go with --in-process" in twinhop("run", "--watch", "--in-process").err
    assert "--paused needs a broker" in twinhop("run", "--paused", "--in-process").err
    assert "missing.toml" in twinhop("run", "--watch", "missing.toml").err
    monkeypatch.setenv("TWINHOP_WATCH_TOKEN", "short")
    assert "needs 16 to 128" in twinhop("watch", "--broker=127.0.0.1:1", "--run-id=x").err
