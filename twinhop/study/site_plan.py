"""`plan_site`: the best chain of pairs across a site, beside ordinary relaying and true full duplex."""

import logging
from collections.abc import Iterator
from html import escape
from typing import Any, NamedTuple

import msgspec
import numpy as np

from twinhop import schemes
from twinhop.air.site import Routes, named, numbered
from twinhop.air.site_loading import load_site
from twinhop.engine.on_site import OnSite
from twinhop.engine.scenario import Scenario
from twinhop.errors import InputError
from twinhop.host import typed_json
from twinhop.model import frame
from twinhop.model.route import is_paired
from twinhop.results import site_summary
from twinhop.results.site_fields import FORMAT, SiteFields, SiteHop, Stops
from twinhop.settings import real_air, values
from twinhop.settings import site as site_settings
from twinhop.settings.keys import SETTINGS
from twinhop.settings.overrides import overridden
from twinhop.settings.route import read_name, read_route
from twinhop.settings.scenario_file import unknown_key
from twinhop.settings.units import unit_warnings
from twinhop.settings.values import read_setting
from twinhop.site import causes
from twinhop.site.best_half_duplex import best_half_duplex
from twinhop.site.duplex_modes import FullDuplex, ListedMode, Ordinary, Pairs
from twinhop.site.search import best_route
from twinhop.site.sinr_model import Radios, SinrModel
from twinhop.version import VERSION

log = logging.getLogger(__name__)
_NEED_A_ROUTE = ("relays", "jam", "events", "channels")
_FOR_RUNS_ALONE = (
    *("doppler_hz", "speed_kmh", "fading", "gain_error_db", "rate"),
    *("offset_ppm", "wander_ppb", "phase_walk_deg", "phase_jump_deg", "timing_us"),
)


class SitePlan(SiteFields, frozen=True, kw_only=True):
    """What `plan_site` predicts. Printed or in a notebook, it shows as the command's text.

    >>> plan = plan_site("depot", "school", places="examples/corner.csv", power_dbm=10)
    >>> plan.half_duplex_route, plan.half_duplex_scenario(messages=20).scheme
    (['depot', 'school'], 'hd')
    """

    def scenario(self, **changes: Any) -> Scenario:
        """The best chain of pairs, under `auto`."""
        return self._scenario("chain of pairs", self.route, {"scheme": schemes.AUTO} | changes)

    def half_duplex_scenario(self, **changes: Any) -> Scenario:
        """The best ordinary route, under `hd`."""
        usual = {"scheme": schemes.HALF_DUPLEX, "reuse": self.half_duplex_reuse}
        return self._scenario("ordinary route", self.half_duplex_route, usual | changes)

    def _scenario(self, what: str, route: Stops | None, changes: dict[str, Any]) -> Scenario:
        if not route:
            raise InputError(f"no {what} carries anything from {self.source!r} to {self.destination!r}")
        return Scenario(**overridden(self.settings, {"route": route} | changes))

    def to_dict(self) -> dict[str, Any]:
        return msgspec.structs.asdict(self)

    def to_json(self) -> str:
        return msgspec.json.format(typed_json.encode(self), indent=2).decode()

    def __str__(self) -> str:
        return site_summary.summary(self)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"


class _Found(NamedTuple):
    routes: Routes | None = None
    stops: Stops | None = None
    rate: float = 0.0
    latency_ms: float | None = None
    hops: tuple[SiteHop, ...] = ()
    reuse: int | None = None


def _read(given: dict[str, Any]) -> dict[str, Any]:
    if unknown := sorted(given.keys() - SETTINGS.keys()):
        raise TypeError(str(unknown_key(unknown[0], SETTINGS)))
    if derived := [key for key in site_settings.DERIVED if given.get(key) is not None]:
        raise InputError(f"{derived[0]} follows from the site: leave it out")
    read = {key: field.metadata["read"] for key, field in SETTINGS.items() if given.get(key) is not None}
    return {key: read_setting(key, reader, given[key]) for key, reader in read.items()}


class SitePlanner:
    def __init__(self, given: dict[str, Any]) -> None:
        self._given = settings = _read(given)
        settings = settings | site_settings.defaults(settings)
        left_out = (*site_settings.KEYS, *site_settings.SHARED_KEYS, *_NEED_A_ROUTE)
        radios = Scenario(air="real").replace(**{key: value for key, value in settings.items() if key not in left_out})
        if not (air := radios.real_air):
            raise InputError("a site runs on real air, so it cannot go with air = ideal")
        site = load_site(settings, air)
        self._settings, self._air = vars(radios) | settings, air
        self.model = SinrModel(site, Radios.of(self._settings, air))
        for remark in (*unit_warnings(settings).values(), *site.remarks):
            log.warning("%s", remark)
        if ignored := [key for key in _FOR_RUNS_ALONE if (settings.get(key) or 0) > real_air.DEFAULTS.get(key, 0)]:
            log.warning("the prediction is for still air and good clocks, so only a run shows what %s does", ignored[0])

    def _ends(self, source: Any, destination: Any) -> tuple[int, int]:
        route, names = self._given.get("route"), self.model.site.names
        ends = {"from": route[0] if route and source is None else source}
        ends["to"] = route[-1] if route and destination is None else destination
        if None in ends.values():
            raise InputError("give the two places to go from and to, or a route")
        start, end = (names.number(read_setting(key, read_name, name), key) for key, name in ends.items())
        if start == end:
            raise InputError(f"from and to are both {names.shown[start]!r}")
        if route and (start, end) != (names.number(route[0], "route"), names.number(route[-1], "route")):
            raise InputError("the route has other ends than from and to: leave out one or the other")
        return start, end

    def _found(self, mode: ListedMode, routes: Routes | None) -> _Found:
        if routes is None:
            return _Found()
        radios, outcome, hops = self.model.radios, mode.outcome(routes), routes.shape[1] - 1
        slot_ms = 1000 * frame.slot_samples(radios.goal.block, mode.gap_samples) / radios.sample_rate_hz
        stops, rate = values.written(named(routes[0], self.model.site.names)), max(0.0, float(outcome.rates[0]))
        reuse = int(outcome.choices[0]) if isinstance(mode, Ordinary) else None
        return _Found(routes, stops, rate, hops * slot_ms, tuple(causes.hops_of(mode, routes)), reuse)

    def _best(self, mode: ListedMode, ends: tuple[int, int]) -> _Found:
        """A given route takes the place of the search for its own kind."""
        route = self._given.get("route")
        if route and isinstance(mode, Pairs if is_paired(route) else Ordinary):
            return self._found(mode, numbered(route, self.model.site.names))
        return self._found(mode, best_route(mode, *ends))

    def _fallback_rate(self, routes: Routes | None) -> float:
        if routes is None:
            return 0.0
        return max(0.0, float(Ordinary(self.model, 2).outcome(routes.transpose(2, 1, 0)).rates.max()))

    def _obstacles(self, answers: dict[str, _Found]) -> Iterator[str]:
        """Sentences on the routes that are beyond the emulation's limits. It also warns of what a run would."""
        said = set(self.model.site.remarks)
        for what, found in answers.items():
            if not found.stops:
                continue
            try:
                remarks = OnSite(
                    self._settings | {"route": read_route(found.stops), "reuse": found.reuse}, self._air
                ).remarks
            except InputError as error:
                log.warning("%s cannot be run: %s", what, error)
                yield f"No run can check {what}: {error}."
                continue
            for remark in (remark for remark in remarks if remark not in said):
                log.warning("%s", remark)
                said.add(remark)

    def plan(self, source: Any, destination: Any) -> SitePlan:
        model, ends, reuse = self.model, self._ends(source, destination), self._given.get("reuse")
        start, end = (model.site.names.shown[place] for place in ends)
        pairs, ordinary = self._best(Pairs(model), ends), self._best(Ordinary(model, reuse), ends)
        if not (pairs.stops or ordinary.stops):
            raise InputError(f"there is no route from {start!r} to {end!r}: {causes.why_no_route(model, *ends)}")
        boosted = self._best(Ordinary(model, reuse, has_equal_energy=True), ends).rate
        cancellation_db = self._given.get("cancellation_db", site_settings.CANCELLATION_DB)
        full, mega = self._best(FullDuplex(model, cancellation_db), ends), model.radios.sample_rate_hz / 1e6
        known = [] if ordinary.routes is None else [ordinary.routes]
        best, best_routes = best_half_duplex(model, *ends, known)
        best_stops = None if best_routes is None else values.written(named(best_routes[0], model.site.names))
        verdict = site_summary.verdict(pairs.rate, best, boosted, len(best_stops or ()) == 2)
        obstacles = self._obstacles({"the chain of pairs": pairs, "the ordinary route": ordinary})
        kept = {key: value for key, value in self._given.items() if key not in ("route", "reuse", "scheme", "relays")}
        return SitePlan(
            format=FORMAT,
            version=VERSION,
            source=start,
            destination=end,
            verdict=" ".join([verdict, *obstacles]),
            route=pairs.stops,
            rate=pairs.rate,
            rate_mbps=pairs.rate * mega,
            latency_ms=pairs.latency_ms,
            hops=list(pairs.hops),
            fallback_rate=self._fallback_rate(pairs.routes),
            half_duplex_route=ordinary.stops,
            half_duplex_reuse=ordinary.reuse,
            half_duplex_rate=ordinary.rate,
            half_duplex_mbps=ordinary.rate * mega,
            half_duplex_latency_ms=ordinary.latency_ms,
            half_duplex_hops=list(ordinary.hops),
            half_duplex_boosted_rate=boosted,
            half_duplex_boosted_mbps=boosted * mega,
            full_duplex_route=full.stops,
            full_duplex_rate=full.rate,
            full_duplex_mbps=full.rate * mega,
            full_duplex_latency_ms=full.latency_ms,
            full_duplex_hops=list(full.hops),
            cancellation_db=cancellation_db,
            settings={key: values.written(value) for key, value in kept.items()},
            best_half_duplex_rate=best,
            best_half_duplex_route=best_stops,
        )


def plan_site(source: str | None = None, destination: str | None = None, **settings: Any) -> SitePlan:
    """Search a site for the best routes between two places. The settings are those of a Scenario.

    With a `route`, that one is judged in place of the best of its kind. Raises InputError if there is no route at all.

    >>> plan = plan_site("depot", "school", places="examples/corner.csv", power_dbm=10, blocked="depot:school")
    >>> plan.route
    ['depot', ['lamp1', 'lamp3'], 'school']
    """
    with np.errstate(under="ignore"):  # whatever the user has set
        return SitePlanner(settings).plan(source, destination)
