"""From a capture to the file that its burst holds."""

import dataclasses
import hashlib
import io
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twinhop.burst.capture import PIECE, Capture, Playback
from twinhop.burst.demodulator import Demodulator
from twinhop.burst.layout import POSITION, Layout
from twinhop.burst.sending import LEAD_IN, read_oversample, read_sample_rate
from twinhop.frontend import preamble
from twinhop.frontend.converter import DownConverter
from twinhop.frontend.preamble import Preamble
from twinhop.frontend.preamble_search import PreambleSearch
from twinhop.frontend.sample_buffer import NotFinite
from twinhop.model.frame import FILTER_DELAY, PREFIX
from twinhop.model.front_end import OVERSAMPLE

# Over Shannon's limit. At 0.9 dB one block in a hundred fails (benchmark burst), and a file needs them all.
_CODE_GAP_DB = 1.5
_CLIPPED = 0.005  # the share of a preamble's values at its largest; chance puts a few in ten thousand there
_AT_THE_RAIL = 0.999  # of the largest


@dataclass(frozen=True)
class Reception:
    """What `receive` found. If it found no burst, the measurements are None.

    >>> receive(np.zeros(100_000, complex)).failure
    'no burst was found: every sample of the capture is the same'
    """

    data: bytes | None = field(default=None, repr=False)
    """None unless all of it arrived."""
    snr_db: float | None = None
    """The signal over the noise and distortion, in a band of the modem's sample rate."""
    cfo_hz: float | None = None
    """The sender's carrier above the capture's centre. None without a sample rate."""
    clock_ppm: float | None = None
    """How much faster the sender's sample clock runs than the capture's."""
    first_sample: int | None = None
    blocks: int = 0
    blocks_lost: int = 0
    failure: str | None = None
    """In words, why there are no data."""


class Sighting(NamedTuple):
    preamble: Preamble
    layout: Layout
    playback: Playback  # that has reached it


def sightings(capture: Capture, oversample: float) -> Iterator[Sighting]:
    """Of the capture's bursts, in order. Raises NotFinite."""
    playback = Playback(capture)
    search = PreambleSearch(playback.buffer.read, oversample, POSITION)
    for first in range(-PREFIX, capture.samples, PIECE):  # a capture may lack the start of the first prefix
        playback.cover(first - search.reach, first + PIECE + search.reach)
        for found in search.find(first, PIECE):
            if layout := Layout.from_word(found.word):
                yield Sighting(found, layout, playback.branch())


def _payloads(demodulator: Demodulator, sighting: Sighting, oversample: float) -> Iterator[bytes | None]:
    """Of as many blocks as the capture holds."""
    playback = sighting.playback
    for index in range(sighting.layout.blocks):
        first, count = demodulator.span(index)
        if first + count - FILTER_DELAY * oversample > playback.capture.samples:  # the filter's tail may be missing
            return
        playback.cover(first - PREFIX * oversample, first + count + PREFIX * oversample)
        yield demodulator.payload(index)


def _clipped_share(capture: Capture, found: Preamble) -> float:
    """Of the preamble's values, at the rails of a converter or at an amplifier's limit."""
    first = max(0, round(found.clock.origin))
    samples = capture.read(first, min(round(preamble.SAMPLES * found.clock.step), capture.samples - first))
    sizes = (abs(samples), samples.real, -samples.real, samples.imag, -samples.imag)
    envelope, *rails = (float(np.mean(each >= _AT_THE_RAIL * each.max())) for each in sizes)
    return max(envelope, sum(rails) / 2)


def _why_lost(sighting: Sighting, snr_db: float) -> str:
    found, layout, playback = sighting
    needed_db = 10 * math.log10(2**layout.codec.rate - 1) + _CODE_GAP_DB
    figures = f"the SNR is {snr_db:.1f} dB, and this rate needs about {needed_db:.0f} dB"
    if (share := _clipped_share(playback.capture, found)) > _CLIPPED:
        return f"the signal is clipped, in {share:.0%} of its samples, so {figures}. Turn the gain down"
    if snr_db < needed_db:
        return f"{figures}. Send at a lower rate, or with more power"
    return f"{figures} on a flat, steady channel. Look for strong echoes, interference or dropped samples"


def _attempt(sighting: Sighting, oversample: float, sink: BinaryIO) -> Reception:
    found, layout, playback = sighting
    demodulator = Demodulator(DownConverter(playback.buffer.read, oversample), found, layout)
    sink.seek(0)
    sink.truncate()
    digest, after_the_file, heard, good = hashlib.sha256(), b"", 0, 0
    for payload in _payloads(demodulator, sighting, oversample):
        heard, good = heard + 1, good + (payload is not None)
        if payload is not None and good == heard:
            piece = payload[: layout.length - sink.tell()]
            sink.write(piece)
            digest.update(piece)
            after_the_file += payload[len(piece) :]
    failure = None
    if good < heard:
        failure = f"{heard - good} of {layout.blocks} blocks were lost: {_why_lost(sighting, demodulator.snr_db)}"
    elif heard < layout.blocks:
        failure = f"the capture is cut short: it ends after {heard} of the burst's {layout.blocks} blocks"
    elif not after_the_file.startswith(digest.digest()):
        failure = "every block passed its check sum, but the file's SHA-256 differs: they are not of one burst"
    clock, sample_rate_hz = demodulator.mean_clock, playback.capture.sample_rate_hz
    return Reception(
        snr_db=demodulator.snr_db,
        cfo_hz=sample_rate_hz and clock.cfo / math.tau * sample_rate_hz,
        clock_ppm=1e6 * (oversample / clock.step - 1),
        first_sample=round(found.clock.place(-LEAD_IN)),
        blocks=layout.blocks,
        blocks_lost=layout.blocks - good,
        failure=failure,
    )


def _without_a_burst(capture: Capture, oversample: float) -> str:
    if capture.samples < (needed := math.ceil(preamble.SAMPLES * oversample)):
        return f"the capture has {capture.samples} samples, and the preamble alone takes {needed}"
    first = capture.read(0, 1)[0]
    if all((piece == first).all() for piece in capture.pieces()):
        return "every sample of the capture is the same"
    return (
        f"the capture has no preamble with {oversample:g} samples to each of the modem's. It may have begun too late, "
        "or the signal may be too weak, at another frequency, or at another sample rate (see oversample)"
    )


def receive_into(capture: Capture, oversample: float, sink: BinaryIO) -> Reception:
    """The first burst that is whole, or else the one that lost least. With a `failure`, discard what the sink holds."""
    best: Reception | None = None
    try:
        with np.errstate(under="ignore"):  # whatever the user has set
            for sighting in sightings(capture, oversample):
                if not (reception := _attempt(sighting, oversample, sink)).failure:
                    return reception
                best = min(best or reception, reception, key=lambda each: each.blocks_lost)
    except NotFinite:
        return best or Reception(failure="the capture has values that are not finite, or far too large for samples")
    return best or Reception(failure=f"no burst was found: {_without_a_burst(capture, oversample)}")


def receive(samples: ArrayLike, *, sample_rate_hz: float | None = None, oversample: float = OVERSAMPLE) -> Reception:
    """The burst in these samples, wherever it begins. `sample_rate_hz` is theirs, and only gives `cfo_hz` its unit.

    >>> from twinhop import transmit
    >>> reception = receive(np.r_[np.zeros(500), 0.1j * transmit(b"ahoy")])
    >>> reception.data, reception.first_sample, reception.blocks_lost
    (b'ahoy', 500, 0)
    """
    capture, sink = Capture.of_array(samples, read_sample_rate(sample_rate_hz)), io.BytesIO()
    reception = receive_into(capture, read_oversample(oversample), sink)
    return reception if reception.failure else dataclasses.replace(reception, data=sink.getvalue())
