"""An async integration test against real processes. Run it with: pytest examples/test_chain.py"""

import pytest

from twinhop.testing import start_chain  # noqa: F401


@pytest.mark.asyncio
async def test_a_file_survives_the_death_of_a_relay(start_chain, tmp_path):  # noqa: F811
    sent, received = tmp_path / "sent", tmp_path / "received"
    sent.write_bytes(b"Twinhop " * 40_000)
    chain = await start_chain(stages=2, block=1024, send=sent, receive=received)

    await chain.reach(20)
    first_pid = chain.pids["relay1b"]
    chain.kill("relay1b")
    report = await chain.report()

    assert chain.pids["relay1b"] != first_pid
    assert received.read_bytes() == sent.read_bytes()
    assert report.messages_wrong == 0
