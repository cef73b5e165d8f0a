"""Places, from a table of coordinates in metres or in degrees."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twinhop import tables
from twinhop.errors import InputError
from twinhop.host.text import File
from twinhop.site.names import Names
from twinhop.tables import Column, Row, Table

MOST_BYTES, _MOST_ROWS = 1 << 20, 1 << 20
_FARTHEST_M, _HIGHEST_M = 1e8, 1e5  # a map grid's coordinates reach 1e7
_LENGTH = {"m": 1, "metres": 1, "meters": 1, "km": 1000, "ft": 0.3048, "feet": 0.3048, "": 1}
_ANGLE = {"deg": 1, "degrees": 1, "": 1, "rad": math.degrees(1)}
_NAME = Column(("name", "place", "site", "label", "node", "id"))
_X, _Y = Column(("x", "east", "easting"), _LENGTH), Column(("y", "north", "northing"), _LENGTH)
_HEIGHT = Column(("z", "height", "antenna_height", "h"), _LENGTH)
_LATITUDE, _LONGITUDE = Column(("latitude", "lat"), _ANGLE), Column(("longitude", "lon", "lng", "long"), _ANGLE)
_COLUMNS = (_NAME, _X, _Y, _HEIGHT, _LATITUDE, _LONGITUDE)
_WANTED = "the columns name, and either x_m, y_m and z_m, or latitude, longitude and height_m"
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # of WGS 84
_WIDEST_M = 500_000


class Places(NamedTuple):
    names: Names
    metres: NDArray[np.float64]  # for each place: east, north, and up from the ground
    has_heights: bool


def on_a_plane(latitudes: NDArray[np.float64], longitudes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Metres east and north of the first place, on the plane that touches the earth there.

    >>> on_a_plane(np.array([0, 0.001]), np.array([0, 0.001]))[1].round(1).tolist()
    [111.3, 110.6]
    """
    latitude, longitude = np.radians(latitudes), np.radians(longitudes - longitudes[0])
    radius = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    outwards, east = radius * np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)])
    polewards = radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    if (chord := np.linalg.norm([outwards - outwards[0], east, polewards - polewards[0]], axis=0).max()) > _WIDEST_M:
        raise ValueError(f"two places are {chord / 1000:.0f} km apart; at most {_WIDEST_M // 1000} km are possible")
    north = (polewards - polewards[0]) * np.cos(latitude[0]) - (outwards - outwards[0]) * np.sin(latitude[0])
    return np.column_stack([east, north])


def _coordinate(table: Table, row: Row, column: Column, most: float) -> float:
    if not abs(value := table.real(row, column)) <= most:
        raise table.error(row, f"expected a number from {-most:g} to {most:g}", column)
    return value


def _column(table: Table, column: Column, most: float) -> NDArray[np.float64]:
    return np.array([_coordinate(table, row, column, most) for row in table.rows])


def _ground(table: Table) -> NDArray[np.float64]:
    if table.has(_X, _Y):
        return np.column_stack([_column(table, _X, _FARTHEST_M), _column(table, _Y, _FARTHEST_M)])
    if not table.has(_LATITUDE, _LONGITUDE):
        raise table.lacks("pair of coordinates", _WANTED)
    degrees = _column(table, _LATITUDE, 90), _column(table, _LONGITUDE, 360)
    try:
        return on_a_plane(*degrees)
    except ValueError as error:
        raise InputError(f"{table.path}: {error}") from None


def parse_places(file: File) -> Places:
    table, names = tables.parse(file.path, file.data, _COLUMNS, _WANTED, _MOST_ROWS), Names()
    if not table.has(_NAME):
        raise table.lacks("name", _WANTED)
    if not table.has(_HEIGHT) and any(map(_HEIGHT.is_named, table.others)):
        raise table.lacks("height in m or ft", _WANTED)
    if len(table.rows) < 2:
        raise InputError(f"{file.path} has fewer than two places; expected {_WANTED}")
    for number, row in enumerate(table.rows):
        if table.read(row, _NAME, names.add) != number:
            raise table.error(row, "this place has a row already", _NAME)
    heights = _column(table, _HEIGHT, _HIGHEST_M) if table.has(_HEIGHT) else np.zeros(len(names))
    return Places(names, np.column_stack([_ground(table), heights]), table.has(_HEIGHT))
