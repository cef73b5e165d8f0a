"""Whether a capture that failed was only read in the wrong way. Each other way is tried on its first samples."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from twinhop.burst.capture import Capture
from twinhop.burst.receiving import sightings
from twinhop.frontend.sample_buffer import NotFinite
from twinhop.model.vectors import TINY, mean_power

_FIRST_SAMPLES = 1 << 22  # a fifth of a second's work for each way
_OVERSAMPLES = (1, 2, 3, 4, 8)
_CLEARLY_DB = 3


def _preamble_snr_db(capture: Capture, oversample: float) -> float:
    with suppress(NotFinite), np.errstate(all="ignore"):
        for found, *_ in sightings(capture._replace(samples=min(capture.samples, _FIRST_SAMPLES)), oversample):
            return 10 * math.log10(mean_power(found.link.responses) / (found.noise + TINY))
    return -math.inf


def _other_ways(capture: Capture, oversample: float, others: Mapping[str, Capture]) -> Iterator[tuple[str, float]]:
    for name, other in others.items():
        yield f"its format is {name}: give --format {name}", _preamble_snr_db(other, oversample)
    for each in (each for each in _OVERSAMPLES if each != oversample):
        yield f"it has {each} samples to each of the modem's: give --oversample {each}", _preamble_snr_db(capture, each)
    mirrored = capture._replace(read=lambda first, count: capture.read(first, count).conj())
    yield (
        "its spectrum is mirrored: I and Q are swapped, or Q has the wrong sign",
        _preamble_snr_db(mirrored, oversample),
    )


def misreading(capture: Capture, oversample: float, other_formats: Mapping[str, Capture]) -> str | None:
    """In words, the way in which its preamble is clearly the cleanest, unless that is the one given."""
    words, snr_db = max(_other_ways(capture, oversample, other_formats), key=lambda way: way[1])
    return words if snr_db > _preamble_snr_db(capture, oversample) + _CLEARLY_DB else None
