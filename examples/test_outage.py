"""An outage at exact slots, with no sleep in it. Run it with: pytest examples/test_outage.py"""

import pytest

from twinhop.testing import start_chain  # noqa: F401


@pytest.mark.asyncio
async def test_the_chain_carries_on_at_half_duplex_while_a_relay_is_off(start_chain):  # noqa: F811
    chain = await start_chain(air="real", scheme="cof", stages=1, snr_db=25, block=2048, messages=5000, paused=True)

    await chain.run_to(120)
    before = await chain.status()
    assert await chain.change(radio="relay1b", off=True) == 121

    await chain.run_to(180)
    during = await chain.status()
    assert during["scheme"] == "hd"
    assert 0.4 < during["delivered_rate"] / before["delivered_rate"] < 0.7

    await chain.change(radio="relay1b", off=False)
    await chain.run_to(260)
    assert (await chain.status())["delivered_rate"] > 0.9 * before["delivered_rate"]
