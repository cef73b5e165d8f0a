"""Changing some settings of a scenario: which follow from others, and which a change rules out."""

from typing import Any

from twinhop import schemes
from twinhop.settings import external_air, link_budget, site
from twinhop.settings.links import implied_stages
from twinhop.settings.real_air import ONLY_REAL

_RULES_OUT = {
    "gamma": ["gammas", "isolation_db"],
    "gammas": ["gamma", "isolation_db"],
    "distance_m": ["distances_m", "snr_db", "gains"],
    "distances_m": ["distance_m", "snr_db", "gains"],
    "isolation_db": ["gamma", "gammas"],
    "links": [*site.ONLY_WITH_PLACES],
    "route": [*site.DERIVED, *site.REPLACED, "air", "reuse"],
    "doppler_hz": ["speed_kmh"],
    "speed_kmh": ["doppler_hz"],
    "messages": ["send", "receive"],
    "send": ["messages", "errors"],
}


def derived_keys(settings: dict[str, Any]) -> list[str]:
    """Those whose values follow from others, or mean nothing."""
    if external_air.is_given(settings):
        return external_air.OWN_AIR
    links = site.DERIVED if site.is_given(settings) else link_budget.derived_keys(settings)
    return [*links, *["doppler_hz"] * (settings.get("speed_kmh") is not None)]


def only_real(settings: dict[str, Any]) -> list[str]:
    """A link budget needs the carrier on either air."""
    return [key for key in ONLY_REAL if not (key in link_budget.DEFAULTS and link_budget.is_given(settings))]


def overridden(settings: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    dropped = {other for key, value in changes.items() if value is not None for other in _RULES_OUT.get(key, [])}
    if changes.get("route") is not None and link_budget.is_given(settings):
        dropped.add("extra_loss_db")  # it described the hops that the route replaces
    if implied_stages(changes) is not None:
        dropped.add("stages")
    if "scheme" in changes and str(changes["scheme"]).strip().lower() != schemes.MIXED:
        dropped.add("relays")
    if str(changes.get("air")).strip().lower() == "ideal":
        dropped.update(only_real(settings | changes))
    if external_air.is_given(changes):
        dropped.update(external_air.OWN_AIR)
    elif changes.get("air"):
        dropped.update(external_air.ONLY_EXTERNAL)
    result = {key: value for key, value in settings.items() if key not in dropped} | changes
    if (
        "stages" not in result
        and not site.is_given(result)
        and implied_stages(result) is None
        and (stages := implied_stages(settings))
    ):
        result["stages"] = stages  # the chain keeps its length when one value replaces the list that gave it
    return result
