"""The settings of external air: someone else's channel, which the radios reach by streams of samples."""

import re
from pathlib import Path
from typing import Any

from msgspec import Struct

from twinhop.model.front_end import BACKOFF_DB, LEAST_GAP, OVERSAMPLE
from twinhop.settings import link_budget, real_air, site, values

EXTERNAL = "external"
IPC = "ipc://"
_TCP = re.compile(r"tcp://([A-Za-z0-9][\w.-]{0,252}|\[[0-9A-Fa-f:.]+\]):([0-9]{1,5})", re.ASCII)
LAST_PORT = 65535


class ExternalAir(Struct, frozen=True):
    carrier_hz: float = real_air.DEFAULTS["carrier_hz"]
    sample_rate_hz: float = real_air.DEFAULTS["sample_rate_hz"]
    turnaround_us: float = real_air.DEFAULTS["turnaround_us"]
    oversample: int = OVERSAMPLE
    backoff_db: float = BACKOFF_DB

    @property
    def gap_samples(self) -> int:
        return max(LEAST_GAP, real_air.gap_samples(self.turnaround_us, self.sample_rate_hz))


DEFAULTS = {name: getattr(ExternalAir(), name) for name in ExternalAir.__struct_fields__}
ONLY_EXTERNAL = ["streams", "oversample", "backoff_db"]
_OF_A_CHAIN = ["snr_db", "gamma", "gammas", "gains", "gain_error_db", "phase_error_deg", "fading", "leakage"]
_OF_THE_EMULATOR = ["back_leakage", "jam", "events", "absent_after", "channels", "record"]
_OF_THE_RADIOS = [*DEFAULTS, "report_delay", "plan_delay"]
OWN_AIR = [
    key
    for key in dict.fromkeys([*_OF_A_CHAIN, *_OF_THE_EMULATOR, *real_air.ONLY_REAL, *link_budget.KEYS, *site.KEYS])
    if key not in _OF_THE_RADIOS
]
"""The settings that describe our own air, or work through its emulator."""


def is_given(settings: dict[str, Any]) -> bool:
    return str(settings.get("air")).strip().lower() == EXTERNAL


def read_endpoint(value: Any, folder: Path = Path()) -> str:
    """An ipc path becomes a whole one, from that folder.

    >>> read_endpoint("ipc://streams", Path("/run")), read_endpoint(" TCP://localhost:2000")
    ('ipc:///run/streams', 'tcp://localhost:2000')
    """
    text = value.strip() if isinstance(value, str) else ""
    kind, separator, rest = text.partition("://")
    if kind.lower() + separator == IPC and rest and not rest.startswith("@"):
        return IPC + str(values.path(rest if rest.startswith("~") else folder / rest))
    if (match := _TCP.fullmatch(f"{kind.lower()}://{rest}")) and 1 <= int(match[2]) <= LAST_PORT:
        return match[0]
    raise ValueError("expected ipc://PATH or tcp://HOST:PORT")
