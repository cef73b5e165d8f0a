"""A map's features as a layer of points, with their attributes as a table."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from twinhop.errors import InputError, with_notes
from twinhop.tables.columns import words
from twinhop.tables.table import Row, Sheet

MOST_FEATURES, _MOST_ATTRIBUTES = 5000, 1000
_ByWords = dict[tuple[str, ...], str]  # the key is a heading, in whatever letter case


class Point(NamedTuple):
    longitude: float
    latitude: float
    altitude_m: float | None = None
    is_above_ground: bool = False  # otherwise the altitude counts from the sea or the ellipsoid, or is not used

    @property
    def height_m(self) -> float | None:
        return self.altitude_m if self.is_above_ground else None


class Feature(NamedTuple):
    place: str  # such as "feature 7"
    attributes: list[tuple[str, str]]  # of two with one heading, the first counts
    points: list[Point]  # none for a line or an area


class Layer(NamedTuple):
    sheet: Sheet
    points: list[Point]  # one for each row


def _within_limit(path: Path, features: Iterable[Feature]) -> Iterator[Feature]:
    for count, feature in enumerate(features, 1):
        if count > MOST_FEATURES:
            raise InputError(f"{path} has more than {MOST_FEATURES} features; export only those of the site")
        yield feature


def _check_degrees(path: Path, feature: Feature) -> None:
    (point,) = feature.points
    if not (abs(point.longitude) <= 360 and abs(point.latitude) <= 90):
        raise InputError(
            f"{path}, {feature.place}: {point.longitude:g}, {point.latitude:g} is not a longitude and then a latitude "
            "in degrees; export the layer in WGS 84 (EPSG:4326)"
        )


def _sheet(path: Path, features: Sequence[Feature], remarks: list[str]) -> Sheet:
    """An attribute that is empty throughout gets no column."""
    headings, rows = _ByWords(), list[_ByWords]()
    for feature in features:
        rows.append(cells := _ByWords())
        for heading, value in feature.attributes:
            if value.strip():
                headings.setdefault(words(heading), heading)
                cells.setdefault(words(heading), value.strip())
            if len(headings) > _MOST_ATTRIBUTES:
                raise InputError(f"{path} has more than {_MOST_ATTRIBUTES} different attributes")
    filled = [Row(each.place, [row.get(key, "") for key in headings]) for each, row in zip(features, rows, strict=True)]
    return Sheet(list(headings.values()), filled, remarks)


def layer_of(path: Path, features: Iterable[Feature], remarks: list[str]) -> Layer:
    every = list(_within_limit(path, features))
    kept = [feature for feature in every if len(feature.points) == 1]
    if others := [feature.place for feature in every if len(feature.points) != 1]:
        more = f" and {len(others) - 1} more" if others[1:] else ""
        remarks = [*remarks, f"is read without {others[0]}{more}, since only a single point is a place"]
    if not kept:
        raise InputError(with_notes(f"{path} has no points", (f"it {remark}" for remark in remarks)))
    for feature in kept:
        _check_degrees(path, feature)
    return Layer(_sheet(path, kept, remarks), [feature.points[0] for feature in kept])
