"""The live page, in a real browser."""

import asyncio
import base64
import itertools
import json
import re
import shutil

import aiohttp
import pytest
from aiohttp import web
from playwright.async_api import async_playwright, expect
from support import ROOT, free_port, require, street, twinhop, until
from yarl import URL

pytestmark = pytest.mark.browser
OUR_HOSTS = r"http://(127\.0\.0\.1|desk\.test):"
expect.set_options(timeout=120_000)


@pytest.fixture
async def watch(crew):
    """Starts a run, and gives its page."""
    require(shutil.which("chromium"), "Chromium")
    async with async_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP desk.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
        page, faults = await browser.new_page(http_credentials={"username": "me", "password": "secret"}), []
        page.on("pageerror", faults.append)
        page.on("request", lambda request: re.match(OUR_HOSTS, request.url) or faults.append(request.url))

        async def opened(*flags, through=None, state="Running", **environment):
            run = await crew.start("twinhop", "run", *flags, "--watch", **environment)
            url = (await until(lambda: re.search(r"http://\S+", run.err)))[0]
            await page.goto(await through(url) if through else url)
            await expect(page.locator("#state")).to_have_text(state)
            page.run = run
            return page

        yield opened
        await browser.close()
    assert faults == []


async def rate_from(page, slot):
    async with asyncio.timeout(200):
        while int(await page.inner_text("#slot")) < slot:
            await asyncio.sleep(0.1)
    return float(await page.inner_text("#rate"))


async def slot_of_the_answer(page, what):
    await expect(page.locator("#answer")).to_have_text(re.compile(rf"From slot \d+: {what}"))
    return int(re.search(r"\d+", await page.inner_text("#answer"))[0])


async def test_a_click_switches_a_relay_off_and_the_rate_halves_and_the_keyboard_brings_it_back(watch):
    page = await watch(ROOT / "examples/watch.toml", "--block=4096", "--pace=100", "--absent-after=20")
    full = await rate_from(page, 150)  # the last two windows then lie after the sounding and the first locks
    await page.get_by_role("button", name="Switch relay2b off").click()
    off = await slot_of_the_answer(page, "relay2b off")
    assert 0.4 < await rate_from(page, off + 180) / full < 0.62
    await expect(page.locator("#scheme")).to_have_text("half duplex")
    await expect(page.locator("#events li")).to_have_text([f"Slot {off} relay2b off"])

    await page.keyboard.press("Enter")  # the focus has outlasted every update
    assert await rate_from(page, await slot_of_the_answer(page, "relay2b on") + 230) > 0.85 * full
    link = page.locator("[id='relay2a:relay3a'] span")
    sinr = int((await link.inner_text()).split()[0])
    await page.keyboard.press("Tab")
    await page.keyboard.press("Space")
    await rate_from(page, await slot_of_the_answer(page, "relay2a:relay3a to −10 dB") + 130)
    assert int((await link.inner_text()).split()[0]) == pytest.approx(sinr - 10, abs=2)


async def stands_after(page, slot):
    await expect(page.locator("#slot")).to_have_text(str(slot))
    await expect(page.locator("#state")).to_have_text("Paused")


async def test_a_site_is_paused_stepped_and_resumed_and_its_saved_scenario_repeats_the_run(watch, tmp_path):
    odd = "<img src=x id=made> & 'a'"
    route = ["Depot", ["Pole 12", odd], "School"]
    site = ["--links", street(tmp_path / "links.csv", route), "--route", json.dumps(route), "--power-dbm=0"]
    page = await watch(*site, "--block=1024", "--messages=150", "--pace=5", "--json", "--out", tmp_path / "out")
    await page.get_by_role("button", name="Pause").click()
    await expect(page.locator("#answer")).to_contain_text("Pauses after slot")
    await stands_after(page, slot := int((await page.inner_text("#answer")).split()[-1]))
    roles = await page.locator("#chain .radio span").all_inner_texts()
    await page.get_by_role("button", name="Step").click()
    await stands_after(page, slot + 1)
    assert await page.locator("#chain .radio span").all_inner_texts() != roles

    await page.get_by_label("Pace").select_option("full speed")
    await expect(page.locator("#answer")).to_have_text(f"After slot {slot + 1}: full speed")
    await page.get_by_label("Slots in a step").select_option("16")
    await page.get_by_role("button", name="Step").click(click_count=3)
    await stands_after(page, slot + 49)
    await page.get_by_role("button", name=f"Switch {odd} off").click()
    await expect(page.locator("#answer")).to_have_text(f"From slot {slot + 50}: {odd} off")
    await expect(page.locator("#events li")).to_have_text([f"Slot {slot + 50} {odd} off"])
    await expect(page.locator("#relay1b b")).to_have_text(odd)
    await expect(page.locator("#made")).to_have_count(0)

    await page.get_by_role("button", name="Resume").click()
    report = (await page.run.outcome()).report
    assert report["events"] == [{"slot": slot + 50, "radio": "relay1b", "off": True}]
    assert report["scheme"] == "hd"
    again = twinhop("run", tmp_path / "out/scenario.toml", "--in-process", "--pace=1e6", "--json").report
    assert again["digest"] == report["digest"]


class Proxy:
    """As nginx is often set up: it asks for a login, serves the page below a path, and rewrites Host."""

    def __init__(self):
        self.flowing = asyncio.Event()
        self.flowing.set()

    async def forward(self, request):
        if request.headers.get("Authorization") != "Basic " + base64.b64encode(b"me:secret").decode():
            return web.Response(status=401, headers={"WWW-Authenticate": "Basic"})
        await self.flowing.wait()
        headers = {key: value for key, value in request.headers.items() if key != "Host"}
        url = self.behind.with_path(request.match_info["rest"]).with_query(request.query)
        async with aiohttp.request(request.method, url, headers=headers, data=await request.read()) as answer:
            return web.Response(status=answer.status, body=await answer.read(), content_type=answer.content_type)

    async def start(self, url):
        self.behind, application = URL(url), web.Application()
        application.router.add_route("*", "/chain{rest:/.*}", self.forward)
        self.runner = web.AppRunner(application, shutdown_timeout=0.1)
        await self.runner.setup()
        await web.TCPSite(self.runner, "127.0.0.1", port := free_port()).start()
        return f"http://desk.test:{port}/chain/?{self.behind.query_string}"


async def test_the_page_works_behind_a_proxy_with_a_login_and_says_when_that_stalls(watch):
    proxy = Proxy()
    page = await watch("--stages=1", "--block=256", "--pace=20", "--messages=9999", through=proxy.start)
    await page.get_by_role("button", name="Switch relay1b off").click()
    await slot_of_the_answer(page, "relay1b off")
    proxy.flowing.clear()
    await expect(page.locator("#state")).to_contain_text("No answer comes")
    await expect(page.locator("body")).to_have_class("stale")
    proxy.flowing.set()
    await expect(page.locator("#state")).to_have_text("Running")
    await proxy.runner.cleanup()


async def test_thirty_two_stages_fit_a_phone_and_a_note_stays_text(watch, tmp_path):
    (tmp_path / "noted.py").write_text(
        "import msgspec\nfrom twinhop.schemes.uniform import DecodeForward\n"
        "class Noted(DecodeForward):\n    @classmethod\n    def design(cls, chain, goal):\n"
        "        return msgspec.structs.replace(super().design(chain, goal), note='<img src=x id=made>')\n"
    )
    flags = ["--scheme=noted:Noted", "--stages=32", "--gamma=0.01", "--block=256", "--pace=10", "--messages=9999"]
    page = await watch(*flags, "--timeout=120", PYTHONPATH=str(tmp_path), cwd=ROOT / "docs")
    await expect(page.locator("#note")).to_contain_text("<img src=x id=made>")
    await expect(page.locator("#made")).to_have_count(0)
    for width in (360, 1280):
        await page.set_viewport_size({"width": width, "height": 800})
        boxes = await page.evaluate(
            "[...document.querySelectorAll('#chain button')].map(b => b.getBoundingClientRect())"
        )
        assert len(boxes) == 2 * 32 + 3 * 32 + 2
        assert all(0 <= box["left"] < box["right"] <= width and box["height"] >= 24 for box in boxes)
        assert not any(
            one["left"] < other["right"] > other["left"] < one["right"]
            and one["top"] < other["bottom"] > other["top"] < one["bottom"]
            for one, other in itertools.combinations(boxes, 2)
        )
