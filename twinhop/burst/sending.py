"""From a file to a burst's samples."""

import hashlib
import io
import math
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from twinhop.burst import layout as layouts
from twinhop.burst.layout import DIGEST_BYTES, POSITION, Layout, check_sum
from twinhop.errors import InputError, RunError
from twinhop.frontend import preamble
from twinhop.frontend.clock import Clock
from twinhop.frontend.converter import amplitude_of, up, within_full_scale
from twinhop.model.frame import FILTER_DELAY, PREFIX
from twinhop.model.front_end import BACKOFF_DB, MOST_BACKOFF_DB, MOST_OVERSAMPLE, OVERSAMPLE
from twinhop.model.samples import Block
from twinhop.phy import ofdm
from twinhop.phy.dft_spreading import spread
from twinhop.settings import values
from twinhop.settings.values import read_setting

LEAD_IN = FILTER_DELAY
"""The modem's samples before the preamble, in which the filter rises."""
_LEAD_OUT = PREFIX  # and after the last symbol, so that a player which drops its last samples loses nothing


def read_oversample(value: Any) -> float:
    return read_setting("oversample", values.real(1, MOST_OVERSAMPLE), value)


def read_sample_rate(value: Any) -> float | None:
    return None if value is None else read_setting("sample_rate_hz", values.frequency(1, 1e12), value)


def _payloads(file: BinaryIO, layout: Layout) -> Iterator[bytes]:
    digest, size, left, waiting = hashlib.sha256(), layout.payload_bytes, layout.length, b""
    while left:
        if len(piece := file.read(min(size, left))) < min(size, left):
            raise RunError("the file became shorter while it was read")
        digest.update(piece)
        left, waiting = left - len(piece), piece
        if left:
            yield piece
    rest = waiting + digest.digest()
    yield from (rest[first : first + size].ljust(size, b"\0") for first in range(0, len(waiting) + DIGEST_BYTES, size))


def spectrum_of(layout: Layout, index: int, message: bytes) -> Block:
    """Every used subcarrier has unit power."""
    spectrum = np.zeros(layout.resources.fft_size, np.complex64)
    spectrum[layout.pilots] = layout.pilot_symbols(index)
    spectrum[layout.resources.data] = spread(layout.codec.encode(message, index))
    return spectrum


def _symbols(file: BinaryIO, layout: Layout) -> Iterator[Block]:
    yield preamble.waveform(POSITION, layout.word)
    for index, payload in enumerate(_payloads(file, layout)):
        spectrum = spectrum_of(layout, index, payload + check_sum(index, payload))
        yield ofdm.modulate(layout.resources, spectrum * preamble.amplitude(layout.resources), layout.symbol_samples)
    yield np.zeros(_LEAD_OUT + FILTER_DELAY, np.complex64)


class Burst:
    """Its samples come in pieces, so a file of any size takes little memory."""

    def __init__(self, length: int, rate: Any, block: Any, oversample: Any, backoff_db: Any) -> None:
        self.layout, self.oversample = Layout.of(length, rate, block), read_oversample(oversample)
        self.backoff_db = read_setting("backoff_db", values.real(0, MOST_BACKOFF_DB, "dB"), backoff_db)
        self._clock = Clock(LEAD_IN * self.oversample, self.oversample)
        self.samples = math.ceil(self._clock.place(self.layout.start_of(self.layout.blocks) + _LEAD_OUT))

    def pieces(self, file: BinaryIO) -> Iterator[Block]:
        """Each ends where the filter begins to need the next symbol."""
        amplitude, history = np.float32(amplitude_of(self.backoff_db)), np.zeros(2 * FILTER_DELAY, np.complex64)
        start = sent = 0  # the symbol's first sample, and the wire samples so far
        for symbol in _symbols(file, self.layout):
            samples, clock = np.concatenate([history, symbol * amplitude]), self._clock.later(start - history.size)
            start, history = start + symbol.size, samples[-history.size :]
            end = math.ceil(self._clock.place(start - FILTER_DELAY))
            yield within_full_scale(up(samples, clock, sent, end - sent))
            sent = end


def transmit(
    data: bytes,
    *,
    rate: float = layouts.RATE,
    block: int = layouts.BLOCK,
    oversample: float = OVERSAMPLE,
    backoff_db: float = BACKOFF_DB,
    sample_rate_hz: float | None = None,
) -> Block:
    """The data as a burst: complex64 samples within ±1, whose mean power is `backoff_db` below that.

    `rate` is in bits for each of the modem's samples, and the burst has `oversample` samples for each of those.
    The samples are the same at any `sample_rate_hz`.

    >>> samples = transmit(b"ahoy", rate=4)
    >>> samples.dtype.name, samples.size, float(abs(samples).max()) < 1
    ('complex64', 11696, True)
    """
    read_sample_rate(sample_rate_hz)
    if not isinstance(data, bytes | bytearray | memoryview) and getattr(data, "dtype", None) != np.uint8:
        raise InputError(f"expected bytes, not {type(data).__name__}; for text, use text.encode()")
    burst = Burst(len(content := bytes(data)), rate, block, oversample, backoff_db)
    return np.concatenate(list(burst.pieces(io.BytesIO(content))))
