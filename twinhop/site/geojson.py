"""A site's plan as GeoJSON (RFC 7946), for a GIS. docs/sites.md defines each property."""

import json
import math
from collections.abc import Iterator
from typing import Any

from twinhop.air.places import Places
from twinhop.model.route import radios_of
from twinhop.results import site_summary
from twinhop.results.site_fields import SiteFields
from twinhop.tables.names import key

FORMAT = 1
Feature = dict[str, Any]


def _feature(shape: str, coordinates: list[Any], **properties: Any) -> Feature:
    return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}


def _positions(places: Places) -> dict[str, list[float]]:
    """By each name's key. They have no third number, which would count from the ellipsoid."""
    assert places.degrees is not None
    located = zip(places.names.shown, places.degrees.tolist(), strict=True)
    return {key(name): [math.remainder(longitude, 360), latitude] for name, (latitude, longitude) in located}


def _places(plan: SiteFields, places: Places) -> Iterator[Feature]:
    radios = {key(name): radio for radio, name in radios_of(plan.route).items()}
    for name, position, metres in zip(places.names.shown, _positions(places).values(), places.metres, strict=True):
        height_m = float(metres[2]) if places.has_heights else None
        yield _feature("Point", position, name=name, height_m=height_m, radio=radios.get(key(name)))


def _hops(plan: SiteFields, places: Places) -> Iterator[Feature]:
    positions = _positions(places)
    for answer in site_summary.answers(plan):
        for hop in answer.hops:
            ends = [positions.get(key(hop["sender"])), positions.get(key(hop["listener"]))]
            if None not in ends:
                yield _feature("LineString", ends, answer=answer.label, rate=answer.rate, rate_mbps=answer.mbps, **hop)


def as_geojson(plan: SiteFields, places: Places) -> str:
    """The places must have degrees. A hop is left out if they lack one of its ends."""
    about = {"format": FORMAT, "version": plan.version, "verdict": plan.verdict}
    collection = {
        "type": "FeatureCollection",
        "twinhop": about,
        "features": [*_places(plan, places), *_hops(plan, places)],
    }
    return json.dumps(collection, indent=1, ensure_ascii=False) + "\n"
