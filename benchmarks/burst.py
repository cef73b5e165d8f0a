"""A burst at 4 bits per sample and block 2048 through GNU Radio: how often it arrives, and what it costs."""

import json
import math
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from scipy import signal

from benchmarks.measuring import show
from twinhop import Codec, Reception, receive, transmit
from twinhop.burst.layout import Layout
from twinhop.study import style

RATE, BLOCK, FILE_BYTES, SNR_DB, DRAWS = 4, 2048, 50_000, 18, 100
_DRAWS_A_STEP, _STEP_DB, _LOSS = 10, 0.1, 0.01  # of the search for a threshold
Capturer = Callable[..., tuple[np.ndarray, dict[str, float]]]


@contextmanager
def capturing(python: str, samples: np.ndarray) -> Iterator[Capturer]:
    """Gives a function from the arguments of `gnuradio_capture.capture` to the samples and the truth."""
    command = [python, Path(__file__).with_name("gnuradio_capture.py")]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child,
    ):
        files = {"burst": f"{folder}/burst", "out": f"{folder}/capture"}
        samples.tofile(files["burst"])

        def capture(**arguments: float) -> tuple[np.ndarray, dict[str, float]]:
            print(json.dumps(files | arguments), file=child.stdin, flush=True)
            truth = json.loads(child.stdout.readline())
            return np.fromfile(files["out"], "<i2").astype(np.float32).view(np.complex64), truth

        yield capture


def _threshold(loss_at: Callable[[float], float], above_db: float) -> float:
    """The lowest SNR, in steps from above, down to which no more than 1% of the blocks are lost."""
    if loss_at(above_db) > _LOSS:
        return _threshold(loss_at, above_db + 5 * _STEP_DB)
    while loss_at(above_db - _STEP_DB) <= _LOSS:
        above_db -= _STEP_DB
    return above_db


def _code_alone(codec: Codec, words: int) -> float:
    def loss_at(snr_db: float) -> float:
        draws, noise, lost = np.random.default_rng(0), 10 ** (-snr_db / 10), 0
        for index in range(words):
            heard = codec.encode(message := draws.bytes(codec.message_bytes), index)
            heard = heard + math.sqrt(noise / 2) * draws.standard_normal(2 * BLOCK).view(complex)
            lost += codec.decode(heard, noise, index) != message
        return lost / words

    return _threshold(loss_at, round(10 * math.log10(2**codec.rate - 1) + 1.4, 1))


def _through_gnu_radio(capture: Capturer, above_db: float, has_echoes: bool) -> float:
    def loss_at(snr_db: float) -> float:
        found = [receive(capture(snr_db=snr_db, seed=seed, has_echoes=has_echoes)[0]) for seed in range(_DRAWS_A_STEP)]
        return float(np.mean([each.blocks_lost / each.blocks if each.blocks else 1 for each in found]))

    return _threshold(loss_at, above_db)


@style.own_look()
def _waveform(figures: Path) -> None:
    data = np.random.default_rng(0).bytes(2_000_000)
    samples = transmit(data, rate=RATE, block=BLOCK, oversample=4, backoff_db=20)
    peaks_db = 10 * np.log10(np.quantile(abs(samples) ** 2, [1 - 1e-3, 1 - 1e-5]) / np.mean(abs(samples) ** 2))
    print("the power passes its mean by so many dB, once in a thousand and in 100,000 samples:", peaks_db.round(1))
    figure, axes = style.new_plot("Frequency over the modem's sample rate", "Power spectral density (dB)")
    for backoff_db, scheme in ((6, "df"), (9, "mixed"), (12, "cof")):
        samples = transmit(data[:500_000], rate=RATE, block=BLOCK, oversample=4, backoff_db=backoff_db)
        frequencies, powers = map(
            np.fft.fftshift, signal.welch(samples, 4, nperseg=1024, return_onesided=False, detrend=False)
        )
        own, neighbour = (powers[abs(frequencies - centre) < 0.47].mean() for centre in (0, 1))
        show(f"at a back-off of {backoff_db} dB, the next channel is down by (dB)", 10 * math.log10(own / neighbour))
        axes.plot(
            frequencies, 10 * np.log10(powers / own), label=f"{backoff_db} dB", color=style.SCHEMES[scheme].colour
        )
    axes.set(ylim=(-90, 5))
    style.add_legend(figure, "back-off, with fourfold oversampling")
    style.save(figure, figures, "burst_spectrum")


def _peak_megabytes(silence: int, burst: np.ndarray) -> float:
    with tempfile.TemporaryDirectory() as folder, open(capture := f"{folder}/capture", "wb") as file:
        for piece in range(silence >> 20):
            np.random.default_rng(piece).integers(-3, 4, 2 << 20, np.int8).tofile(file)
        (127 * burst.view(np.float32)).round().astype(np.int8).tofile(file)
        file.flush()
        command = [sys.executable, "-m", "orchestrator", "receive", capture, "--format=ci8", "-o", f"{folder}/file"]
        child, peak = psutil.Popen(command, stdout=subprocess.DEVNULL), 0
        while child.poll() is None:
            peak = max(peak, child.memory_info().rss)
            time.sleep(0.01)
    assert child.returncode == 0
    return peak / 1e6


def main(options: Namespace) -> None:
    data, layout = np.random.default_rng(0).bytes(FILE_BYTES), Layout.of(FILE_BYTES, RATE, BLOCK)
    samples = transmit(data, rate=RATE, block=BLOCK)
    short, long = (_peak_megabytes(silence, samples) for silence in (1 << 20, 1 << 28))
    show(f"the memory for a capture of 270 million samples, over the {short:.0f} MB for one million", long / short)
    with capturing(options.gnuradio_python, samples) as capture:
        found: list[Reception] = [receive(capture(snr_db=SNR_DB, seed=seed)[0]) for seed in range(DRAWS)]
        show(f"of {DRAWS} bursts at {SNR_DB} dB, whole", sum(each.data == data for each in found), least=99)
        show("wrong", sum(each.data not in (None, data) for each in found), most=0)
        words = _DRAWS_A_STEP * layout.blocks
        for effort in ("fast", "best"):
            show(f"Codec({RATE}, {BLOCK}, {effort!r}), threshold in dB", _code_alone(Codec(RATE, BLOCK, effort), words))
        show(f"the burst's own code, of {layout.codec.rate:.2f} bits", own := _code_alone(layout.codec, words))
        show("the burst, with all but the echoes", flat := _through_gnu_radio(capture, own + 0.2, has_echoes=False))
        show("the burst, with all", _through_gnu_radio(capture, flat + 0.7, has_echoes=True))
    options.figures.mkdir(parents=True, exist_ok=True)
    _waveform(options.figures)
