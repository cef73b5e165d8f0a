"""A scenario: everything that decides a run. Flags, file keys and limits all come from its fields."""

import dataclasses
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from twinhop import schemes
from twinhop.errors import InputError
from twinhop.model import frame
from twinhop.model.chain import MOST_SNR_DB, Chain
from twinhop.model.events import Event
from twinhop.model.schedule import MOST_REUSE, SOURCE, Schedule
from twinhop.model.shards import Shards
from twinhop.schemes.stages import STAGES
from twinhop.settings import link_budget, migrations, names, scenario_file, site, values
from twinhop.settings import real_air as air_settings
from twinhop.settings.events import EXAMPLE, check_events, read_events, relays_in_words
from twinhop.settings.links import DEFAULT_STAGES, count_stages, implied_stages, make_chain
from twinhop.settings.overrides import derived_keys, only_real, overridden
from twinhop.settings.real_air import RealAir
from twinhop.settings.site_air import OnSite, on_site
from twinhop.settings.units import unit_slips
from twinhop.settings.values import read_setting
from twinhop.site import route as routes
from twinhop.site.path_loss import MODELS

MOST_STAGES = 128
MOST_STAGES_ON_REAL_AIR = 32  # the radios wait while each plan is made, and a plan must fit in one frame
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


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Values may be given as text. Anything wrong raises InputError, naming the key.

    >>> scenario = Scenario(scheme="CoF", snr_db="20 dB", gammas=[1, "0.5+0.5j"])
    >>> scenario.scheme, scenario.snr_db, scenario.stages
    ('cof', 20.0, 2)
    """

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
        None, _LOSSES, "X", "with distances: each hop's loss beyond that of free space; or K + 1 such values"
    )
    links: Path | None = _setting(None, values.path, "FILE", "a site, as a table of the gains or paths between places")
    places: Path | None = _setting(
        None, values.path, "FILE", "a site, as a table of coordinates; beside links, its map"
    )
    path_loss: str | None = _setting(
        None, values.choice(*MODELS), "NAME", f"with places alone: {', '.join(MODELS)} (default {MODELS[0]})"
    )
    blocked: tuple[tuple[str, str], ...] | None = _setting(
        None, routes.read_pairs, "A:B,...", "on a site: pairs of places with no line of sight"
    )
    beamwidth_deg: float | None = _setting(
        None,
        values.real(1, 360, "deg"),
        "X",
        "with places alone: of the antennas, which aim along the route",
    )
    route: routes.Route | None = _setting(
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
        16384, values.power_of_two(256, 65536), "N", "codeword length in samples: a power of two, 256 to 65536"
    )
    effort: str = _setting(
        "fast", values.choice("fast", "best"), "fast|best", "decoder effort: best carries more and takes longer"
    )
    target_loss: float = _setting(
        0.01, values.real(1e-6, 0.5, "%"), "P", "choose codes that lose less than this share of messages"
    )
    margin_db: float = _setting(0.0, values.real(0, 60, "dB"), "X", "SNR reserve: choose codes for this much less SNR")
    rate: float | None = _setting(None, values.real(1e-4, 21), "R", "force the payload rate, in bits per sample")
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
        values.choice("ideal", "real"),
        "ideal|real",
        "the channel model: real adds multipath, oscillators and a modem",
    )
    carrier_hz: float | None = _setting(
        None, values.frequency(1e3, 1e12), "F", "on real air or with distances: the carrier (default 3.5e9)"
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
    sample_rate_hz: float | None = _setting(
        None, values.frequency(1, 1e12), "F", "samples per second (on real air or with distances, default 30.72e6)"
    )
    timeout: float = _setting(30.0, values.real(1, 86400, "s"), "S", "seconds of silence before a process is lost")
    absent_after: float | None = _setting(
        None, values.real(1, 86400, "s"), "S", "seconds of silence after which a relay's process counts as switched off"
    )
    pace: float | None = _setting(None, values.real(0.1, 1e6), "N", "play at most N slots a second")
    channels: int = _setting(1, values.whole(1, MOST_STAGES), "N", "share the channel emulation among N processes")
    record: Path | None = _setting(None, values.path, "DIR", "keep SigMF recordings of every radio here")

    def __post_init__(self) -> None:
        given = {key for key, value in vars(self).items() if not isinstance(value, _Unset | _UnsetText | None)}
        for key, field in SETTINGS.items():
            value = getattr(self, key) if key in given else field.default
            self._set(key, None if value is None else read_setting(key, field.metadata["read"], value))
        slips = unit_slips(vars(self))
        try:
            if site.is_given(vars(self)):
                self._resolve_site(given)
            else:
                site.refuse_strays(given)
                self._resolve_budget(given)
            self._resolve_links()
            self._resolve_traffic()
            self._resolve_air()
            self._check()
        except InputError as error:
            if slips:  # the true cause may be a setting that the refusal does not name
                error.args = (". ".join([str(error), *(f"Note that {slip}" for slip in slips.values())]),)
            raise

    def _check(self) -> None:
        if max(self.chain.hop_snrs()) > 10 ** (MOST_SNR_DB / 10) * 1.0001:
            raise InputError(f"snr_db and gains put a hop above {MOST_SNR_DB} dB, the most that samples can hold")
        if self.rate is not None and round(self.rate * self.slot_samples / 8) < 1:
            raise InputError(f"rate = {self.rate:g}: less than one byte in a block of {self.block}")
        for name in sorted({name for name, _ in self.jams}):
            if name == SOURCE or name not in self.schedule.positions:
                raise InputError(
                    f"jam: {name} is not a listener; give {relays_in_words(self.schedule)}, or destination"
                )
        check_events(events_of(self), self)
        if self.absent_after and self.absent_after >= self.timeout:
            raise InputError(
                f"absent_after = {self.absent_after:g}: the timeout of {self.timeout:g} s would come first"
            )

    def _set(self, key: str, value: Any) -> None:
        object.__setattr__(self, key, value)

    def _resolve_site(self, given: set[str]) -> None:
        for key, default in site.defaults(vars(self)).items():
            self._set(key, default)
        if not self.route:
            raise InputError(f"a run on a site needs a route, such as {routes.EXAMPLE}; twinhop site finds the best")
        if "air" in given and self.air != "real":
            raise InputError("a route runs on real air, so it cannot go with air = ideal")
        self._set("air", "real")
        self._set("scheme", self.scheme if "scheme" in given else schemes.AUTO)
        if not routes.is_paired(self.route) and self.scheme not in (schemes.AUTO, schemes.HALF_DUPLEX):
            raise InputError(f"a route without pairs takes the scheme hd, not {self.scheme}")
        self._resolve_air()
        assert self.real_air
        self._set("_on_site", found := on_site(vars(self), self.real_air))
        self._set("route", found.route)
        for key, value in found.chain_settings().items():
            if key in given and getattr(self, key) != value:
                raise InputError(f"{key} follows from the site: leave it out, and change the route or the power")
            self._set(key, value)

    def _resolve_budget(self, given: set[str]) -> None:
        if not link_budget.is_given(vars(self)):
            if stray := [key for key in link_budget.KEYS if key in given]:
                raise InputError(f"{stray[0]} belongs to a link budget: give distance_m or distances_m too, or a site")
            return
        if self.distance_m and self.distances_m is not None:
            raise InputError("give distance_m or distances_m, not both")
        if self.power_dbm is None:
            raise InputError("a link budget needs power_dbm")
        for key, default in link_budget.DEFAULTS.items():
            self._set(key, getattr(self, key) if key in given else default)
        has_list = any(each is not None for each in (self.distances_m, self.gammas, self.relays))
        stages = self.stages if self.stages or has_list else implied_stages(vars(self) | {"gains": None})
        if stages is not None and not 1 <= stages <= MOST_STAGES:
            raise InputError(f"the losses in dB describe {stages} stages; 1 to {MOST_STAGES} are possible")
        stages = count_stages(stages, self.distances_m, self.gammas, MOST_STAGES, self.relays, "distances_m")
        self._set("stages", stages)  # equal distances leave no list of gains to count them by
        known: dict[str, Any] = vars(self) | {"distances_m": self.distances_m or (self.distance_m,) * (stages + 1)}
        for key, value in (
            link_budget.LinkBudget(*map(known.__getitem__, link_budget.LinkBudget._fields)).links().items()
        ):
            if key in given and getattr(self, key) != value:
                raise InputError(
                    f"{key} follows from the link budget: leave it out, and change the power, distances or isolation"
                )
            if value is not None:
                self._set(
                    key,
                    read_setting(f"by the link budget, {key}", SETTINGS[key].metadata["read"], values.written(value)),
                )

    def _resolve_links(self) -> None:
        if self.gamma is not None and self.gammas is not None:
            raise InputError("give gamma or gammas, not both")
        if self.gammas is None and self.gamma is None:
            self._set("gamma", 1.0)
        if self.relays is not None and self.scheme != schemes.MIXED:
            raise InputError(f"relays goes with the scheme mixed, not with {self.scheme}")
        self._set("stages", count_stages(self.stages, self.gains, self.gammas, MOST_STAGES, self.relays))
        if self.air == "real" and self.stages > MOST_STAGES_ON_REAL_AIR:
            raise InputError(f"stages = {self.stages}: real air takes at most {MOST_STAGES_ON_REAL_AIR}")
        if self.channels > max(1, self.stages):
            raise InputError(f"channels = {self.channels}: each needs a stage, and this chain has {self.stages}")

    def _resolve_traffic(self) -> None:
        if (self.send is None) != (self.receive is None):
            raise InputError("send and receive go together: give both files")
        if self.send is None:
            self._set("messages", self.messages or DEFAULT_MESSAGES)
        elif self.messages is not None or self.errors is not None:
            raise InputError("messages and errors count random messages, so they cannot go with send")

    def _resolve_air(self) -> None:
        if self.air == "ideal":
            if given := [key for key in only_real(vars(self)) if getattr(self, key) is not None]:
                raise InputError(f"{given[0]} belongs to real air: set air = real too, or leave it out")
            return
        given_doppler = self.doppler_hz
        for key, default in air_settings.DEFAULTS.items():
            self._set(key, default if getattr(self, key) is None else getattr(self, key))
        if self.speed_kmh is not None and self.carrier_hz:
            self._set("doppler_hz", self.carrier_hz * self.speed_kmh / air_settings.LIGHT_KMH)
            if given_doppler not in (None, self.doppler_hz):
                raise InputError("give doppler_hz or speed_kmh, not both")
        assert self.real_air
        air_settings.check(self.real_air, self.block)

    @property
    def real_air(self) -> RealAir | None:
        return RealAir(**{key: getattr(self, key) for key in air_settings.DEFAULTS}) if self.air == "real" else None

    @property
    def slot_samples(self) -> int:
        return frame.slot_samples(self.block, air.gap_samples) if (air := self.real_air) else self.block

    @property
    def chain(self) -> Chain:
        return make_chain(self.snr_db, self.stages, self.gamma, self.gains, self.gammas)

    @property
    def on_site(self) -> OnSite | None:
        return vars(self).get("_on_site")

    @property
    def schedule(self) -> Schedule:
        return self.on_site.schedule if self.on_site else Schedule(self.stages)

    @property
    def shards(self) -> Shards:
        return Shards(self.stages, self.channels, self.schedule.reuse)

    @property
    def jams(self) -> frozenset[tuple[str, int]]:
        return frozenset((name, int(slot)) for name, slot in (jam.split(":") for jam in self.jam))

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some settings changed. A change drops the settings that it rules out."""
        if unknown := sorted(changes.keys() - SETTINGS.keys()):
            raise TypeError(str(scenario_file.unknown_key(unknown[0], SETTINGS)))
        return Scenario(**overridden(self.settings(), changes))

    def settings(self) -> dict[str, Any]:
        """The keys of a scenario file that gives this scenario."""
        derived = derived_keys(vars(self))
        present = {key: getattr(self, key) for key in SETTINGS if key not in derived}
        return {key: values.written(value) for key, value in present.items() if value not in (None, ())}

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scenario":
        """Read a scenario file. What only steers a command (`out`, `json`, `in_process`, `[sweep]`) is passed over."""
        return cls(
            **{key: value for key, value in read_settings(Path(os.path.expanduser(path))).items() if key in SETTINGS}
        )


SETTINGS = {field.name: field for field in dataclasses.fields(Scenario)}

COMMAND_KEYS: dict[str, values.Reader[Any]] = {
    "in_process": values.flag,
    "json": values.flag,
    "out": values.path,
}
"""Keys that steer the command and leave the result alone."""


def events_of(scenario: Scenario) -> tuple[Event, ...]:
    return tuple(Event(**each) for each in scenario.events)


def require_scenario(given: object) -> Scenario:
    if not isinstance(given, Scenario):
        raise InputError(
            f"expected a Scenario, not {type(given).__name__}: use Scenario(**settings) or Scenario.load(path)"
        )
    return given


def read_settings(path: Path) -> dict[str, Any]:
    """All that a scenario file holds: settings, command keys and the sweep's lists."""
    readers = {key: field.metadata["read"] for key, field in SETTINGS.items()} | COMMAND_KEYS
    return migrations.migrated(scenario_file.read(path, readers), path)
