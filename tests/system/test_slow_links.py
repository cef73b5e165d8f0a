"""A slow link makes a slow run, and a link that moves nothing ends it with a name."""

import asyncio
import contextlib

import pytest
from support import ByHand, free_port

from twinhop import Scenario, simulate

pytestmark = pytest.mark.mosquitto
FRAME = 8 * 1024


class Throttle:
    """A proxy on loopback. `breaks_after` cuts each connection once so many bytes have come down it."""

    def __init__(self, bytes_a_second, breaks_after=None):
        self.front, self.back, self.moved = free_port(), free_port(), 0
        self._speed, self._breaks_after = bytes_a_second, breaks_after
        self.flags = ["--bind", f"127.0.0.1:{self.back}", "--advertise", f"127.0.0.1:{self.front}"]

    async def _pump(self, reader, writer, most):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while most > 0 and (data := await reader.read(128)):
                await asyncio.sleep(len(data) / self._speed)  # the link's speed
                self.moved, most = self.moved + len(data), most - len(data)
                writer.write(data)

    async def _connect(self, reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.back)
            down = self._pump(far_reader, writer, self._breaks_after or 1 << 30)
            await asyncio.gather(self._pump(reader, far_writer, 1 << 30), down)

    async def start(self):
        self.server = await asyncio.start_server(self._connect, "127.0.0.1", self.front)
        return self


async def run_through(crew, mosquitto, throttle, timeout, messages=1):
    run = ByHand(crew, (await mosquitto.start()).url)
    await run.start("channel", *(await throttle.start()).flags)
    await run.start_members(but=["channel"])
    await mosquitto.wait_for("twinhop/test/presence/destination")
    flags = ["--stages", 1, "--block", 1024, "--messages", messages, "--timeout", timeout]
    try:
        return await (await run.start("orchestrator", *flags)).outcome(200)
    finally:
        throttle.server.close()


@pytest.mark.release
@pytest.mark.parametrize("timeout", [30, 8], ids=["at the default timeout", "with frames that outlast the timeout"])
async def test_a_tenth_of_a_frame_a_second_finishes_and_moves_little_but_samples(crew, mosquitto, timeout):
    outcome = await run_through(crew, mosquitto, throttle := Throttle(FRAME / 10), timeout)
    assert outcome.status == 0, outcome.err
    assert outcome.report["digest"] == simulate(Scenario(stages=1, block=1024, messages=1)).digest
    needed = (2 + 1 + 4) * FRAME  # in two slots the source sends two blocks, a relay one, and four are heard
    assert needed < throttle.moved < 1.5 * needed


async def test_a_link_that_always_breaks_in_mid_frame_ends_the_run_with_a_name(crew, mosquitto):
    outcome = await run_through(crew, mosquitto, Throttle(FRAME, breaks_after=FRAME // 2), timeout=8)
    assert outcome.status == 3
    assert "in slot 2, nothing has moved for 8 s: relay1a is running but has not answered" in outcome.err


async def test_a_link_that_breaks_now_and_then_changes_no_bit(crew, mosquitto):
    outcome = await run_through(crew, mosquitto, Throttle(1e9, breaks_after=7.5 * FRAME), timeout=30, messages=40)
    assert outcome.report["digest"] == simulate(Scenario(stages=1, block=1024, messages=40)).digest
