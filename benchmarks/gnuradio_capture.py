"""What a poor SDR would capture of a burst, by GNU Radio's stock blocks. It runs in a Python that has those.

Each line of standard input is a JSON object with the arguments of `capture`, and is answered once the file is written.
"""

import cmath
import json
import math
import random
import sys

from gnuradio import analog, blocks, channels, gr

SIGNAL_POWER, OVERSAMPLE = 10 ** (-12 / 10), 2
ECHOES = ((2, -12), (5, -16), (13, -22))  # each one's delay in samples, and its power in dB; the phases are drawn
IMAGE_DB, DC_DB, FULL_SCALE = -40, -10, 2047  # the DC is over the signal; the converter has 12 bits


def capture(burst, out, snr_db, seed, has_echoes=True):
    draws, top = random.Random(seed), gr.top_block()

    def phasor(decibels):
        return cmath.rect(10 ** (decibels / 20), draws.uniform(0, math.tau))

    taps = [phasor(0), *[0j] * ECHOES[-1][0]]
    for delay, power_db in ECHOES * has_echoes:
        taps[delay] = phasor(power_db)
    taps = [tap / math.hypot(*map(abs, taps)) for tap in taps]
    start, offset, ppm = draws.randint(0, 100_000), draws.uniform(-0.1, 0.1), draws.choice([-50, 50])
    noise = math.sqrt(SIGNAL_POWER * OVERSAMPLE / 10 ** (snr_db / 10))
    noisy, with_image, amplified = (
        blocks.add_cc(),
        blocks.add_cc(),
        blocks.multiply_const_cc(phasor(draws.uniform(-20, 0))),
    )
    model = channels.channel_model(0, offset, 1 + ppm * 1e-6, taps, 0, True)
    top.connect(
        blocks.file_source(gr.sizeof_gr_complex, burst), blocks.delay(gr.sizeof_gr_complex, start), model, noisy
    )
    top.connect(analog.noise_source_c(analog.GR_GAUSSIAN, noise, seed + 1), (noisy, 1))
    top.connect(noisy, with_image, blocks.add_const_cc(phasor(DC_DB) * math.sqrt(SIGNAL_POWER)), amplified)
    top.connect(noisy, blocks.conjugate_cc(), blocks.multiply_const_cc(phasor(IMAGE_DB)), (with_image, 1))
    top.connect(amplified, blocks.complex_to_interleaved_short(False, FULL_SCALE), sink := blocks.file_sink(2, out))
    top.run()
    sink.close()
    return {"start": start, "offset": offset, "ppm": ppm}


for line in sys.stdin:
    print(json.dumps(capture(**json.loads(line))), flush=True)
