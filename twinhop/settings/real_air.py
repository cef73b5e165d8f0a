"""The settings of real air."""

import math
from collections.abc import Mapping
from typing import Any

from msgspec import Struct

from twinhop.errors import InputError
from twinhop.settings import response_arrays, values

PROFILE_NAMES = ("none", "tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e")


def gap_samples(turnaround_us: float, sample_rate_hz: float) -> int:
    return math.ceil(turnaround_us * sample_rate_hz / 1e6 - 1e-9)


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
    wander_ppb: float = 1.0
    phase_jump_deg: float = 0.0
    receiver_gain_db: float = 10.0
    turnaround_us: float = 13.0

    @property
    def gap_samples(self) -> int:
        return gap_samples(self.turnaround_us, self.sample_rate_hz)


DEFAULTS = {name: getattr(RealAir(), name) for name in RealAir.__struct_fields__}
ONLY_REAL = [*(name for name in DEFAULTS if name != "sample_rate_hz"), "speed_kmh", "report_delay", "plan_delay"]
REPORT_DELAY, PLAN_DELAY = 4, 16  # slots; LTE's CQI takes four of its subframes too
MOST_DELAY = 200  # slots; the chain gives up after a little more without a rate


def delays_of(settings: Mapping[str, Any]) -> tuple[int, int]:
    """Of reports and of plans. Unless it is given, a plan takes as much longer than a report as it does by default."""
    report_delay = settings["report_delay"] or REPORT_DELAY
    plan_delay = settings["plan_delay"] or max(PLAN_DELAY, report_delay + PLAN_DELAY - REPORT_DELAY)
    if plan_delay < report_delay:
        raise InputError(f"plan_delay = {plan_delay}: a plan cannot come before its reports, which take {report_delay}")
    return report_delay, plan_delay


def is_profile(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower().replace("_", "-") in PROFILE_NAMES


def is_table(value: Any) -> bool:
    """Whether the setting holds the responses themselves, as text or as arrays."""
    return "\n" in value.strip() if isinstance(value, str) else response_arrays.holds_arrays(value)


def is_file(value: Any) -> bool:
    return not is_profile(value) and not is_table(value)


def read_multipath(value: Any) -> str:
    """A profile's name, a file's whole path, or a table as CSV text."""
    if is_profile(value):
        return values.text(value).lower().replace("_", "-")
    if is_table(value):
        return response_arrays.as_text(value)
    if not (path := values.path(value)).suffix and not path.exists():
        raise ValueError(f"expected {', '.join(PROFILE_NAMES)}, or a file of responses")
    return str(path)


def responses_name(multipath: str) -> str:
    return "multipath" if is_table(multipath) else multipath
