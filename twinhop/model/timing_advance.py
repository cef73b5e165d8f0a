"""Timing advance, which keeps a long hop within the cyclic prefix, and the longest hop that a sounding finds."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twinhop.model.frame import FILTER_DELAY, LONGEST_ECHO

USUAL_ARRIVAL = FILTER_DELAY
"""Samples by which a path may come early or late, and still fit in the prefix."""
_LONGEST_SOUNDED = 1280  # half samples; 21 µs at the default sample rate, or a hop of 6 km
_MOST_TAPS = 66_000  # of all links together, since a plan must fit in one frame
_SPARE_TAPS = 100  # of each link's share, for the room either side of its paths


def slot_delays(arrivals: ArrayLike) -> NDArray[Any]:
    """By how many samples each position starts its slots late, from when each hop's first path arrives.

    A stage that hears the one before it late starts as late, and so do all after it. The last axis has the hops.

    >>> slot_delays([100, 5, 30]).tolist()
    [0, 100, 100, 130]
    """
    advances = np.where(np.greater(arrivals, USUAL_ARRIVAL), arrivals, 0)
    return np.insert(np.cumsum(advances, axis=-1), 0, 0, axis=-1)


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
