"""A sweep's rows as curves: what varies, and what is pooled at each place."""

import math
import zlib
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Any

from scipy.special import stdtrit

from twinhop.errors import InputError
from twinhop.results.intervals import Loss, pooled_loss
from twinhop.settings import link_budget
from twinhop.settings.overrides import derived_keys
from twinhop.settings.real_air import is_table
from twinhop.study.grid import AXES, LISTS
from twinhop.study.journal import Row

Places = dict[Any, list[Row]]
_WORDS = {
    "scheme": ("scheme", ""),
    "stages": ("relay stages", ""),
    "snr_db": ("SNR", "dB"),
    "ebn0_db": ("Eb/N0", "dB"),
    "gamma": ("inter-relay interference γ", ""),
    "gamma2": ("γ² uniform on", ""),
    "distance_m": ("hop length", "m"),
    "power_dbm": ("transmit power", "dBm"),
    "antenna_gain_dbi": ("antenna gain", "dBi"),
    "noise_figure_db": ("noise figure", "dB"),
    "isolation_db": ("isolation", "dB"),
    "extra_loss_db": ("extra loss", "dB"),
    "beamwidth_deg": ("beamwidth", "degrees"),
    "reuse": ("slots for each message", ""),
    "block": ("block length", "samples"),
    "margin_db": ("SNR reserve", "dB"),
    "rate": ("forced rate", "bits per sample"),
    "errors": ("losses to stop at", ""),
    "gain_error_db": ("gain error", "dB"),
    "phase_error_deg": ("phase error", "degrees"),
    "fading": ("fading share of power", ""),
    "leakage": ("leakage amplitude", ""),
    "back_leakage": ("back leakage amplitude", ""),
    "carrier_hz": ("carrier", "Hz"),
    "delay_spread_ns": ("delay spread", "ns"),
    "doppler_hz": ("Doppler shift", "Hz"),
    "timing_us": ("link delay", "µs"),
    "speed_kmh": ("speed", "km/h"),
    "offset_ppm": ("crystal offset", "ppm"),
    "wander_ppb": ("crystal wander in 1 s", "ppb"),
    "phase_jump_deg": ("phase jump", "degrees"),
    "receiver_gain_db": ("range of receiver gains", "dB"),
    "turnaround_us": ("turnaround", "µs"),
    "phase_walk_deg": ("phase walk in 1 ms", "degrees"),
    "evm": ("EVM", ""),
    "sample_rate_hz": ("sample rate", "Hz"),
}


def asked(row: Row, key: str) -> Any:
    """What the user set; None for what followed from a link budget or a site."""
    return None if key in derived_keys(row) else row.get(f"asked_{key}", row.get(key))


def _single(value: Any) -> Any:
    """A value for each hop has no place on an axis."""
    return None if isinstance(value, list) else value


def typed(value: Any) -> str:
    """
    >>> [typed(value) for value in (20.0, 0.1 + 0.2, 12.3456, "cof", None)]
    ['20', '0.3', '12.3456', 'cof', '']
    """
    if isinstance(value, str) and is_table(value):
        return f"table {zlib.crc32(value.encode()):08x}"
    if isinstance(value, list):
        return f"[{', '.join(map(typed, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else "" if value is None else str(value)


def _words(key: str) -> tuple[str, str]:
    return _WORDS.get(key, (key.replace("_", " "), ""))


def axis_label(key: str) -> str:
    words, unit = _words(key)
    return words[0].upper() + words[1:] + (f" ({unit})" if unit else "")


def varied(rows: list[Row]) -> dict[str, list[Any]]:
    """The settings that differ between rows, with their values."""
    found = {
        key: [each for each in dict.fromkeys(_single(asked(row, key)) for row in rows) if each is not None]
        for key in AXES
    }
    return {key: listed for key, listed in found.items() if len(listed) > 1}


def is_known(row: Row) -> bool:
    """Whether the point says anything about its chain. A failed one does not, nor does an impossible combination."""
    return row["status"] == "ok" or (row["status"] == "refused" and row.get("upper_rate") is not None)


def _is_pooled(row: Row, key: str) -> bool:
    return key == "seed" or (key == "gamma" and bool(row.get("gamma2")))


def _default_x(axes: dict[str, list[Any]]) -> str:
    numeric = [key for key, listed in axes.items() if not isinstance(listed[0], str)]
    longest = max(numeric, key=lambda key: len(axes[key]), default=[*axes, "scheme"][0])
    return "snr_db" if "snr_db" in numeric else longest


def scheme_name(row: Row) -> str:
    """A mix that the user has laid down goes by its stages. A class of a script or a notebook has no module to name.

    >>> scheme_name({"asked_scheme": "mixed", "asked_relays": ["__main__:Cancelling"] * 3})
    'Cancelling'
    """
    if not (relays := [kind.removeprefix("__main__:") for kind in row.get("asked_relays") or ()]):
        return str(row["asked_scheme"]).removeprefix("__main__:")
    is_one_of_the_users = len(set(relays)) == 1 and ":" in row["asked_relays"][0]
    return relays[0] if is_one_of_the_users else f"mixed ({', '.join(relays)})"


def _label(row: Row, keys: list[str]) -> str:
    given = {key: value for key in keys if (value := asked(row, key)) is not None and not _is_pooled(row, key)}
    parts = [
        f"{_words(key)[0]} {typed(value)} {_words(key)[1]}".strip() for key, value in given.items() if key != "relays"
    ]
    return ", ".join([scheme_name(row), *parts])


def _grouped(rows: list[Row], x_key: str, keys: list[str]) -> dict[str, Places]:
    found: dict[str, Places] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        x = scheme_name(row) if x_key == "scheme" else row.get(f"asked_{x_key}", row.get(x_key))
        if x is not None:
            found[_label(row, keys)][x].append(row)
    return {label: dict(sorted(places.items())) for label, places in found.items()}


def _differs(series: dict[str, Places], key: str) -> bool:
    """Whether any place holds rows that differ in this setting."""
    return any(
        len({typed(asked(row, key)) for row in rows if is_known(row) and not _is_pooled(row, key)}) > 1
        for places in series.values()
        for rows in places.values()
    )


def _by_ebn0(by_snr: Places) -> Places:
    """A transmitter's energy per payload bit over the noise density. Where nothing was sent there is none."""
    found: Places = defaultdict(list)
    for snr_db, rows in by_snr.items():
        if rates := [row["rate"] for row in rows if row["status"] == "ok"]:
            found[snr_db - 10 * math.log10(fmean(rates))] += rows
    return dict(sorted(found.items()))


def curves(rows: list[Row], x_key: str | None = None) -> tuple[str, dict[str, Places]]:
    """The x axis, and rows by curve and x. Only seeds and drawn gammas share a place, whatever rows are given."""
    if x_key == "ebn0_db":
        return x_key, {label: _by_ebn0(places) for label, places in curves(rows, "snr_db")[1].items()}
    axes = {key: listed for key, listed in varied(rows).items() if not all(_is_pooled(row, key) for row in rows)}
    if (x_key := x_key or _default_x(axes)) not in AXES:
        raise InputError(f"x = {x_key!r}: expected a setting, such as {next(iter(axes), 'snr_db')}")
    keys = [key for key in axes if key not in (x_key, "scheme")]
    if any(x_key in derived_keys(row) for row in rows):  # then x stands for the setting that gave it
        causes = [key for key in keys if key in (*link_budget.KEYS, *link_budget.DEFAULTS)]
        keys = [key for key in keys if key != max(causes, key=lambda cause: len(axes[cause]), default=None)]
    if not (series := _grouped(rows, x_key, keys)) and rows:
        raise InputError(f"x = {x_key!r}: no point of this sweep has that setting")
    for key in (*AXES, *LISTS, "gamma2", "version"):
        if key not in keys and _differs(series, key):
            series = _grouped(rows, x_key, keys := [*keys, key])
    return x_key, series


def mean(rows: list[Row], key: str) -> float:
    """Over the same rows as the delivered rate. If one of them lacks the figure, so does the place."""
    found = [row.get(key) for row in rows if row["status"] != "failed"]
    return fmean(each or 0 for each in found) if found and None not in found else math.nan


def delivered(row: Row) -> float:
    """A refused point delivers nothing. Rows of earlier releases give the nearest figure that they have."""
    if row["status"] != "ok":
        return 0
    if row.get("delivered_rate") is not None:
        return float(row["delivered_rate"])
    if row.get("sustained_rate") is None:
        return float(row["goodput"])
    return float(row["sustained_rate"] * (1 - (row["messages_lost"] + row["messages_wrong"]) / row["messages_sent"]))


def plotted(rows: list[Row]) -> tuple[float, Loss | None]:
    """The rate and the loss at one place of a curve, from its seeds or draws."""
    if not any(map(is_known, rows)):
        return math.nan, None
    ran = [Loss(row["loss"], row["loss_low"], row["loss_high"]) for row in rows if row["status"] == "ok"]
    return fmean(delivered(row) for row in rows if row["status"] != "failed"), pooled_loss(ran) if ran else None


def half_interval(values: Sequence[float]) -> float:
    """Half the width of Student's 95% interval for their mean; 0 for a single one.

    >>> round(half_interval([1, 2, 3]), 2)
    2.48
    """
    return float(stdtrit(len(values) - 1, 0.975)) * stdev(values) / math.sqrt(len(values)) if values[1:] else 0


def rate_interval(rows: list[Row]) -> float:
    """For the mean over seeds or draws."""
    return half_interval([delivered(row) for row in rows if row["status"] != "failed"])
