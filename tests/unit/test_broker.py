"""The embedded broker."""

import aiomqtt

from orchestrator.broker import embedded_broker


async def test_it_knows_whether_anyone_would_get_a_message():
    topics = ("twinhop/demo/live/window", "twinhop/demo/live/power")
    async with embedded_broker() as broker, aiomqtt.Client(broker.address.host, broker.address.port) as client:
        await client.subscribe([("twinhop/demo/presence/+", 0), ("twinhop/other/#", 0)])
        for pattern in ("#", "twinhop/+/live/#", "+/demo/+/power", "twinhop/demo/live/window"):
            assert not broker.has_subscriber(topics)
            await client.subscribe(pattern)
            assert broker.has_subscriber(topics)
            await client.unsubscribe(pattern)
