#!/usr/bin/env python3
"""A channel for `twinhop run --air external`, made of GNU Radio's stock blocks. It needs nothing of Twinhop.

    python3 examples/gnuradio_channel.py --streams ipc://out/streams --stages 1

Each radio has a crystal, a start and a DC offset of its own, and each link has echoes:

    NAME.tx -> REQ source -> [amplifier] -> delay -> a channel model for each link
    the links into NAME -> add, with noise and DC -> skip -> gain -> REP sink -> NAME.rx

Start it again for each run, since its streams count samples from their start.
"""

import argparse
import cmath
import math
import os
import random
import signal
from collections.abc import Iterator
from itertools import pairwise

from gnuradio import analog, blocks, channels, gr, zeromq

SAMPLE = gr.sizeof_gr_complex
TIMEOUT_MS = 1000  # of the ZeroMQ blocks; with the default of 100, they spend most of their time backing off
SIGNAL_POWER = 10 ** (-12 / 10)  # of a radio with the default back-off; the SNR is that of such a signal
ECHOES = ((1, -15), (3, -18), (7, -22))  # each one's delay in samples of the stream, and its mean power in dB
RECEIVER_GAIN_DB = 10  # each lies within plus or minus this


def radios(stages: int) -> list[str]:
    return ["source", *(f"relay{stage}{path}" for stage in range(1, stages + 1) for path in "ab"), "destination"]


def links(stages: int, gamma: float) -> Iterator[tuple[str, str, float]]:
    """Each one's sender, listener and amplitude: along both paths, and between the two relays of a stage."""
    for path, other in ("ab", "ba"):
        stops = ["source", *(f"relay{stage}{path}" for stage in range(1, stages + 1)), "destination"]
        yield from ((sender, listener, 1.0) for sender, listener in pairwise(stops))
        yield from ((relay, relay[:-1] + other, gamma) for relay in stops[1:-1])


def endpoint(options: argparse.Namespace, name: str, way: str) -> str:
    if options.streams.startswith("ipc://"):
        return f"{options.streams}/{name}.{way}"
    host, _, port = options.streams.rpartition(":")
    return f"{host}:{int(port) + 2 * radios(options.stages).index(name) + (way == 'rx')}"


def phasor(draws: random.Random) -> complex:
    return cmath.rect(1, draws.uniform(0, math.tau))


def taps(draws: random.Random, amplitude: float) -> list[complex]:
    """A line of sight, and echoes with Rayleigh's amplitudes."""
    found = [phasor(draws), *[0j] * ECHOES[-1][0]]
    for delay, power_db in ECHOES:
        found[delay] = complex(draws.gauss(0, 1), draws.gauss(0, 1)) * math.sqrt(10 ** (power_db / 10) / 2)
    return [tap * amplitude / math.hypot(*map(abs, found)) for tap in found]


class Channel(gr.top_block):
    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__("Twinhop channel")
        self.options, self.draws, names = options, random.Random(options.seed), radios(options.stages)
        self.clocks = {name: 1 + 1e-6 * options.offset_ppm * self.draws.uniform(-1, 1) for name in names}
        self.starts = {name: self.draws.randint(0, options.start_spread) for name in names}
        senders = {name: self.sender(name) for name in names[:-1]}
        heard: dict[str, list[gr.basic_block]] = {name: [] for name in names[1:]}
        for sender, listener, amplitude in links(options.stages, options.gamma):
            heard[listener].append(link := self.link(sender, listener, amplitude))
            self.connect(senders[sender], link)
        for name, signals in heard.items():
            self.listener(name, signals)

    def sender(self, name: str) -> gr.basic_block:
        source = zeromq.req_source(SAMPLE, 1, endpoint(self.options, name, "tx"), TIMEOUT_MS, False, -1)
        start = blocks.delay(SAMPLE, self.starts[name])
        self.connect(self.amplified(source) if self.options.amplifier else source, start)
        return start

    def amplified(self, source: gr.basic_block) -> gr.basic_block:
        """The envelope follows a tanh, which saturates at full scale. The phase stays."""
        polar, curve, joined = blocks.complex_to_magphase(), blocks.transcendental("tanh"), blocks.magphase_to_complex()
        self.connect(source, polar, curve, joined)
        self.connect((polar, 1), (joined, 1))
        return joined

    def link(self, sender: str, listener: str, amplitude: float) -> gr.basic_block:
        """One crystal drives a radio's carrier and its sample clock."""
        options, ratio = self.options, self.clocks[sender] / self.clocks[listener]
        cycles = (ratio - 1) * options.carrier_hz / (options.sample_rate_hz * options.oversample)  # in a sample
        return channels.channel_model(0, cycles, ratio, taps(self.draws, amplitude), 0, True)

    def listener(self, name: str, signals: list[gr.basic_block]) -> None:
        """The noise is white over the stream's band, which is wider than the modem's."""
        options, draws, total = self.options, self.draws, blocks.add_cc()
        noise_power = SIGNAL_POWER * options.oversample / 10 ** (options.snr_db / 10)
        noise = analog.noise_source_c(analog.GR_GAUSSIAN, math.sqrt(noise_power), draws.randint(1, 2**31 - 1))
        for port, each in enumerate([*signals, noise]):
            self.connect(each, (total, port))
        self.connect(
            total,
            blocks.add_const_cc(phasor(draws) * math.sqrt(SIGNAL_POWER * 10 ** (options.dc_db / 10))),
            blocks.skiphead(SAMPLE, self.starts[name]),
            blocks.multiply_const_cc(10 ** (RECEIVER_GAIN_DB * draws.uniform(-1, 1) / 20)),
            zeromq.rep_sink(SAMPLE, 1, endpoint(options, name, "rx"), TIMEOUT_MS, False, -1),
        )


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--streams", required=True, help="ipc://FOLDER or tcp://ADDRESS:PORT, as for twinhop run")
    for name, default, meaning in (
        ("stages", 1, "as for twinhop run"),
        ("carrier-hz", 3.5e9, "likewise"),
        ("sample-rate-hz", 30.72e6, "likewise"),
        ("oversample", 2, "likewise"),
        ("snr-db", 25.0, "of each hop, in a band of the modem's sample rate"),
        ("gamma", 1.0, "the amplitude between a stage's two relays"),
        ("offset-ppm", 10.0, "each crystal is off by up to this"),
        ("start-spread", 50_000, "each radio starts up to so many of the stream's samples late"),
        ("dc-db", -20.0, "each receiver's DC offset, over the signal"),
        ("seed", 0, "fixes every random draw"),
    ):
        parser.add_argument(f"--{name}", type=type(default), default=default, help=f"{meaning} (default {default:g})")
    parser.add_argument("--amplifier", action="store_true", help="give each sender an amplifier that saturates")
    options = parser.parse_args()
    if not options.streams.startswith(("ipc://", "tcp://")) or options.stages < 1:
        parser.error("expected --streams ipc://FOLDER or tcp://ADDRESS:PORT, and one stage or more")
    return options


def main() -> None:
    options, endings = parse(), {signal.SIGINT, signal.SIGTERM}
    if options.streams.startswith("ipc://"):
        os.makedirs(options.streams.removeprefix("ipc://"), exist_ok=True)
    signal.pthread_sigmask(signal.SIG_BLOCK, endings)
    channel = Channel(options)
    channel.start()
    print("the channel is up", flush=True)
    signal.sigwait(endings)
    channel.stop()
    channel.wait()


if __name__ == "__main__":
    main()
