"""The settings of a site: which go together, and the link table and the radios that they describe."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twinhop.errors import InputError, noting
from twinhop.host.text import File, read_bytes
from twinhop.kernels import randomness
from twinhop.model.plan import Goal
from twinhop.settings import link_budget, values
from twinhop.settings.profiles import PROFILES, without_line_of_sight
from twinhop.settings.real_air import RealAir, is_file, measured_responses
from twinhop.site import antenna, link_file, path_loss, place_file
from twinhop.site.from_places import site_from
from twinhop.site.hearing import Radios
from twinhop.site.names import Names
from twinhop.site.scatter import Scatter
from twinhop.site.site import Array, Echoes, Site

FILES = {"links": link_file.MOST_BYTES, "places": place_file.MOST_BYTES}
KEYS = (*FILES, "path_loss", "blocked", "beamwidth_deg", "route", "reuse", "cancellation_db")
RADIO_KEYS = ("power_dbm", "antenna_gain_dbi", "noise_figure_db")
"""Shared with the simple link budget."""
ONLY_WITH_PLACES = ("path_loss", "beamwidth_deg", "antenna_gain_dbi")
DERIVED = ("stages", "snr_db", "gains", "gamma", "gammas")
REPLACED = (*(key for key in link_budget.KEYS if key not in RADIO_KEYS), "leakage", "back_leakage")
CANCELLATION_DB = 110.0
_DRAWS = 101
Settings = Mapping[str, Any]


def is_given(settings: Settings) -> bool:
    return any(settings.get(key) is not None for key in (*FILES, "route"))


def files_of(settings: Settings) -> dict[str, str]:
    """The tables that a run reads, by their keys."""
    keys = [*["multipath"] * is_file(settings.get("multipath", "none")), *FILES]
    return {key: str(settings[key]) for key in keys if settings.get(key)}


def defaults(settings: Settings) -> dict[str, Any]:
    """For what is left out. Raises InputError if the settings do not go together."""
    if not any(settings.get(key) for key in FILES):
        raise InputError("a site needs links, a table of gains or paths, or places, a table of coordinates")
    if settings.get("power_dbm") is None:
        raise InputError("a site needs power_dbm, the power limit of each radio")
    if stray := [key for key in REPLACED if settings.get(key)]:
        raise InputError(f"{stray[0]} cannot go with a site, whose table has every link")
    if settings.get("links") and (stray := [key for key in ONLY_WITH_PLACES if settings.get(key) is not None]):
        raise InputError(f"{stray[0]} goes with places alone: the gains in links include the path loss and antennas")
    usual = {"noise_figure_db": link_budget.DEFAULTS["noise_figure_db"]}
    usual_model = {} if settings.get("links") else {"path_loss": path_loss.MODELS[0]}
    return {key: value for key, value in (usual | usual_model).items() if settings.get(key) is None}


def refuse_strays(given: Collection[str]) -> None:
    if stray := [key for key in KEYS if key in given]:
        raise InputError(f"{stray[0]} belongs to a site: give links or places, and a route")


def _file(settings: Settings, key: str) -> File:
    return File(path := values.path(settings[key]), read_bytes(path, FILES[key]))


def _blocked(settings: Settings, names: Names) -> NDArray[np.bool_]:
    is_blocked = np.zeros((len(names),) * 2, bool)
    for pair in settings.get("blocked") or ():
        is_blocked[tuple(names.number(name, "blocked") for name in pair)] = True
    return is_blocked | is_blocked.T


def _from_places(settings: Settings, carrier_hz: float) -> Site:
    places, width = place_file.parse_places(_file(settings, "places")), settings.get("beamwidth_deg")
    if (gain_dbi := settings.get("antenna_gain_dbi")) is None:
        gain_dbi = antenna.peak_gain_dbi(width) if width else 0
    remarks = [f"{settings['places']} {remark}" for remark in (*places.remarks, *places.remarks_on_heights)]
    if width and (share := antenna.radiated_share(gain_dbi, width)) > 1:
        remarks.append(
            f"antenna_gain_dbi = {gain_dbi:g} with beamwidth_deg = {width:g} radiates {share:.2g} times the power fed, "
            "unless the beam is narrower in elevation"
        )
    with noting(remarks):
        site = site_from(places, settings["path_loss"], _blocked(settings, places.names), carrier_hz, gain_dbi)
    return replace(site, beamwidth_deg=width, remarks=(*remarks, *site.remarks))


def _with_places(site: Site, settings: Settings) -> Site:
    places, metres = place_file.parse_places(_file(settings, "places")), np.full((len(site.names), 3), np.nan)
    for number, name in enumerate(site.names.shown):
        if name in places.names:
            metres[number] = places.metres[places.names.number(name, "places")]
    missing = [name for name in site.names.shown if name not in places.names]
    remarks = *places.remarks, *(f"lacks {name!r}, so the map leaves it out" for name in missing[:3])
    return replace(site, metres=metres, remarks=(*site.remarks, *(f"{settings['places']} {each}" for each in remarks)))


def load_site(settings: Settings, air: RealAir) -> Site:
    if not settings.get("links"):
        return _from_places(settings, air.carrier_hz)
    site = link_file.parse_links(_file(settings, "links"))
    is_blocked = _blocked(settings, site.names)
    site = replace(
        site,
        gains=site.gains * ~is_blocked,
        echoes={pair: echoes for pair, echoes in site.echoes.items() if not is_blocked[pair]},
        remarks=tuple(f"{settings['links']} {remark}" for remark in site.remarks),
    )
    return _with_places(site, settings) if settings.get("places") else site


def _faded(delays_ns: Array, scattered: Array, direct: float, number: int) -> Echoes:
    draws = randomness.generator("typical multipath", number).standard_normal((scattered.size, 2)).view(complex)[:, 0]
    amplitudes = np.r_[math.sqrt(direct), draws * np.sqrt(scattered / 2)]
    return Echoes(np.r_[0, delays_ns], amplitudes)


@lru_cache(maxsize=4)
def _profile_scatter(name: str, spread_ns: float, sample_rate_hz: float) -> Scatter:
    profile = PROFILES[name]
    direct = 0 if profile.direct_db is None else 10 ** (profile.direct_db / 10)
    shape = spread_ns * np.array(profile.delays), 10 ** (np.array(profile.powers_db) / 10), direct
    return Scatter.of([_faded(*shape, number) for number in range(_DRAWS)], sample_rate_hz)


def _scatter(air: RealAir, multipath: str) -> Scatter:
    if multipath in PROFILES:
        return _profile_scatter(multipath, air.delay_spread_ns, air.sample_rate_hz)
    found, draws = measured_responses(air).found, []
    for number in range(_DRAWS):
        measured = found[number % len(found)]
        echoes = Echoes(np.array(measured.delays_ns), np.array(measured.amplitudes))
        draws.append(_faded(echoes.delays_ns, abs(echoes.amplitudes) ** 2, 0, number) if measured.fades else echoes)
    return Scatter.of(draws, air.sample_rate_hz)


def site_radios(settings: Settings, air: RealAir) -> Radios:
    snr_db = settings["power_dbm"] - path_loss.noise_dbm(air.sample_rate_hz, settings["noise_figure_db"])
    goal = Goal(settings["block"], None, settings["effort"], settings["target_loss"])
    margin_db, scatters = (
        settings["margin_db"],
        (_scatter(air, each) for each in (air.multipath, without_line_of_sight(air.multipath))),
    )
    return Radios(10 ** (snr_db / 10), air.sample_rate_hz, air.gap_samples, air.evm, goal, margin_db, *scatters)
