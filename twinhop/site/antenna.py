"""A relay's two antennas. Each has the pattern of TR 38.901, table 7.3-1, turned about its axis."""

import math

import numpy as np
from numpy.typing import NDArray

Vectors = NDArray[np.floating]
_MOST_ATTENUATION_DB = 30


def peak_gain_dbi(beamwidth_deg: float) -> float:
    """The table's 8 dBi at 65 degrees, and 6 dB more for half the width.

    >>> [round(peak_gain_dbi(width), 1) for width in (65, 10, 180)]
    [8.0, 24.3, 0]
    """
    return max(0, 8 + 20 * math.log10(65 / beamwidth_deg))


def unit(vectors: Vectors) -> Vectors:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12))


def pattern(aims: Vectors, directions: Vectors, beamwidth_deg: float) -> Vectors:
    """The power gain over the peak's. Both are unit vectors."""
    off_axis_deg = np.degrees(np.arccos(np.einsum("...x,...x->...", aims, directions).clip(-1, 1)))
    return np.asarray(10 ** (np.minimum(12 * (off_axis_deg / beamwidth_deg) ** 2, _MOST_ATTENUATION_DB) / -10))
