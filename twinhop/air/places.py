"""Named places, and their degrees on WGS 84 as metres on a plane."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twinhop.tables.place_names import Names

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # of WGS 84
Array = NDArray[np.float64]


class Places(NamedTuple):
    names: Names
    metres: Array  # for each place: east, north, and up from the ground
    degrees: Array | None  # for each place: its latitude and longitude
    has_heights: bool
    remarks: tuple[str, ...]
    """What was skipped or assumed. Each follows the file's name."""
    remarks_on_heights: tuple[str, ...]
    """Likewise. They do not matter to a map."""


def from_the_centre(degrees: Array) -> Array:
    """Of the earth, in metres: towards the first place's meridian at the equator, east of that, and to the pole."""
    latitude, longitude = np.radians(degrees[:, 0]), np.radians(degrees[:, 1] - degrees[0, 1])
    radius = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    outwards, east = radius * np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)])
    return np.column_stack([outwards, east, radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)])


def on_a_plane(degrees: Array) -> Array:
    """Metres east and north of the first place, on the plane that touches the earth there.

    >>> on_a_plane(np.array([[0, 0], [0.001, 0.001]]))[1].round(1).tolist()
    [111.3, 110.6]
    """
    points, latitude = from_the_centre(degrees), np.radians(degrees[0, 0])
    outwards, east, polewards = (points - points[0]).T
    return np.column_stack([east, polewards * np.cos(latitude) - outwards * np.sin(latitude)])
