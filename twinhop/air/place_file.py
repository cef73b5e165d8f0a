"""Places, from a table of coordinates in metres or in degrees."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twinhop import tables
from twinhop.host.text import File
from twinhop.tables import Column, Row, Table, angles
from twinhop.tables.place_names import Names

MOST_BYTES, _MOST_ROWS = 1 << 20, 1 << 20
_FARTHEST_M, _HIGHEST_M = 1e8, 1e5  # a map grid's coordinates reach 1e7
_LENGTH = {"m": 1, "metres": 1, "meters": 1, "km": 1000, "ft": 0.3048, "feet": 0.3048, "": 1}
_ANGLE = {"deg": 1, "degrees": 1, "dd": 1, "dms": 1, "": 1, "rad": math.degrees(1)}
_NAME = Column(("name", "place", "site", "label", "node", "id"), holds_names=True)
_X, _Y = Column(("x", "east", "easting"), _LENGTH), Column(("y", "north", "northing"), _LENGTH)
_Z = Column(("z", "h"), _LENGTH)
_HEIGHT = Column(
    (
        *("antenna_height", "antenna_height_agl", "mounting_height", "height_agl", "height_above_ground", "agl"),
        *("height", "pole_height", "mast_height"),
    ),
    _LENGTH,
)
_LATITUDE, _LONGITUDE = Column(("latitude", "lat"), _ANGLE), Column(("longitude", "lon", "lng", "long"), _ANGLE)
_COLUMNS = (_NAME, _X, _Y, _Z, _HEIGHT, _LATITUDE, _LONGITUDE)
_WANTED = "the columns name, and either x_m, y_m and z_m, or latitude, longitude and height_m"
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # of WGS 84
_WIDEST_M = 500_000
_TOWN_DEG = 1  # a town spans less than this, and lies far more than its span from latitude and longitude 0
Array = NDArray[np.float64]


class Places(NamedTuple):
    names: Names
    metres: Array  # for each place: east, north, and up from the ground
    has_heights: bool
    remarks: tuple[str, ...]
    """What was skipped or assumed. Each follows the file's name."""
    remarks_on_heights: tuple[str, ...]
    """Likewise. They do not matter to a map."""


def _from_the_centre(latitudes: Array, longitudes: Array) -> Array:
    """Of the earth, in metres: towards the first place's meridian at the equator, east of that, and to the pole."""
    latitude, longitude = np.radians(latitudes), np.radians(longitudes - longitudes[0])
    radius = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    outwards, east = radius * np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)])
    return np.column_stack([outwards, east, radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)])


def on_a_plane(latitudes: Array, longitudes: Array) -> Array:
    """Metres east and north of the first place, on the plane that touches the earth there.

    >>> on_a_plane(np.array([0, 0.001]), np.array([0, 0.001]))[1].round(1).tolist()
    [111.3, 110.6]
    """
    points, latitude = _from_the_centre(latitudes, longitudes), np.radians(latitudes[0])
    outwards, east, polewards = (points - points[0]).T
    return np.column_stack([east, polewards * np.cos(latitude) - outwards * np.sin(latitude)])


def _check_extent(table: Table, latitudes: Array, longitudes: Array) -> None:
    points = _from_the_centre(latitudes, longitudes)
    chords = np.linalg.norm(points[:, None] - points, axis=2)
    if chords[0].max() > _WIDEST_M:
        usual = int(chords.sum(axis=1).argmin())
        stray, other = table.rows[(far := int(chords[usual].argmax()))], table.text(table.rows[usual], _NAME)
        raise table.error(
            stray,
            f"{table.text(stray, _NAME)!r}, at latitude {latitudes[far]:g} and longitude {longitudes[far]:g}, is "
            f"{chords[usual, far] / 1000:.0f} km from {other!r}; a site spans at most {_WIDEST_M // 1000} km",
        )


def _coordinate(table: Table, column: Column, most: float, compass: str, row: Row) -> float:
    has_degrees = compass and table.unit(column) != "rad"
    angle = table.read(row, column, partial(angles.degrees, compass=compass)) if has_degrees else None
    if not abs(value := table.real(row, column) if angle is None else angle) <= most:
        raise table.error(row, f"expected a number from {-most:g} to {most:g}", column)
    return value


def _column(table: Table, column: Column, most: float, compass: str = "") -> Array:
    return np.array([_coordinate(table, column, most, compass, row) for row in table.rows])


def _is_on_a_grid(table: Table) -> bool:
    """Latitude and longitude say what they are, and so win over an X and a Y that name no unit."""
    has_units = bool(table.unit(_X) and table.unit(_Y)) and table.is_filled(_X, _Y)
    return table.has(_X, _Y) and (has_units or not table.is_filled(_LATITUDE, _LONGITUDE))


def _looks_like_degrees(ground: Array) -> bool:
    span, reach = np.ptp(ground, axis=0).max(), abs(ground).max(axis=0)
    return bool(span < _TOWN_DEG and reach.max() > 10 * span and reach.max() <= 360 and reach.min() <= 90)


def _ground(table: Table) -> Array:
    if _is_on_a_grid(table):
        ground = np.column_stack([_column(table, _X, _FARTHEST_M), _column(table, _Y, _FARTHEST_M)])
        if _looks_like_degrees(ground) and not table.unit(_X):
            raise table.refusal(
                f"has {table.heading(_X)} and {table.heading(_Y)} that look like degrees. If they are, head them "
                "longitude and latitude; if they are metres, head them x_m and y_m"
            )
        return ground
    if not table.has(_LATITUDE, _LONGITUDE):
        raise table.lacks("pair of coordinates", _WANTED)
    degrees = _column(table, _LATITUDE, 90, "ns"), _column(table, _LONGITUDE, 360, "ew")
    _check_extent(table, *degrees)
    return on_a_plane(*degrees)


def _height_column(table: Table) -> Column | None:
    """A heading with a unit wins. After that a height wins over a Z, except for the z_m of x_m and y_m."""
    is_z_first = _is_on_a_grid(table) and table.unit(_Z)
    present = [column for column in ((_Z, _HEIGHT) if is_z_first else (_HEIGHT, _Z)) if table.has(column)]
    if not present and any(column.is_named(heading) for column in (_Z, _HEIGHT) for heading in table.others):
        raise table.lacks("height in m or ft", _WANTED)
    return min(filter(table.is_filled, present), key=lambda column: not table.unit(column), default=None)


def _remarks_on_the_ground(table: Table, ground: Array) -> Iterator[str]:
    grid, degrees = (
        f"{table.heading(one)} and {table.heading(other)}" for one, other in ((_X, _Y), (_LATITUDE, _LONGITUDE))
    )
    if not _is_on_a_grid(table):
        if table.is_filled(_X, _Y):
            yield f"is placed by {degrees}, and not by {grid}"
    elif not (table.unit(_X) and table.unit(_Y)):
        yield f"has {grid} without units, so they are read as metres; for feet or degrees, write x_ft or longitude"
    elif _looks_like_degrees(ground):
        yield f"has {grid} that look like degrees; if they are, head them longitude and latitude"


def _remarks_on_heights(table: Table, used: Column | None) -> Iterator[str]:
    if not used:
        others = f"; if one of {', '.join(table.others)[:200]} is the height above the ground, head it height_m"
        yield "gives no heights, so all places are equally high" + (others if table.others else "")
        return
    if not table.unit(used):
        yield f"has {table.heading(used)} without a unit, so it is read as metres above the ground"
    if table.is_filled(_Z, _HEIGHT):
        unused = _HEIGHT if used is _Z else _Z
        yield f"has both {table.heading(used)} and {table.heading(unused)}; only the first is used as the height"


def parse_places(file: File) -> Places:
    table, names = tables.parse(file.path, file.data, _COLUMNS, _WANTED, _MOST_ROWS), Names()
    if not table.has(_NAME):
        raise table.lacks("name", _WANTED)
    if len(table.rows) < 2:
        raise table.refusal(f"has fewer than two places; expected {_WANTED}")
    for number, row in enumerate(table.rows):
        if table.read(row, _NAME, names.add) != number:
            raise table.error(row, "this place has a row already", _NAME)
    ground, height = _ground(table), _height_column(table)
    metres = np.column_stack([ground, _column(table, height, _HIGHEST_M) if height else np.zeros(len(names))])
    remarks = *table.remarks(), *_remarks_on_the_ground(table, ground)
    return Places(names, metres, bool(height), remarks, tuple(_remarks_on_heights(table, height)))
