"""A link table from coordinates and a path-loss model."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from twinhop.air import path_loss
from twinhop.air.places import Places
from twinhop.air.site import Array, Site
from twinhop.errors import InputError

_UMI_CARRIERS_HZ, _UMI_LONGEST_M = (0.5e9, 100e9), 5000
_DEGREES_APART = 0.05  # metres. Coordinates that span so little were hardly meant as metres.


def _check_distances(places: Places, distances: Array, carrier_hz: float) -> None:
    if np.ptp(places.metres[:, :2], axis=0).max() < _DEGREES_APART:
        raise InputError("places: all lie within 5 cm; if x and y are degrees, head them longitude and latitude")
    one, other = np.unravel_index(distances.argmin(), distances.shape)
    if distances[one, other] < (wavelength := path_loss.LIGHT_M_PER_S / carrier_hz):
        raise InputError(
            f"places: {places.names.shown[one]!r} and {places.names.shown[other]!r} are {distances[one, other]:.3g} m "
            f"apart, which is within the wavelength of {wavelength:.3g} m, where no path-loss model holds"
        )


def _check_heights(places: Places) -> None:
    if not places.has_heights:
        raise InputError("places: the urban models need each antenna's height above the ground, as z_m or height_m")
    if (height := places.metres[:, 2].min()) <= path_loss.ENVIRONMENT_HEIGHT_M:
        name = places.names.shown[places.metres[:, 2].argmin()]
        raise InputError(f"places: {name!r} is {height:g} m above the ground; the urban models need more than 1 m")


def _beyond_the_model(places: Places, ground: Array, carrier_hz: float) -> Iterator[str]:
    if not _UMI_CARRIERS_HZ[0] <= carrier_hz <= _UMI_CARRIERS_HZ[1]:
        yield f"the urban models hold from 0.5 to 100 GHz, and the carrier is {carrier_hz / 1e9:.3g} GHz"
    if (lowest := places.metres[:, 2].min()) > path_loss.HIGHEST_TERMINAL_M:
        yield f"the lowest place is {lowest:g} m high; the urban models take heights above the street, not the sea"
    if ground.min(axis=1).max() > _UMI_LONGEST_M:
        yield "the urban models hold up to 5 km, and a place is further than that from all others"


def site_from(places: Places, model: str, is_blocked: NDArray[np.bool_], carrier_hz: float, gain_dbi: float) -> Site:
    """`gain_dbi` is each antenna's, at its peak."""
    heights, apart = places.metres[:, 2], places.metres[:, None] - places.metres
    ground = np.hypot(apart[..., 0], apart[..., 1])
    np.fill_diagonal(ground, 1e12)  # no place hears itself
    distances, remarks = np.hypot(ground, apart[..., 2]), tuple[str, ...]()
    _check_distances(places, distances, carrier_hz)
    losses = path_loss.free_space_db(distances, carrier_hz)
    is_blocked = is_blocked | (model == "umi-nlos")
    if model != "free-space" or is_blocked.any():
        _check_heights(places)
        geometry = ground, np.maximum.outer(heights, heights), np.minimum.outer(heights, heights), carrier_hz
        losses = losses if model == "free-space" else path_loss.umi_los_db(*geometry)
        losses = np.where(is_blocked, path_loss.umi_nlos_db(*geometry), losses)
        remarks = tuple(_beyond_the_model(places, ground, carrier_hz))
    losses += path_loss.oxygen_db_per_km(carrier_hz) * distances / 1000
    gains = 10 ** ((2 * gain_dbi - losses).clip(-300, 0) / 10) * (1 - np.eye(len(heights)))
    delays_ns = 1e9 * distances / path_loss.LIGHT_M_PER_S * (1 - np.eye(len(heights)))
    return Site(places.names, gains, delays_ns, is_blocked, metres=places.metres, places=places, remarks=remarks)
