"""Every setting, with its reader, its default and its help. Flags, file keys and limits all come from here."""

import dataclasses
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from twinhop import schemes
from twinhop.model.chain import MOST_SNR_DB
from twinhop.model.front_end import BACKOFF_DB, MOST_BACKOFF_DB, MOST_OVERSAMPLE, OVERSAMPLE
from twinhop.model.plan import LEAST_BLOCK, MOST_BLOCK, MOST_RATE
from twinhop.model.route import Route
from twinhop.model.schedule import MOST_REUSE
from twinhop.schemes.stages import STAGES
from twinhop.settings import columns as column_settings
from twinhop.settings import external_air, migrations, names, scenario_file, site, values
from twinhop.settings import real_air as air_settings
from twinhop.settings import route as routes
from twinhop.settings.events import EXAMPLE, read_events
from twinhop.settings.links import DEFAULT_STAGES
from twinhop.settings.playback import read_pace
from twinhop.settings.site import PATH_LOSS_MODELS as MODELS

MOST_STAGES = 128
MOST_GAMMA = 100
DEFAULT_MESSAGES = 100
_DISTANCE = values.real(0.01, 1e9, "m")
_LOSSES = values.one_or_several(values.real(0, 400, "dB"))


class _Unset(float):
    """A default, told apart from the same number given."""


class _UnsetText(str):
    """Likewise."""


def _jam(value: Any) -> str:
    if isinstance(value, tuple | list) and len(value) == 2:
        value = f"{value[0]}:{value[1]}"
    match = re.fullmatch(r"(\w+)\s*:\s*0*([1-9][0-9]{0,11})", values.text(value).lower())
    if not match:
        raise ValueError("expected NODE:SLOT, such as relay1a:5, with slots counted from 1")
    return f"{match[1]}:{match[2]}"


def _setting(default: Any, read: values.Reader[Any], metavar: str, meaning: str, **options: Any) -> Any:
    return dataclasses.field(default=default, metadata={"read": read, "metavar": metavar, "help": meaning}, **options)


def _real_air(key: str, read: values.Reader[Any], metavar: str, meaning: str) -> Any:
    return _setting(None, read, metavar, f"on real air: {meaning} (default {air_settings.DEFAULTS[key]})")


def is_given(value: object) -> bool:
    return not isinstance(value, _Unset | _UnsetText | None)


@dataclass(frozen=True, kw_only=True)
class Keys:
    scheme: str = _setting(
        _UnsetText("cof"), names.scheme, "NAME", f"{', '.join(schemes.BUILT_IN)}, auto, or module:Class"
    )
    relays: tuple[str, ...] | None = _setting(
        None,
        names.relays,
        "LIST",
        f"with mixed, force each stage's relaying method: {', '.join(STAGES)} or module:Class",
    )
    stages: int = _setting(
        None,
        values.whole(1, MOST_STAGES),
        "K",
        f"relay stages, 1 to {MOST_STAGES} (default {DEFAULT_STAGES})",
    )
    snr_db: float = _setting(
        _Unset(20), values.real(-10, MOST_SNR_DB, "dB"), "X", "SNR of a hop of gain 1 at full power, in dB"
    )
    gamma: float | None = _setting(
        None,
        values.amplitude(0, MOST_GAMMA),
        "G",
        "amplitude of the interference between a stage's two relays (default 1)",
    )
    gammas: tuple[complex, ...] | None = _setting(
        None, values.several(values.gain(0, MOST_GAMMA)), "LIST", "instead of gamma: K complex amplitudes"
    )
    gains: tuple[complex, ...] | None = _setting(
        None,
        values.several(values.gain(0.001, 100)),
        "LIST",
        "K + 1 complex amplitudes, one per hop (default all 1)",
    )
    distance_m: float | None = _setting(
        None, _DISTANCE, "X", "instead of snr_db: every hop's length, for a link budget"
    )
    distances_m: tuple[float, ...] | None = _setting(
        None, values.several(_DISTANCE), "LIST", "or K + 1 lengths, one per hop"
    )
    power_dbm: float | None = _setting(
        None, values.real(-100, 100, "dBm"), "X", "with distances or a site: each radio's power limit"
    )
    antenna_gain_dbi: float | None = _setting(
        None,
        values.real(-50, 80, "dBi"),
        "X",
        "with distances or places: of each antenna (default 0, or by beamwidth_deg)",
    )
    noise_figure_db: float | None = _setting(
        None, values.real(0, 100, "dB"), "X", "with distances or a site: of each receiver (default 7)"
    )
    isolation_db: float | tuple[float, ...] | None = _setting(
        None,
        _LOSSES,
        "X",
        "with distances, instead of gamma: the loss between a stage's two relays; or K such values",
    )
    extra_loss_db: float | tuple[float, ...] | None = _setting(
        None, _LOSSES, "X", "on a site: more loss on every link; with distances: on every hop, or K + 1 such values"
    )
    links: Path | None = _setting(None, values.path, "FILE", "a site, as a table of the gains or paths between places")
    places: Path | None = _setting(
        None, values.path, "FILE", "a site, as a table of coordinates, GeoJSON, KML or KMZ; beside links, its map"
    )
    columns: tuple[str, ...] | None = _setting(
        None,
        column_settings.read_columns,
        "OURS=YOURS,...",
        f"the headings in a site's tables, as in {column_settings.EXAMPLE}",
    )
    path_loss: str | None = _setting(
        None, values.choice(*MODELS), "NAME", f"with places alone: {', '.join(MODELS)} (default {MODELS[0]})"
    )
    blocked: tuple[tuple[str, str], ...] | None = _setting(
        None, routes.read_pairs, "A:B,...", "on a site: pairs of places with no line of sight; repeatable"
    )
    beamwidth_deg: float | None = _setting(
        None,
        values.real(1, 360, "deg"),
        "X",
        "with places alone: of the antennas, which aim along the route",
    )
    route: Route | None = _setting(
        None, routes.read_route, "LIST", f"across a site, such as {routes.EXAMPLE}; without pairs, an ordinary route"
    )
    reuse: int | None = _setting(
        None, values.whole(1, MOST_REUSE), "R", "on an ordinary route: send in one slot of R (default: the best)"
    )
    cancellation_db: float | None = _setting(
        None,
        values.real(0, 400, "dB"),
        "X",
        f"for twinhop site: how much of its own signal a full-duplex relay removes (default {site.CANCELLATION_DB:g})",
    )
    block: int = _setting(
        16384,
        values.power_of_two(LEAST_BLOCK, MOST_BLOCK),
        "N",
        f"codeword length in samples: a power of two, {LEAST_BLOCK} to {MOST_BLOCK}",
    )
    effort: str = _setting(
        "fast", values.choice("fast", "best"), "fast|best", "decoder effort: best carries more and takes longer"
    )
    target_loss: float = _setting(
        0.01, values.real(1e-6, 0.5, "%"), "P", "choose codes that lose less than this share of messages"
    )
    margin_db: float = _setting(0.0, values.real(0, 60, "dB"), "X", "SNR reserve: choose codes for this much less SNR")
    rate: float | None = _setting(None, values.real(1e-4, MOST_RATE), "R", "force the payload rate, in bits per sample")
    messages: int | None = _setting(
        None, values.whole(1, 10**9), "N", f"send N random messages, once each (default {DEFAULT_MESSAGES})"
    )
    errors: int | None = _setting(None, values.whole(1, 10**9), "N", "stop sending messages once N are lost")
    send: Path | None = _setting(None, values.path, "FILE", "carry this file, resending what is lost")
    receive: Path | None = _setting(None, values.path, "FILE", "where the file appears, once whole and verified")
    seed: int = _setting(0, values.whole(0, 2**63 - 1), "S", "fixes every random draw")
    jam: tuple[str, ...] = _setting(
        (), values.several(_jam, ordered=False), "NODE:SLOT", "drown that radio in noise in that slot; repeatable"
    )
    events: tuple[dict[str, Any], ...] = _setting(
        (), read_events, "EVENT", f'a change in a slot, such as "{EXAMPLE}"; repeatable', hash=False
    )
    gain_error_db: float = _setting(0.0, values.real(0, 20, "dB"), "X", "standard deviation of each link's gain error")
    phase_error_deg: float = _setting(
        0.0, values.real(0, 180, "deg"), "X", "standard deviation of each link's phase error"
    )
    fading: float = _setting(
        0.0, values.real(0, 1, "%"), "F", "Rician block fading: the share of each link's power that fades"
    )
    leakage: float = _setting(0.0, values.real(0, 1), "A", "amplitude of interference from two stages back")
    back_leakage: float = _setting(0.0, values.real(0, 1), "A", "amplitude of interference from the next stage")
    air: str = _setting(
        _UnsetText("ideal"),
        values.choice("ideal", "real", external_air.EXTERNAL),
        "ideal|real|external",
        "the channel model: real adds multipath, oscillators and a modem, and external is a channel of yours",
    )
    streams: str | None = _setting(
        None, external_air.read_endpoint, "URL", "on external air: the radios' sockets, ipc://FOLDER or tcp://HOST:PORT"
    )
    oversample: int | None = _setting(
        None,
        values.whole(1, MOST_OVERSAMPLE),
        "N",
        f"on external air: a stream's samples for each of the modem's (default {OVERSAMPLE})",
    )
    backoff_db: float | None = _setting(
        None,
        values.real(0, MOST_BACKOFF_DB, "dB"),
        "X",
        f"on external air: the mean power below full scale (default {BACKOFF_DB:g})",
    )
    carrier_hz: float | None = _setting(
        None, values.frequency(1e3, 1e12), "F", "off ideal air, or with distances: the carrier (default 3.5e9)"
    )
    multipath: str | None = _real_air(
        "multipath", air_settings.read_multipath, "NAME", "none, tdl-a to tdl-e, or a file of impulse responses"
    )
    delay_spread_ns: float | None = _real_air(
        "delay_spread_ns", values.real(0, 1e6, "ns"), "X", "RMS delay spread of a TDL profile"
    )
    doppler_hz: float | None = _real_air("doppler_hz", values.frequency(0, 1e4), "F", "the highest Doppler shift")
    speed_kmh: float | None = _setting(None, values.real(0, 1e4, "km/h"), "X", "on real air, instead of doppler_hz")
    timing_us: float | None = _real_air("timing_us", values.real(0, 1e4, "us"), "X", "the most extra delay of a link")
    offset_ppm: float | None = _real_air(
        "offset_ppm", values.real(0, 1e3, "ppm"), "X", "the largest error of a radio's crystal"
    )
    wander_ppb: float | None = _real_air(
        "wander_ppb", values.real(0, 1e3, "ppb"), "X", "each crystal's random walk in frequency, after 1 s"
    )
    phase_jump_deg: float | None = _real_air(
        "phase_jump_deg", values.real(0, 180, "deg"), "X", "a new phase error for each radio and slot"
    )
    receiver_gain_db: float | None = _real_air(
        "receiver_gain_db", values.real(0, 60, "dB"), "X", "each receiver's unknown gain lies within plus or minus this"
    )
    turnaround_us: float | None = _real_air(
        "turnaround_us", values.real(0, 1e5, "us"), "X", "silence in every slot, to turn between sending and listening"
    )
    phase_walk_deg: float | None = _real_air(
        "phase_walk_deg", values.real(0, 30, "deg"), "X", "phase noise, as the deviation after 1 ms"
    )
    evm: float | None = _real_air(
        "evm", values.real(0, 0.25, "%"), "A", "each transmitter's distortion, as an amplitude"
    )
    report_delay: int | None = _setting(
        None,
        values.whole(2, air_settings.MOST_DELAY),
        "SLOTS",
        f"on real air: from a measurement to the first rate that depends on it (default {air_settings.REPORT_DELAY})",
    )
    plan_delay: int | None = _setting(
        None,
        values.whole(2, air_settings.MOST_DELAY),
        "SLOTS",
        f"on real air: the same for a new mode or precoder (default {air_settings.PLAN_DELAY})",
    )
    sample_rate_hz: float | None = _setting(
        None, values.frequency(1, 1e12), "F", "samples per second (off ideal air, or with distances: default 30.72e6)"
    )
    timeout: float = _setting(30.0, values.real(1, 86400, "s"), "S", "seconds of silence before a process is lost")
    absent_after: float | None = _setting(
        None, values.real(1, 86400, "s"), "S", "seconds of silence after which a relay's process counts as switched off"
    )
    pace: float | None = _setting(None, read_pace, "N", "play at most N slots a second")
    channels: int = _setting(1, values.whole(1, MOST_STAGES), "N", "share the channel emulation among N processes")
    record: Path | None = _setting(None, values.path, "DIR", "keep SigMF recordings of every radio here")


SETTINGS = {field.name: field for field in dataclasses.fields(Keys)}

COMMAND_KEYS: dict[str, values.Reader[Any]] = {
    "in_process": values.flag,
    "json": values.flag,
    "out": values.path,
}
"""Keys that steer the command and leave the result alone."""


def read_settings(path: Path) -> dict[str, Any]:
    """All that a scenario file holds: settings, command keys and the sweep's lists."""
    readers = {key: field.metadata["read"] for key, field in SETTINGS.items()} | COMMAND_KEYS
    return migrations.migrated(scenario_file.read(path, readers), path)
