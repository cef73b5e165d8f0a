"""From a scenario's settings to its site: a link table, or places and a path-loss model."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from twinhop.air import antenna, link_file, place_file
from twinhop.air.from_places import site_from
from twinhop.air.path_loss import noise_dbm
from twinhop.air.places import Places
from twinhop.air.site import Site
from twinhop.errors import InputError, noting
from twinhop.host.text import File, read_bytes
from twinhop.settings import values
from twinhop.settings.columns import choices_of
from twinhop.settings.real_air import RealAir
from twinhop.settings.site import Settings
from twinhop.tables.chosen import Choices
from twinhop.tables.place_names import Names

_TABLES = {
    "places": (place_file.COLUMNS, "name, latitude, longitude, height_m, x_m, y_m, z_m"),
    "links": (link_file.COLUMNS, "sender, listener, gain_db, loss_db, delay_ns, real, imag, phase_deg"),
}
"""Each with its columns, and some of their names."""


def _check_choices(settings: Settings) -> None:
    given = [table for key, table in _TABLES.items() if settings.get(key)]
    for choice in choices_of(settings.get("columns")):
        if not any(choice.is_for(columns) for columns, _ in given):
            known = ", ".join(names for _, names in given)
            raise InputError(f"columns: {choice.ours} is not a column of ours; before each = stands one of {known}")


def _choices(settings: Settings, key: str) -> Choices:
    return tuple(choice for choice in choices_of(settings.get("columns")) if choice.is_for(_TABLES[key][0]))


def _places(settings: Settings) -> Places:
    path = values.path(settings["places"])
    return place_file.parse_places(File(path, read_bytes(path, place_file.MOST_BYTES)), _choices(settings, "places"))


def _blocked(settings: Settings, names: Names) -> NDArray[np.bool_]:
    is_blocked = np.zeros((len(names),) * 2, bool)
    for pair in settings.get("blocked") or ():
        is_blocked[tuple(names.number(name, "blocked") for name in pair)] = True
    return is_blocked | is_blocked.T


def _from_places(settings: Settings, carrier_hz: float) -> Site:
    places, width = _places(settings), settings.get("beamwidth_deg")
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
    places, metres = _places(settings), np.full((len(site.names), 3), np.nan)
    for number, name in enumerate(site.names.shown):
        if name in places.names:
            metres[number] = places.metres[places.names.number(name, "places")]
    missing = [name for name in site.names.shown if name not in places.names]
    remarks = *places.remarks, *(f"lacks {name!r}, so the map leaves it out" for name in missing[:3])
    on_the_file = [f"{settings['places']} {remark}" for remark in remarks]
    return replace(site, metres=metres, places=places, remarks=(*site.remarks, *on_the_file))


def _from_links(settings: Settings) -> Site:
    site = link_file.read_links(values.path(settings["links"]), _choices(settings, "links"))
    is_blocked = _blocked(settings, site.names)
    site = replace(
        site,
        gains=site.gains * ~is_blocked,
        responses={pair: each for pair, each in site.responses.items() if not is_blocked[pair]},
        remarks=tuple(f"{settings['links']} {remark}" for remark in site.remarks),
    )
    return _with_places(site, settings) if settings.get("places") else site


def load_site(settings: Settings, air: RealAir) -> Site:
    _check_choices(settings)
    site = _from_links(settings) if settings.get("links") else _from_places(settings, air.carrier_hz)
    return site.attenuated(loss_db) if (loss_db := settings.get("extra_loss_db")) else site


def unit_gain_snr(settings: Settings, air: RealAir) -> float:
    """A sender's power over a listener's noise."""
    return float(10 ** ((settings["power_dbm"] - noise_dbm(air.sample_rate_hz, settings["noise_figure_db"])) / 10))
