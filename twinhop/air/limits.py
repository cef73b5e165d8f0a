"""The limits of what real air emulates, and measured responses that are fitted to them."""

from pathlib import Path

from twinhop.air.profiles import PROFILES
from twinhop.air.response_file import Responses, parse_responses, read_responses
from twinhop.air.response_trim import count_paths, fitted
from twinhop.errors import InputError
from twinhop.model import frame
from twinhop.settings.real_air import RealAir, is_table, responses_name
from twinhop.settings.response_arrays import MOST_PATHS

_SHORT_RESPONSE = frame.LONGEST_ECHO  # in one that is no longer, nothing is taken for a sounder's noise
_MOST_DELAY_US, _MOST_DELAY = 20, 8192  # and in samples
_MOST_TURNS_A_SLOT = 16  # of a path's phase by Doppler; the time to emulate a slot grows with it
_MOST_OFFSET = 0.005  # of the sample rate; beyond it, a signal leaves the band that the radios' filters pass
_MOST_SLOT_SAMPLES = 128_000  # a slot must fit in one frame


def measured_responses(air: RealAir) -> Responses:
    """Empty for a profile."""
    if air.multipath in PROFILES:
        return Responses(())
    name = responses_name(air.multipath)
    if is_table(air.multipath):
        responses = parse_responses(Path(name), air.multipath.encode(), air.sample_rate_hz)
    else:
        responses = read_responses(Path(name), air.sample_rate_hz)
    responses = fitted(responses, 1e9 * _SHORT_RESPONSE / air.sample_rate_hz - 1000 * air.timing_us)
    if (paths := count_paths(responses.found)) > MOST_PATHS:
        raise InputError(f"{name} has {paths} paths; at most {MOST_PATHS} are possible")
    check_delay(air, max(each.delays_ns.max() for each in responses.found), "the table's last path")
    _check_doppler(air, responses.found[0].fades)
    return responses


def check_delay(air: RealAir, last_path_ns: float, what: str) -> None:
    sample_us = 1e6 / air.sample_rate_hz
    most_us = min(max(_MOST_DELAY_US, _SHORT_RESPONSE * sample_us), _MOST_DELAY * sample_us)
    if air.timing_us + last_path_ns / 1000 > most_us:
        raise InputError(
            f"the delays are too long to emulate: timing_us = {air.timing_us:g} and {what} at "
            f"{last_path_ns / 1000:.3g} microseconds, where {most_us:.3g} fit at this sample rate"
        )


def _check_doppler(air: RealAir, fades: bool) -> None:
    if air.doppler_hz and not fades:
        raise InputError(
            "doppler_hz and speed_kmh move the scattered paths of a TDL profile or a power-delay profile, "
            "and this multipath has none"
        )


def check_slot(block: int, gap_samples: int, turnaround_us: float) -> None:
    if block < frame.SHORTEST_BLOCK:
        raise InputError(
            f"block = {block} is too short for the modem: its prefix and pilots need {frame.SHORTEST_BLOCK} or more"
        )
    if (slot_samples := frame.slot_samples(block, gap_samples)) > _MOST_SLOT_SAMPLES:
        raise InputError(
            f"turnaround_us = {turnaround_us:g} makes a slot of {slot_samples} samples at this sample rate; "
            f"at most {_MOST_SLOT_SAMPLES} are possible"
        )


def check_real_air(air: RealAir, block: int) -> None:
    check_slot(block, air.gap_samples, air.turnaround_us)
    if profile := PROFILES.get(air.multipath):
        check_delay(air, air.delay_spread_ns * max(profile.delays, default=0), f"the last path of {air.multipath}")
        _check_doppler(air, bool(profile.delays))
    if air.doppler_hz > (most := _MOST_TURNS_A_SLOT * air.sample_rate_hz / frame.slot_samples(block, air.gap_samples)):
        raise InputError(
            f"doppler_hz = {air.doppler_hz:g} is too fast to emulate; {most:.3g} is the most at this block"
        )
    if air.offset_ppm > (most := 1e6 * _MOST_OFFSET * air.sample_rate_hz / air.carrier_hz):
        raise InputError(
            f"offset_ppm = {air.offset_ppm:g} moves the signal out of the radios' band: {most:.3g} is the most "
            f"with carrier_hz = {air.carrier_hz:g} and sample_rate_hz = {air.sample_rate_hz:g}"
        )
