"""How a shard joins a run, or takes the place of one that died, and how it leaves."""

import asyncio
from contextlib import suppress

from channel.server import Server
from twinhop.errors import RunError
from twinhop.host import clock, typed_json
from twinhop.host.tasks import race
from twinhop.net.channel_messages import Setup, Status
from twinhop.net.frames import Frame, Kind
from twinhop.net.hub import Hub
from twinhop.net.participant import Participant, give_up_if_silent
from twinhop.net.spoke import Spoke


async def _setup(orchestrator: Spoke, incarnation: str, early: list[Frame]) -> Setup | None:
    """None if the run ends first. Plans, tunings and grants that come before it are kept in `early`."""
    while (frame := await orchestrator.receive()).kind != Kind.STOP:
        if frame.kind in (Kind.PLAN, Kind.TUNING, Kind.GRANT):
            early.append(frame)
        with suppress(ValueError):
            if frame.kind == Kind.SETUP and (setup := typed_json.decode(frame.body, Setup)).incarnation == incarnation:
                return setup
    return None


async def _keep_waiting(orchestrator: Spoke, incarnation: str) -> None:
    """The set-up waits for the neighbours' addresses."""
    while True:
        orchestrator.tick()
        orchestrator.send(Kind.STATUS, 0, typed_json.encode(Status(incarnation)))
        give_up_if_silent("the orchestrator", orchestrator.inflow.last_heard, orchestrator.timeout)
        await asyncio.sleep(clock.TICK)


async def _work(participant: Participant, hub: Hub, orchestrator: Spoke) -> None:
    early, incarnation = list[Frame](), participant.incarnation
    if not (setup := await race(_setup(orchestrator, incarnation, early), _keep_waiting(orchestrator, incarnation))):
        return
    server, is_over = Server(hub, orchestrator, setup, participant.access.keys, participant.note_work), True
    try:
        await server.run(early)
    except asyncio.CancelledError:
        is_over = participant.is_stopped  # after a signal to this process alone, the radios wait for the next
        raise
    finally:
        if is_over:
            server.dismiss()


async def serve(participant: Participant) -> None:
    name = participant.name
    with Hub(name, b"", participant.access) as hub:
        participant.announce(endpoint=hub.endpoint)
        assignment = await participant.assignment()
        if assignment.channel and not hub.take_over(assignment.channel):
            raise RunError(
                f"{name} is duplicated, or was restarted at another address: it listens at {hub.endpoint}, "
                f"and its radios know it as {assignment.channel}"
            )
        hub.session, hub.timeout = bytes.fromhex(assignment.session), assignment.timeout
        with Spoke(name, hub.session, assignment.orchestrator, participant.access.keys, hub.timeout) as orchestrator:
            participant.announce(state="ready", endpoint=hub.endpoint)
            await _work(participant, hub, orchestrator)
