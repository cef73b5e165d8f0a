"""A relay's two antennas. Each has the pattern of TR 38.901, table 7.3-1, turned about its axis."""

import math

import numpy as np
from numpy.typing import NDArray

Vectors = NDArray[np.floating]
_MOST_ATTENUATION_DB = 30  # of the table
_HIGHEST_SIDE_LOBES_DBI = -10  # the far side lobes of a large dish, in Recommendation ITU-R F.699


def peak_gain_dbi(beamwidth_deg: float) -> float:
    """The table's 8 dBi at 65 degrees, and 6 dB more for half the width.

    >>> [round(peak_gain_dbi(width), 1) for width in (65, 10, 180)]
    [8.0, 24.3, 0]
    """
    return max(0, 8 + 20 * math.log10(65 / beamwidth_deg))


def unit(vectors: Vectors) -> Vectors:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12))


def _attenuation(off_axis_deg: Vectors, beamwidth_deg: float) -> Vectors:
    """The table's 30 dB would let a narrow beam's side lobes radiate more than the antenna is fed."""
    most_db = max(_MOST_ATTENUATION_DB, peak_gain_dbi(beamwidth_deg) - _HIGHEST_SIDE_LOBES_DBI)
    return np.asarray(10 ** (np.minimum(12 * (off_axis_deg / beamwidth_deg) ** 2, most_db) / -10))


def radiated_share(gain_dbi: float, beamwidth_deg: float) -> float:
    """Of the power that it is fed: the mean of its gain over all directions.

    >>> [round(radiated_share(peak_gain_dbi(width), width), 1) for width in (1, 65)]
    [0.8, 0.7]
    """
    off_axis_deg = np.arange(0.05, 180, 0.1)
    mean = np.average(_attenuation(off_axis_deg, beamwidth_deg), weights=np.sin(np.radians(off_axis_deg)))
    return float(10 ** (gain_dbi / 10) * mean)


def pattern(aims: Vectors, directions: Vectors, beamwidth_deg: float) -> Vectors:
    """The power gain over the peak's. Both are unit vectors."""
    off_axis_deg = np.degrees(np.arccos(np.einsum("...x,...x->...", aims, directions).clip(-1, 1)))
    return _attenuation(off_axis_deg, beamwidth_deg)
