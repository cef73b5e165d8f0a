"""The points of a map: GeoJSON, KML or KMZ. The file's name says which it is, and reading it fetches nothing."""

import re
from pathlib import Path

from twinhop.tables.maps.layer import Layer, layer_of

__all__ = ["Layer", "kind_by_content", "kind_by_name", "read"]

_SIGNATURES = {".geojson": rb'"FeatureCollection"', ".kmz": rb"\APK(?s:.*)\.kml", ".kml": rb"<kml\b"}


def kind_by_name(path: Path) -> str | None:
    """The usual suffix of its format; None if it is no map."""
    suffix = path.suffix.lower().replace(".json", ".geojson")
    return suffix if suffix in _SIGNATURES else None


def kind_by_content(data: bytes) -> str | None:
    """Only for advice, when a file cannot be read as what its name says.

    >>> kind_by_content(b'<?xml version="1.0"?><kml>'), kind_by_content(b"name,x_m,y_m")
    ('.kml', None)
    """
    return next((suffix for suffix, signature in _SIGNATURES.items() if re.search(signature, data)), None)


def read(path: Path, data: bytes, most_bytes: int) -> Layer:
    """`most_bytes` limits what an archive unpacks to. The libraries are slow to import, so that waits until here."""
    if kind_by_name(path) != ".geojson":
        from twinhop.tables.maps import kml

        return layer_of(path, *kml.read(path, data, most_bytes))
    from twinhop.tables.maps import geojson

    return layer_of(path, *geojson.read(path, data))
