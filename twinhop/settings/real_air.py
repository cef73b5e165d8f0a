"""The settings of real air, and the air that the modem cannot serve."""

from pathlib import Path
from typing import Any

from msgspec import Struct

from twinhop.errors import InputError
from twinhop.modem.waveform import MOST_OFFSET, PREFIX, SHORTEST_BLOCK, waveform
from twinhop.settings import values
from twinhop.settings.profiles import PROFILES
from twinhop.settings.response_file import Responses, read_responses
from twinhop.settings.response_trim import MOST_PATHS, count_paths, fitted

FILTER_SAMPLES = 24
"""Either side of a path, for the radios' band-limiting filters."""
MOST_DELAY = PREFIX - 2 * FILTER_SAMPLES
_MOST_TURNS_A_SLOT = 0.01  # of a path's phase by Doppler; the air holds a response for a whole slot


class RealAir(Struct, frozen=True):
    carrier_hz: float = 3.5e9
    sample_rate_hz: float = 30.72e6
    multipath: str = "tdl-d"
    delay_spread_ns: float = 30.0
    doppler_hz: float = 0.0
    timing_us: float = 0.4
    offset_ppm: float = 0.1
    phase_walk_deg: float = 0.25
    evm: float = 0.02


DEFAULTS = {name: getattr(RealAir(), name) for name in RealAir.__struct_fields__}
ONLY_REAL = [name for name in DEFAULTS if name != "sample_rate_hz"]


def is_profile(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower().replace("_", "-") in PROFILES


def read_multipath(value: Any) -> str:
    """A profile's name, or a file's whole path."""
    if is_profile(value):
        return values.text(value).lower().replace("_", "-")
    if not (path := values.path(value)).suffix and not path.exists():
        raise ValueError(f"expected {', '.join(PROFILES)}, or a file of responses")
    return str(path)


def measured_responses(air: RealAir) -> Responses:
    """Empty for a profile."""
    if air.multipath in PROFILES:
        return Responses(())
    most_ns = 1e9 * MOST_DELAY / air.sample_rate_hz - 1000 * air.timing_us
    responses = fitted(read_responses(Path(air.multipath), air.sample_rate_hz), most_ns)
    if (paths := count_paths(responses.found)) > MOST_PATHS:
        raise InputError(f"{air.multipath} has {paths} paths; at most {MOST_PATHS} are possible")
    _check_delay(air, max(max(each.delays_ns) for each in responses.found), "the file's last path")
    return responses


def _check_delay(air: RealAir, last_path_ns: float, what: str) -> None:
    most_us = 1e6 * MOST_DELAY / air.sample_rate_hz
    if air.timing_us + last_path_ns / 1000 > most_us:
        raise InputError(
            f"the delays pass the modem's prefix: timing_us = {air.timing_us:g} and {what} at "
            f"{last_path_ns / 1000:.3g} microseconds, where {most_us:.3g} fit at this sample rate"
        )


def check(air: RealAir, block: int) -> None:
    if block < SHORTEST_BLOCK:
        raise InputError(
            f"block = {block} is too short for the modem: its prefix and pilots need {SHORTEST_BLOCK} or more"
        )
    if profile := PROFILES.get(air.multipath):
        _check_delay(air, air.delay_spread_ns * max(profile.delays, default=0), f"the last path of {air.multipath}")
    if air.doppler_hz and not (profile and profile.delays):
        raise InputError("doppler_hz moves the scattered paths of a TDL profile, and this multipath has none")
    if air.doppler_hz > (most := _MOST_TURNS_A_SLOT * air.sample_rate_hz / waveform(block).slot_samples):
        raise InputError(
            f"doppler_hz = {air.doppler_hz:g} changes a link within a slot; {most:.3g} is the most at this block"
        )
    if air.offset_ppm > (most := 1e6 * MOST_OFFSET / 2 * air.sample_rate_hz / air.carrier_hz):
        raise InputError(
            f"offset_ppm = {air.offset_ppm:g} is past what the modem searches: {most:.3g} "
            f"with carrier_hz = {air.carrier_hz:g} and sample_rate_hz = {air.sample_rate_hz:g}"
        )
