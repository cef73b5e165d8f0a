"""No request can silence a run, and no task of its MQTT client dies unseen."""

import asyncio

import pytest

from orchestrator.broker import embedded_broker
from twinhop import Scenario
from twinhop.host.tasks import race
from twinhop.net.access import Access, Broker
from twinhop.net.control import Control
from twinhop.net.remote import ASK, Request

ODD_REQUESTS = [
    *(Request(client, "1", "status") for client in ("lab+1", "+", "#", "a/b", "lab\n", "")),
    *(Request("lab", "1", "run_to", slot=slot) for slot in (-1, 2**63)),
    Request("lab", "1+\n", "change", event={"radio": ["#"]}),
]


async def test_a_run_answers_after_any_request(start_chain):
    chain = await start_chain(Scenario(stages=1, block=256), paused=True)
    control = Control(Access(Broker.read(chain.broker), chain.run_id))

    async def ask_oddly():
        await control.connected.wait()
        for request in ODD_REQUESTS:
            control.publish(ASK, request)
        await control.flush()

    await race(ask_oddly(), control.serve({"stop": print}))
    assert (await asyncio.wait_for(chain.status(), 20))["state"] == "paused"


async def test_a_client_whose_sending_fails_ends_with_the_cause():
    async with embedded_broker(0) as broker:
        control = Control(Access(broker.address, "test"))

        async def send_to_a_wildcard():
            await control.connected.wait()
            control.publish("answer/+", b"")
            await asyncio.sleep(20)

        with pytest.raises(ValueError, match="wildcard"):
            await race(send_to_a_wildcard(), control.serve({"stop": print}))
