"""A scenario: everything that decides a run, checked, and with what follows from it filled in."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from twinhop import schemes
from twinhop.air.chain_links import chain_links
from twinhop.air.limits import check_real_air, check_slot
from twinhop.air.link_budget import LinkBudget
from twinhop.air.path_loss import LIGHT_M_PER_S
from twinhop.engine.event_checks import check_events, relays_in_words
from twinhop.engine.on_site import OnSite
from twinhop.errors import InputError, noting
from twinhop.model import frame
from twinhop.model.air_plan import MOST_STAGES_ON_REAL_AIR
from twinhop.model.chain import MOST_SNR_DB, Chain
from twinhop.model.events import Event
from twinhop.model.link_table import LinkTable
from twinhop.model.route import is_paired, radios_of
from twinhop.model.schedule import SOURCE, Schedule, pairs
from twinhop.model.shards import Shards
from twinhop.net.stream_endpoints import endpoints_of
from twinhop.settings import external_air, link_budget, scenario_file, site, values
from twinhop.settings import real_air as air_settings
from twinhop.settings import route as routes
from twinhop.settings.events import on_radios
from twinhop.settings.external_air import EXTERNAL, ExternalAir
from twinhop.settings.keys import DEFAULT_MESSAGES, MOST_STAGES, SETTINGS, Keys, is_given, read_settings
from twinhop.settings.links import count_stages, implied_stages, make_chain
from twinhop.settings.overrides import derived_keys, only_real, overridden
from twinhop.settings.real_air import RealAir
from twinhop.settings.units import unit_warnings
from twinhop.settings.values import read_setting


@dataclass(frozen=True, kw_only=True)
class Scenario(Keys):
    """Values may be given as text. Anything wrong raises InputError, naming the key.

    >>> scenario = Scenario(scheme="CoF", snr_db="20 dB", gammas=[1, "0.5+0.5j"])
    >>> scenario.scheme, scenario.snr_db, scenario.stages
    ('cof', 20.0, 2)
    """

    def __post_init__(self) -> None:
        given = {key for key, value in vars(self).items() if is_given(value)}
        for key, field in SETTINGS.items():
            value = getattr(self, key) if key in given else field.default
            self._set(key, None if value is None else read_setting(key, field.metadata["read"], value))
        with noting(unit_warnings(vars(self)).values()):
            if self.air == EXTERNAL:
                self._refuse_own_air(given)
            elif site.is_given(vars(self)):
                self._resolve_site(given)
            else:
                site.refuse_strays(given)
                self._resolve_budget(given)
            self._resolve_links()
            self._resolve_traffic()
            self._resolve_air()
            self._check()

    def _check(self) -> None:
        if max(self.chain.hop_snrs()) > 10 ** (MOST_SNR_DB / 10) * 1.0001:
            raise InputError(f"snr_db and gains put a hop above {MOST_SNR_DB} dB, the most that samples can hold")
        if self.rate is not None and round(self.rate * self.slot_samples / 8) < 1:
            raise InputError(f"rate = {self.rate:g}: less than one byte in a block of {self.block}")
        radios = self.on_site.radios if self.on_site else self.schedule
        for name in sorted({name for name, _ in self.jams}):
            if name == SOURCE or name not in radios.positions:
                raise InputError(f"jam: {name} is not a listener; give {relays_in_words(radios)}, or destination")
        if self.events:
            check_events(events_of(self), radios, link_table_of(self))
        if self.absent_after and self.absent_after >= self.timeout:
            raise InputError(
                f"absent_after = {self.absent_after:g}: the timeout of {self.timeout:g} s would come first"
            )

    def _set(self, key: str, value: Any) -> None:
        object.__setattr__(self, key, value)

    def _refuse_own_air(self, given: set[str]) -> None:
        for key in (key for key in external_air.OWN_AIR if key in given):
            if not is_given(default := SETTINGS[key].default) or getattr(self, key) != default:
                raise InputError(f"{key} belongs to Twinhop's own air: with air = external, your channel decides that")

    def _resolve_site(self, given: set[str]) -> None:
        for key, default in site.defaults(vars(self)).items():
            self._set(key, default)
        if not self.route:
            raise InputError(f"a run on a site needs a route, such as {routes.EXAMPLE}; twinhop site finds the best")
        if "air" in given and self.air != "real":
            raise InputError("a route runs on real air, so it cannot go with air = ideal")
        self._set("air", "real")
        self._set("scheme", self.scheme if "scheme" in given else schemes.AUTO)
        if not is_paired(self.route) and self.scheme not in (schemes.AUTO, schemes.HALF_DUPLEX):
            raise InputError(f"a route without pairs takes the scheme hd, not {self.scheme}")
        self._resolve_air()
        assert self.real_air
        self._set("_on_site", found := OnSite(vars(self), self.real_air))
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
        for key, value in LinkBudget(*map(known.__getitem__, LinkBudget._fields)).links().items():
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
        if self.air != "ideal" and self.stages > MOST_STAGES_ON_REAL_AIR:
            raise InputError(f"stages = {self.stages}: {self.air} air takes at most {MOST_STAGES_ON_REAL_AIR}")
        if self.channels > max(1, self.stages):
            raise InputError(f"channels = {self.channels}: each needs a stage, and this chain has {self.stages}")

    def _resolve_traffic(self) -> None:
        if (self.send is None) != (self.receive is None):
            raise InputError("send and receive go together: give both files")
        if self.send is None:
            self._set("messages", self.messages or DEFAULT_MESSAGES)
        elif self.messages is not None or self.errors is not None:
            raise InputError("messages and errors count random messages, so they cannot go with send")

    def _resolve_external_air(self) -> None:
        for key, default in external_air.DEFAULTS.items():
            self._set(key, default if getattr(self, key) is None else getattr(self, key))
        air_settings.delays_of(vars(self))
        assert self.external_air
        check_slot(self.block, self.external_air.gap_samples, self.external_air.turnaround_us)
        if self.streams:
            endpoints_of(self.streams, self.schedule)

    def _resolve_air(self) -> None:
        if self.air == EXTERNAL:
            self._resolve_external_air()
            return
        if given := [key for key in external_air.ONLY_EXTERNAL if getattr(self, key) is not None]:
            raise InputError(f"{given[0]} belongs to external air: set air = external too, or leave it out")
        if self.air == "ideal":
            if given := [key for key in only_real(vars(self)) if getattr(self, key) is not None]:
                raise InputError(f"{given[0]} belongs to real air: set air = real too, or leave it out")
            return
        given_doppler = self.doppler_hz
        for key, default in air_settings.DEFAULTS.items():
            self._set(key, default if getattr(self, key) is None else getattr(self, key))
        if self.speed_kmh is not None and self.carrier_hz:
            self._set("doppler_hz", self.carrier_hz * self.speed_kmh / (LIGHT_M_PER_S * 3.6))
            if given_doppler not in (None, self.doppler_hz):
                raise InputError("give doppler_hz or speed_kmh, not both")
        air_settings.delays_of(vars(self))
        assert self.real_air
        check_real_air(self.real_air, self.block)

    @property
    def real_air(self) -> RealAir | None:
        return RealAir(**{key: getattr(self, key) for key in air_settings.DEFAULTS}) if self.air == "real" else None

    @property
    def external_air(self) -> ExternalAir | None:
        return ExternalAir(*(getattr(self, key) for key in external_air.DEFAULTS)) if self.air == EXTERNAL else None

    @property
    def slot_samples(self) -> int:
        air = self.real_air or self.external_air
        return frame.slot_samples(self.block, air.gap_samples) if air else self.block

    @property
    def chain(self) -> Chain:
        return make_chain(self.snr_db, self.stages, self.gamma, self.gains, self.gammas)

    @property
    def on_site(self) -> OnSite | None:
        return vars(self).get("_on_site")

    @property
    def schedule(self) -> Schedule:
        return self.on_site.schedule if self.on_site else pairs(self.stages)

    @property
    def shards(self) -> Shards:
        return Shards(self.schedule, 0 if self.air == EXTERNAL else self.channels)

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


def events_of(scenario: Scenario) -> tuple[Event, ...]:
    """With radios' names for those of places."""
    return on_radios(scenario.events, radios_of(scenario.route))


def link_table_of(scenario: Scenario) -> LinkTable:
    """All links, however faint."""
    if scenario.on_site:
        return scenario.on_site.table
    return chain_links(scenario.chain, scenario.leakage, scenario.back_leakage)


def require_scenario(given: object) -> Scenario:
    if not isinstance(given, Scenario):
        raise InputError(
            f"expected a Scenario, not {type(given).__name__}: use Scenario(**settings) or Scenario.load(path)"
        )
    return given


def require_own_air(scenario: Scenario) -> None:
    if scenario.external_air:
        raise InputError(
            "air = external needs the radios as processes beside your channel: use twinhop run without --in-process, "
            "twinhop orchestrate, twinhop.run or twinhop.start"
        )
