"""Places, from a table of coordinates in metres or in degrees, or from the points of a map."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np

from twinhop import tables
from twinhop.air.places import Array, Places, from_the_centre, on_a_plane
from twinhop.errors import InputError
from twinhop.host.text import File
from twinhop.tables import Column, Row, Table, angles, maps
from twinhop.tables.chosen import Choices
from twinhop.tables.place_names import Names

MOST_BYTES, _MOST_ROWS = 4 << 20, 10_000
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
COLUMNS = (_NAME, _X, _Y, _Z, _HEIGHT, _LATITUDE, _LONGITUDE)
_WANTED = "the columns name, and either x_m, y_m and z_m, or latitude, longitude and height_m"
_WANTED_OF_A_MAP = "points that each have a name"
_WIDEST_M = 500_000
_TOWN_DEG = 1  # a town spans less than this, and lies far more than its span from latitude and longitude 0


def _check_extent(table: Table, degrees: Array) -> None:
    points = from_the_centre(degrees)
    chords = np.linalg.norm(points[:, None] - points, axis=2)
    if chords[0].max() > _WIDEST_M:
        usual = int(chords.sum(axis=1).argmin())
        stray, other = table.rows[(far := int(chords[usual].argmax()))], table.text(table.rows[usual], _NAME)
        raise table.error(
            stray,
            f"{table.text(stray, _NAME)!r}, at latitude {degrees[far, 0]:g} and longitude {degrees[far, 1]:g}, is "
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
    for column in (_X, _Y, _LATITUDE, _LONGITUDE):
        if table.is_chosen(column):
            return column in (_X, _Y) and table.has(_X, _Y)
    has_units = bool(table.unit(_X) and table.unit(_Y)) and table.is_filled(_X, _Y)
    return table.has(_X, _Y) and (has_units or not table.is_filled(_LATITUDE, _LONGITUDE))


def _looks_like_degrees(ground: Array) -> bool:
    span, reach = np.ptp(ground, axis=0).max(), abs(ground).max(axis=0)
    return bool(span < _TOWN_DEG and reach.max() > 10 * span and reach.max() <= 360 and reach.min() <= 90)


def _grid(table: Table) -> Array:
    ground = np.column_stack([_column(table, _X, _FARTHEST_M), _column(table, _Y, _FARTHEST_M)])
    if _looks_like_degrees(ground) and not table.unit(_X):
        raise table.refusal(
            f"has {table.heading(_X)} and {table.heading(_Y)} that look like degrees. If they are, head them "
            f"longitude and latitude, or give --columns longitude={table.heading(_X)},latitude={table.heading(_Y)}; "
            "if they are metres, head them x_m and y_m"
        )
    return ground


def _degrees(table: Table) -> Array:
    if not table.has(_LATITUDE, _LONGITUDE):
        raise table.lacks("pair of coordinates", _WANTED, "latitude", "longitude")
    degrees = np.column_stack([_column(table, _LATITUDE, 90, "ns"), _column(table, _LONGITUDE, 360, "ew")])
    _check_extent(table, degrees)
    return degrees


def _positions(table: Table) -> tuple[Array, Array | None]:
    """In metres and, if the table has them, in degrees. Beside a grid, degrees only serve to draw a map."""
    if not _is_on_a_grid(table):
        return on_a_plane(degrees := _degrees(table)), degrees
    ground = _grid(table)
    with suppress(InputError):
        return ground, _degrees(table)
    return ground, None


def _height_column(table: Table) -> Column | None:
    """A heading with a unit wins. After that a height wins over a Z, except for the z_m of x_m and y_m."""
    if chosen := next(filter(table.is_chosen, (_HEIGHT, _Z)), None):
        return chosen
    is_z_first = _is_on_a_grid(table) and table.unit(_Z)
    present = [column for column in ((_Z, _HEIGHT) if is_z_first else (_HEIGHT, _Z)) if table.has(column)]
    if not present and any(column.is_named(heading) for column in (_Z, _HEIGHT) for heading in table.others):
        raise table.lacks("height in m or ft", _WANTED, "height_m")
    return min(filter(table.is_filled, present), key=lambda column: not table.unit(column), default=None)


def _remarks_on_the_ground(table: Table, ground: Array) -> Iterator[str]:
    grid, degrees = (
        f"{table.heading(one)} and {table.heading(other)}" for one, other in ((_X, _Y), (_LATITUDE, _LONGITUDE))
    )
    if not _is_on_a_grid(table):
        if table.is_filled(_X, _Y) and not table.is_chosen(_LATITUDE):
            yield f"is placed by {degrees}, and not by {grid}"
    elif not (table.unit(_X) and table.unit(_Y)):
        yield f"has {grid} without units, so they are read as metres; for feet or degrees, write x_ft or longitude"
    elif _looks_like_degrees(ground):
        yield f"has {grid} that look like degrees; if they are, head them longitude and latitude"


def _remarks_on_heights(table: Table, used: Column | None) -> Iterator[str]:
    if not used:
        advice = "is the height above the ground, head it height_m or give --columns height_m=HEADING"
        others = f"; if one of {', '.join(table.others)[:200]} {advice}" if table.others else ""
        yield f"gives no heights, so all places are equally high{others}"
    elif not table.unit(used):
        yield f"has {table.heading(used)} without a unit, so it is read as metres above the ground"


def _names(table: Table, wanted: str) -> Names:
    if not table.has(_NAME):
        raise table.lacks("name", wanted, "name")
    if len(table.rows) < 2:
        raise table.refusal(f"has fewer than two places; expected {wanted}")
    names = Names()
    for number, row in enumerate(table.rows):
        if table.read(row, _NAME, names.add) != number:
            raise table.error(row, "this place has a row already", _NAME)
    return names


def _from_a_table(file: File, choices: Choices) -> Places:
    table = tables.parse(file.path, file.data, COLUMNS, _WANTED, _MOST_ROWS, choices)
    names, (ground, degrees), height = _names(table, _WANTED), _positions(table), _height_column(table)
    metres = np.column_stack([ground, _column(table, height, _HIGHEST_M) if height else np.zeros(len(names))])
    remarks, on_heights = (
        (*table.remarks(), *_remarks_on_the_ground(table, ground)),
        [*_remarks_on_heights(table, height)],
    )
    if height and table.is_filled(_Z, _HEIGHT) and not table.is_chosen(height):
        unused = table.heading(_HEIGHT if height is _Z else _Z)
        on_heights.append(f"has both {table.heading(height)} and {unused}; only the first is used as the height")
    return Places(names, metres, degrees, bool(height), remarks, tuple(on_heights))


def _heights_on_a_map(table: Table, layer: maps.Layer) -> tuple[Array | None, list[str]]:
    """With remarks. A map's Z is nearly always the ground's elevation, so here only a height counts."""
    has_own = any(point.height_m is not None for point in layer.points)
    if table.has(_HEIGHT):
        remarks = [*_remarks_on_heights(table, _HEIGHT)]
        if has_own and not table.is_chosen(_HEIGHT):
            remarks.append(f"has both {table.heading(_HEIGHT)} and altitudes; only the first is used as the height")
        return _column(table, _HEIGHT, _HIGHEST_M), remarks
    if not has_own:
        unused = "has altitudes that do not count from the ground, so they are not used as heights"
        has_altitudes = any(point.altitude_m for point in layer.points)
        return None, [*([unused] if has_altitudes else []), *_remarks_on_heights(table, None)]
    for row, point in zip(table.rows, layer.points, strict=True):
        if point.height_m is None or not abs(point.height_m) <= _HIGHEST_M:
            raise table.error(row, "expected an altitude that is relative to the ground, as other places have", _NAME)
    return np.array([point.height_m for point in layer.points]), []


def _from_a_map(file: File, choices: Choices) -> Places:
    if stray := [choice.ours for choice in choices if not choice.is_for((_NAME, _HEIGHT))]:
        raise InputError(f"columns: the points of {file.path} need no {stray[0]}; choose only a name or a height_m")
    layer = maps.read(file.path, file.data, MOST_BYTES)
    table = Table(file.path, layer.sheet, (_NAME, _HEIGHT), choices)
    names, degrees = (
        _names(table, _WANTED_OF_A_MAP),
        np.array([(each.latitude, each.longitude) for each in layer.points]),
    )
    _check_extent(table, degrees)
    heights, on_heights = _heights_on_a_map(table, layer)
    metres = np.column_stack([on_a_plane(degrees), np.zeros(len(names)) if heights is None else heights])
    return Places(names, metres, degrees, heights is not None, tuple(table.remarks()), tuple(on_heights))


@lru_cache(maxsize=2)
def _parse(file: File, map_kind: str | None, choices: Choices) -> Places:
    """Every copy of a Scenario asks for it."""
    return _from_a_map(file, choices) if map_kind else _from_a_table(file, choices)


def parse_places(file: File, choices: Choices = ()) -> Places:
    try:
        return _parse(file, maps.kind_by_name(file.path), choices)
    except InputError:
        if (kind := maps.kind_by_content(file.data)) not in (None, maps.kind_by_name(file.path)):
            raise InputError(f"{file.path} is not what its name says; if it is {kind}, name it so") from None
        raise
