"""`twinhop tunnel`."""

import argparse
import asyncio
import ipaddress
import re
import sys

from orchestrator import controls, options
from orchestrator.coordinator import Coordinator
from orchestrator.local import run_locally
from orchestrator.prepared_run import PreparedRun, prepare_run
from orchestrator.tunnel.device import PRIVILEGE, Device, open_device
from orchestrator.tunnel.packets import PacketTraffic
from twinhop.engine.simulation import first_design
from twinhop.errors import InputError
from twinhop.host import interrupts
from twinhop.settings import values
from twinhop.settings.values import read_setting

_ENDS = {"source": "10.77.0.1", "destination": "10.77.0.2"}
_ASSUMED_RATE = 4  # bits per sample, on external air, which cannot be sounded beforehand


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Only packets from the source's namespace cross the chain. The return path is ideal: no loss, no delay. "
        f"{PRIVILEGE}."
    )
    options.add_scenario(parser, without=("send", "receive", "messages", "errors"))
    options.add_output(parser)
    controls.add_arguments(parser)
    for end, address in _ENDS.items():
        parser.add_argument(
            f"--{end}-netns",
            metavar="NAME",
            default=f"twinhop-{end}",
            help="made if missing (default %(default)s)",
        )
        parser.add_argument(f"--{end}-address", metavar="IP", default=address, help="(default %(default)s)")
    parser.add_argument("--queue", metavar="SLOTS", default=16, help="packets beyond so many slots' worth are dropped")
    parser.add_argument("--duration", metavar="S", help="end after so many seconds (default: at Ctrl-C)")


def _end(arguments: argparse.Namespace, end: str) -> tuple[str, str]:
    namespace = getattr(arguments, f"{end}_netns")
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_.-]{0,63}", namespace):
        raise InputError(f"--{end}-netns {namespace!r}: expected a letter, then letters, digits, '_', '.' or '-'")
    return namespace, str(read_setting(f"--{end}-address", ipaddress.IPv4Address, getattr(arguments, f"{end}_address")))


async def _forward(
    coordinator: Coordinator, traffic: PacketTraffic, ends: tuple[Device, Device], duration: float | None
) -> None:
    """Move packets until cancelled. After `duration`, let the run drain and finish."""
    source, destination = ends
    loop, stirred = asyncio.get_running_loop(), asyncio.Event()

    def finish() -> None:
        traffic.open_ended = False
        coordinator.resume()

    await coordinator.begun.wait()
    print("twinhop: the tunnel is up; the return path is ideal", file=sys.stderr, flush=True)
    if duration:
        loop.call_later(duration, finish)
    for end in ends:
        loop.add_reader(end.descriptor, stirred.set)
    try:
        while await stirred.wait():
            stirred.clear()
            for packet in destination.read():
                source.write(packet)
            for packet in source.read():
                traffic.offer(packet)
            coordinator.advance()
    finally:
        for end in ends:
            loop.remove_reader(end.descriptor)
        counts = f"{traffic.packets_in} packets in, {traffic.packets_out} out, {traffic.packets_dropped} dropped"
        print(f"twinhop: {counts} at the queue", file=sys.stderr)


def _payload_bytes(run: PreparedRun) -> int:
    """Of a usual message, for the size of the queue."""
    if run.scenario.external_air:
        return round(_ASSUMED_RATE * run.plan.slot_samples / 8)
    return (first_design(run.scenario) if run.plan.is_sounding else run.plan).payload_bytes


def execute(arguments: argparse.Namespace) -> None:
    page_port, request, traffic = options.watch_port(arguments, 0), options.request(arguments), PacketTraffic()
    (near, near_address), (far, far_address) = (_end(arguments, end) for end in _ENDS)
    if near == far or near_address == far_address:
        raise InputError("the two ends need different namespaces and different addresses")
    if request.scenario.send or request.in_process:
        raise InputError("a tunnel carries packets between processes, so send and in_process do not apply")
    options.require_streams(request.scenario)
    queue = read_setting("--queue", values.whole(1, 1024), arguments.queue)
    duration = arguments.duration and read_setting("--duration", values.real(0.1, 1e9, "s"), arguments.duration)
    with (
        controls.opened(arguments, page_port) as given,
        open_device(near, near_address, far_address) as source,
        open_device(far, far_address, near_address) as destination,
        prepare_run(request, traffic=lambda _: traffic) as run,
    ):
        run.starts_paused = arguments.paused
        traffic.connect(_payload_bytes(run), queue, destination.write)
        print(f"twinhop: try `ip netns exec {near} ping {far_address}`", file=sys.stderr)
        interrupts.run_until_signal(
            run_locally(run, given, lambda coordinator: _forward(coordinator, traffic, (source, destination), duration))
        )
