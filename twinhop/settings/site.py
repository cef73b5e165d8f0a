"""The settings of a site: which of them go together, and their defaults."""

from collections.abc import Collection, Mapping
from typing import Any

from twinhop.errors import InputError
from twinhop.settings import link_budget
from twinhop.settings.real_air import is_file

FILES = ("links", "places")
PATH_LOSS_MODELS = ("free-space", "umi-los", "umi-nlos")
KEYS = (*FILES, "path_loss", "blocked", "beamwidth_deg", "route", "reuse", "cancellation_db", "columns")
SHARED_KEYS = ("power_dbm", "antenna_gain_dbi", "noise_figure_db", "extra_loss_db")
"""Shared with the simple link budget."""
ONLY_WITH_PLACES = ("path_loss", "beamwidth_deg", "antenna_gain_dbi")
DERIVED = ("stages", "snr_db", "gains", "gamma", "gammas")
REPLACED = (*(key for key in link_budget.KEYS if key not in SHARED_KEYS), "leakage", "back_leakage")
CANCELLATION_DB = 110.0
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
    if isinstance(settings.get("extra_loss_db"), tuple):
        raise InputError("on a site, extra_loss_db is one value for every link; give single links their loss in links")
    if settings.get("links") and (stray := [key for key in ONLY_WITH_PLACES if settings.get(key) is not None]):
        raise InputError(f"{stray[0]} goes with places alone: the gains in links include the path loss and antennas")
    usual = {"noise_figure_db": link_budget.DEFAULTS["noise_figure_db"]}
    usual_model = {} if settings.get("links") else {"path_loss": PATH_LOSS_MODELS[0]}
    return {key: value for key, value in (usual | usual_model).items() if settings.get(key) is None}


def refuse_strays(given: Collection[str]) -> None:
    if stray := [key for key in KEYS if key in given]:
        raise InputError(f"{stray[0]} belongs to a site: give links or places, and a route")
