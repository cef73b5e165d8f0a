"""Path loss in dB: in free space, and in the urban micro street canyon of 3GPP TR 38.901, table 7.4.1-1."""

import math
from typing import Any

import numpy as np

LIGHT_M_PER_S = 299_792_458
THERMAL_DBM_PER_HZ = 10 * math.log10(1.380649e-23 * 290 * 1000)
ENVIRONMENT_HEIGHT_M = 1.0
HIGHEST_TERMINAL_M = 22.5
_OXYGEN_DB_PER_KM = (0, 1, 2.2, 4, 6.6, 9.7, 12.6, 14.6, 15, 14.6, 14.3, 10.5, 6.8, 3.9, 1.9, 1, 0)
Lengths = Any
"""In metres: a number or an array."""


def noise_dbm(sample_rate_hz: float, noise_figure_db: float) -> float:
    return THERMAL_DBM_PER_HZ + 10 * math.log10(sample_rate_hz) + noise_figure_db


def free_space_db(distance: Lengths, carrier_hz: float) -> Any:
    """Friis's formula.

    >>> round(float(free_space_db(1000, 2.4e9)), 2)
    100.05
    """
    return 20 * np.log10(4 * math.pi * distance * carrier_hz / LIGHT_M_PER_S)


def oxygen_db_per_km(carrier_hz: float) -> float:
    """What the air absorbs near 60 GHz, by table 7.6.1-1.

    >>> oxygen_db_per_km(28e9), oxygen_db_per_km(60e9)
    (0.0, 15.0)
    """
    return float(np.interp(carrier_hz / 1e9, range(52, 69), _OXYGEN_DB_PER_KM))


def umi_los_db(ground: Lengths, high: Lengths, low: Lengths, carrier_hz: float) -> Any:
    """`ground` is the distance along the ground. The higher antenna stands for the base station."""
    distance, rise = np.hypot(ground, high - low), high - low
    breakpoint_m = 4 * (high - ENVIRONMENT_HEIGHT_M) * (low - ENVIRONMENT_HEIGHT_M) * carrier_hz / 3e8
    beyond = 40 * np.log10(distance) - 9.5 * np.log10(breakpoint_m**2 + rise**2)
    return 32.4 + 20 * math.log10(carrier_hz / 1e9) + np.where(ground <= breakpoint_m, 21 * np.log10(distance), beyond)


def umi_nlos_db(ground: Lengths, high: Lengths, low: Lengths, carrier_hz: float) -> Any:
    height_gain = 0.3 * (np.minimum(low, HIGHEST_TERMINAL_M) - 1.5)
    around = 22.4 + 35.3 * np.log10(np.hypot(ground, high - low)) + 21.3 * math.log10(carrier_hz / 1e9) - height_gain
    return np.maximum(umi_los_db(ground, high, low, carrier_hz), around)
