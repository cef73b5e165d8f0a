"""How long a slot is on real air. What it holds is the modem's business."""

import math

PREFIX = 128
LONGEST_ECHO = 80
"""Samples after the slot's start. The radios' filters take up the rest of the prefix."""
USUAL_ARRIVAL = 24
"""Samples. A stage that hears the one before it later than this puts off its own slots by as much."""
_LONGEST_SOUNDED = 1280  # half samples
_MOST_TAPS = 66_000  # of all links together, since a plan must fit in one frame
_SPARE_TAPS = 100  # of each link's share, for the room either side of its paths
PILOTS, HEADER_SUBCARRIERS = 128, 72
"""Each twice over, since a listener hears two senders."""
LEAST_HEADER_SNR = 1.0
"""Of a link's data subcarriers. From here on, nearly every header gets through."""
MOST_OCCUPIED = 0.94
SHORTEST_BLOCK = 1024  # below it, the overhead would take more than half of the slot


def fast_length(least: int) -> int:
    """The next number with no prime factor above 7, for the FFT.

    >>> fast_length(17805)
    17920
    """
    return next(length for length in range(least, 2 * least) if 210**20 % length == 0)


def most_taps(stages: int) -> int:
    """That a sounding may report of one sender's turn. They lie half a sample apart."""
    return _MOST_TAPS // (4 * stages + 4)


def sounded_delays(stages: int) -> int:
    """The half samples of delay that a sounding covers."""
    return min(_LONGEST_SOUNDED, most_taps(stages) - _SPARE_TAPS)


def longest_hop(stages: int) -> int:
    """In samples of delay, with room for its echoes. A sounding finds no link that is longer.

    >>> longest_hop(1), longest_hop(20)
    (560, 262)
    """
    return sounded_delays(stages) // 2 - LONGEST_ECHO


def used_subcarriers(block: int) -> int:
    return block + 2 * (PILOTS + HEADER_SUBCARRIERS)


def symbol_samples(block: int) -> int:
    return fast_length(math.ceil(used_subcarriers(block) / MOST_OCCUPIED))


def slot_samples(block: int, gap: int) -> int:
    """With `gap` samples of silence for the turnaround."""
    return gap + PREFIX + symbol_samples(block)
