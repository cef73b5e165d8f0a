"""The least that one process a radio can cost: Twinhop's radios and medium on blocking ipc sockets.

There is no event loop, orchestrator, broker, heartbeat or repeat. The channel's process also hands out the slots.
"""

import multiprocessing
import struct
import tempfile
import time
from collections import defaultdict
from contextlib import nullcontext
from typing import Any

import numpy as np
import zmq

from twinhop import Scenario
from twinhop.air.medium import Medium
from twinhop.engine.configuration import make_plan
from twinhop.engine.simulation import Loop
from twinhop.host import priorities
from twinhop.model.samples import Block
from twinhop.model.schedule import DESTINATION, SOURCE, WINDOW
from twinhop.radio.device import EmulatedDevice
from twinhop.radio.transceiver import Transceiver

_SLOT = struct.Struct("<q")


def _send(link: zmq.Socket[Any], route: list[bytes], slot: int, block: Block | None = None) -> None:
    link.send_multipart([*route, _SLOT.pack(slot), *([] if block is None else [block])], copy=False)


def _read(parts: list[zmq.Frame]) -> tuple[int, Any]:
    return _SLOT.unpack(parts[0].buffer)[0], np.frombuffer(parts[1].buffer, np.complex64) if parts[1:] else None


def _radio(radio: Transceiver, device: EmulatedDevice, endpoint: str, payload: bytes, with_priorities: bool) -> None:
    is_end = radio.name in (SOURCE, DESTINATION)
    with priorities.patient_threads() if with_priorities and is_end else nullcontext():
        link = zmq.Context().socket(zmq.DEALER)
    if with_priorities:
        priorities.give_way(is_end)
    link.routing_id = radio.name.encode()
    link.connect(endpoint)
    _send(link, [], 0)
    while True:
        slot, heard = _read(link.recv_multipart(copy=False))
        if radio.name == SOURCE:
            radio.send(slot, payload)
            _send(link, [], slot, device.take_sent(slot))
            continue
        device.put_heard(slot, heard)
        if radio.name == DESTINATION:
            _send(link, [], int(radio.receive(slot) == payload))
        else:
            radio.relay(slot)
            _send(link, [], slot + 1, device.take_sent(slot + 1))


def _channel(hub: zmq.Socket[Any], medium: Medium, slots: int) -> int:
    """Returns how many messages arrived."""
    schedule, due = medium.schedule, dict.fromkeys(medium.links, 1)
    on_air = defaultdict[int, dict[int, Block | None]](dict, {1: dict.fromkeys(range(1, schedule.stages + 1))})
    finished = arrived = 0
    for slot in range(1, WINDOW + 1):
        _send(hub, [SOURCE.encode()], slot)
    while finished < slots:
        route, *parts = hub.recv_multipart(copy=False)
        name, (slot, block) = route.bytes.decode(), _read(parts)
        if name == DESTINATION:
            finished, arrived = finished + 1, arrived + slot
            on_air.pop(finished - WINDOW, None)
            _send(hub, [SOURCE.encode()], finished + WINDOW)
            continue
        medium.admit(name, slot, block)
        on_air[slot][position := schedule.positions[name]] = block
        for receiver in due.keys() & {position, position + 1}:
            while (next_slot := due[receiver]) <= slots and medium.links[receiver].keys() <= on_air[next_slot].keys():
                heard = medium.hear(receiver, next_slot, on_air[next_slot])
                _send(hub, [schedule.listener(receiver, next_slot).encode()], next_slot, heard)
                due[receiver] += 1
    return arrived


def slots_per_second(scenario: Scenario, with_priorities: bool = False) -> float:
    """From the first slot to the last, as in a report."""
    plan, slots = make_plan(scenario), (scenario.messages or 0) + scenario.stages
    loop, payload = Loop(scenario, plan), bytes(plan.payload_bytes)
    for slot in range(1, 8):  # so that every kernel is loaded before the fork
        loop.step(slot, payload)
    with tempfile.TemporaryDirectory() as folder:
        endpoint, forking = f"ipc://{folder}/hub", multiprocessing.get_context("fork")
        given = endpoint, payload, with_priorities
        radios = [
            forking.Process(target=_radio, args=(each, loop.devices[each.name], *given))
            for each in loop.radios.values()
        ]
        for radio in radios:
            radio.start()
        context = zmq.Context()
        try:
            hub = context.socket(zmq.ROUTER)
            hub.rcvtimeo = 60_000
            hub.bind(endpoint)
            for _ in radios:
                hub.recv_multipart()
            started = time.perf_counter()
            assert _channel(hub, loop.medium, slots) > 0.9 * (slots - scenario.stages)
            return slots / (time.perf_counter() - started)
        finally:
            context.destroy(linger=0)
            for radio in radios:
                radio.kill()
                radio.join()
