"""What a radio's front end is set to, when it sends and listens on streams of samples."""

from msgspec import Struct

from twinhop.model.frame import FILTER_DELAY

OVERSAMPLE, MOST_OVERSAMPLE = 2, 16
"""Samples on the wire for each of the modem's. With 2, an ordinary resampler in the channel is good to 50 dB."""
BACKOFF_DB, MOST_BACKOFF_DB = 12.0, 60
"""The mean power below full scale. At 12 dB, one sample in ten million is clipped."""
LEAST_LEAD = 64
"""The modem's samples that a radio sends beyond those that it reads. A channel's filters look ahead, and in a loop
nothing would move without them."""
LEAST_GAP = LEAST_LEAD + FILTER_DELAY
"""The lead must be silence that is known before the slot is, so it lies in the turnaround, with the filter's rise."""


class FrontEndSetup(Struct, frozen=True):
    oversample: int
    backoff_db: float
    carrier_cycles: float  # in one of the modem's samples
    gap_samples: int
