"""How long a slot is on real air. What it holds is the PHY's business."""

import math

PREFIX = 128  # samples; 4.2 µs at the default sample rate, near LTE's 4.7
LONGEST_ECHO = 80
"""Samples after the slot's start. The radios' filters take up the rest of the prefix."""
FILTER_DELAY = (PREFIX - LONGEST_ECHO) // 2
"""Samples: the half of the radios' filters that comes before a path."""
PILOTS, HEADER_SUBCARRIERS = 128, 72
"""Subcarriers, each twice over, since a listener hears two senders. The pilots outnumber the echoes that fit."""
LEAST_HEADER_SNR = 1.0
"""Of a link's data subcarriers. From here on, nearly every header gets through."""
MOST_OCCUPIED = 0.94  # of the sample rate; the rest is the guard band, where the radios' filters roll off
SHORTEST_BLOCK = 1024  # below it, the overhead would take more than half of the slot


def fast_length(least: int) -> int:
    """The next number with no prime factor above 7, for the FFT.

    >>> fast_length(17805)
    17920
    """
    return next(length for length in range(least, 2 * least) if 210**20 % length == 0)


def used_subcarriers(block: int, pilots: int = PILOTS, headers: int = HEADER_SUBCARRIERS) -> int:
    return block + 2 * (pilots + headers)


def fft_size(used: int) -> int:
    return fast_length(math.ceil(used / MOST_OCCUPIED))


def symbol_samples(block: int) -> int:
    return fft_size(used_subcarriers(block))


def slot_samples(block: int, gap: int) -> int:
    """With `gap` samples of silence for the turnaround."""
    return gap + PREFIX + symbol_samples(block)
