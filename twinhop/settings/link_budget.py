"""The settings of a link budget, which gives a chain's links in metres and dBm."""

from collections.abc import Mapping
from typing import Any

from twinhop.settings.real_air import DEFAULTS as AIR_DEFAULTS

KEYS = (
    "distance_m",
    "distances_m",
    "power_dbm",
    "antenna_gain_dbi",
    "noise_figure_db",
    "isolation_db",
    "extra_loss_db",
)
DEFAULTS = {"antenna_gain_dbi": 0.0, "noise_figure_db": 7.0} | {
    key: AIR_DEFAULTS[key] for key in ("carrier_hz", "sample_rate_hz")
}


def is_given(settings: Mapping[str, Any]) -> bool:
    return any(settings.get(key) is not None for key in ("distance_m", "distances_m"))


def derived_keys(settings: Mapping[str, Any]) -> tuple[str, ...]:
    """The settings that follow from the link budget, if there is one."""
    if not is_given(settings):
        return ()
    return ("snr_db", "gains", *(() if settings.get("isolation_db") is None else ("gamma", "gammas")))
