"""Values that are allowed, but look as if they were typed in another unit."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple


class _WrongUnit(NamedTuple):
    """A value between `low` and `high` was probably meant in the unit `meant`, which is `factor` times `unit`."""

    key: str
    low: float
    high: float
    unit: str
    meant: str
    factor: float


_WRONG_UNITS = (
    _WrongUnit("sample_rate_hz", 0, 1e4, "samples per second", "MS/s", 1e6),
    _WrongUnit("sample_rate_hz", 0, 1e5, "samples per second", "kS/s", 1e3),
    _WrongUnit("carrier_hz", 0, 1e6, "Hz", "MHz", 1e6),
    _WrongUnit("carrier_hz", 0, 1e7, "Hz", "kHz", 1e3),
    _WrongUnit("delay_spread_ns", 0, 1e-3, "nanoseconds", "seconds", 1e9),
    _WrongUnit("delay_spread_ns", 0, 1, "nanoseconds", "microseconds", 1e3),
    _WrongUnit("timing_us", 0, 1e-3, "microseconds", "seconds", 1e6),
    _WrongUnit("timing_us", 20, math.inf, "microseconds", "nanoseconds", 1e-3),
    _WrongUnit("offset_ppm", 0, 1e-4, "parts per million", "a plain ratio", 1e6),
    _WrongUnit("offset_ppm", 100, math.inf, "parts per million", "parts per billion", 1e-3),
    _WrongUnit("wander_ppb", 0, 1e-6, "parts per billion", "a plain ratio", 1e9),
    _WrongUnit("turnaround_us", 0, 1e-3, "microseconds", "seconds", 1e6),
    _WrongUnit("turnaround_us", 1000, math.inf, "microseconds", "nanoseconds", 1e-3),
    _WrongUnit("distance_m", 0, 5, "metres", "km", 1e3),
    _WrongUnit("distances_m", 0, 5, "metres", "km", 1e3),
)
_LOUDEST_DBM = 60


def _scale_warnings(settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for mistake in _WRONG_UNITS:
        value = settings.get(mistake.key) or 0
        value = max(value) if isinstance(value, list | tuple) else value
        if mistake.low < value < mistake.high:
            advice = f"if you meant {mistake.meant}, write {value * mistake.factor:.6g}"
            yield mistake.key, f"{mistake.key} = {value:g} is read in {mistake.unit}; {advice}"


def _power_warnings(settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    power = settings.get("power_dbm") or 0
    if 0 < power < 1 or power > _LOUDEST_DBM:
        meant, milliwatts = ("watts", 1000 * power) if power < 1 else ("milliwatts", power)
        advice = f"if you meant {meant}, write {10 * math.log10(milliwatts):.3g}"
        yield "power_dbm", f"power_dbm = {power:g} is read in dBm; {advice}"


def _decibel_warnings(settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key in ("gains", "gammas"):
        listed = [complex(value) for value in settings.get(key) or ()]
        if listed and not any(value.imag for value in listed) and (least := min(value.real for value in listed)) < 0:
            meaning = f"{key} are amplitudes, not dB: {least:g} means {-least:g} at 180 degrees"
            yield key, f"{meaning}. {least:g} dB is the amplitude {10 ** (least / 20):.3g}; write {least:g}dB for that"


def unit_warnings(settings: Mapping[str, Any]) -> dict[str, str]:
    """A sentence for each such setting. The values must be clean.

    >>> unit_warnings({"delay_spread_ns": 100e-9, "carrier_hz": 3.5e9})
    {'delay_spread_ns': 'delay_spread_ns = 1e-07 is read in nanoseconds; if you meant seconds, write 100'}
    """
    found: dict[str, str] = {}
    for key, text in (*_scale_warnings(settings), *_power_warnings(settings), *_decibel_warnings(settings)):
        found.setdefault(key, text)
    return found
