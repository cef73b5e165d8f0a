"""GeoJSON (RFC 7946). A position's third number counts from the ellipsoid, so it is no height above the ground."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geojson_pydantic
from geojson_pydantic.geometries import Geometry
from pydantic import ValidationError

from twinhop.errors import InputError
from twinhop.host.text import NOT_UNICODE, as_text
from twinhop.tables.maps.layer import Feature, Point

_Feature = geojson_pydantic.Feature[Geometry, dict[str, Any]]
_Collection = geojson_pydantic.FeatureCollection[_Feature]


def _points(geometry: Geometry | None) -> list[Point]:
    """Layers that began as shapefiles often give each point as a MultiPoint of one."""
    if isinstance(geometry, geojson_pydantic.Point):
        return [Point(*geometry.coordinates)]
    if isinstance(geometry, geojson_pydantic.MultiPoint):
        return [Point(*position) for position in geometry.coordinates]
    return []


def _features(collection: _Collection) -> Iterator[Feature]:
    for number, feature in enumerate(collection.features, 1):
        given = [*(feature.properties or {}).items(), ("id", feature.id)]
        attributes = [(key, str(value)) for key, value in given if isinstance(value, str | int | float)]
        yield Feature(f"feature {number}", attributes, _points(feature.geometry))


def _cause(error: ValidationError) -> str:
    first = error.errors()[0]
    match first["loc"]:
        case ("features", int(index), *members):
            member = " ".join(each for each in members if isinstance(each, str))
            return f"feature {index + 1}, {member}: {first['msg']}"
        case ():
            return first["msg"]
    return f"{first['loc'][0]}: {first['msg']}"


def read(path: Path, data: bytes) -> tuple[Iterator[Feature], list[str]]:
    """The features, and remarks that each follow the file's name."""
    text = as_text(path, data)
    try:
        collection = _Collection.model_validate_json(text.content)
    except ValidationError as error:
        raise InputError(f"{path} is not a GeoJSON FeatureCollection ({_cause(error)[:200]})") from None
    return _features(collection), [] if text.is_unicode else [NOT_UNICODE]
