"""KML (OGC 07-147r2), and KMZ, which is a ZIP archive of it. An altitude is a height only if `relativeToGround`."""

import io
import logging
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import cast

import fastkml
from fastkml.enums import AltitudeMode
from fastkml.types import Element
from fastkml.utils import find_all
from lxml import etree

from twinhop.errors import InputError
from twinhop.tables.maps.layer import Feature, Point

logging.getLogger("fastkml").addHandler(logging.NullHandler())  # it logs what it passes over as whole XML elements
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # those of KMZ; `zipfile` cannot bound what others unpack to


def _unpacked(path: Path, data: bytes, most_bytes: int) -> list[bytes]:
    """Every KML file of the archive, since GDAL writes one for each layer. Pictures stay packed."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [each for each in archive.infolist() if _is_kml(each)]
            if sum(each.file_size for each in members) > most_bytes:
                raise InputError(f"{path} unpacks to more than {most_bytes >> 20} MiB of KML")
            if any(each.compress_type not in _METHODS for each in members):
                raise InputError(f"{path} is not KMZ: it is packed by another method than deflate")
            documents = [archive.open(each).read(each.file_size) for each in members]
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"{path} is not KMZ, or is damaged ({str(error)[:200]})") from None
    if not documents:
        raise InputError(f"{path} is not KMZ: the archive holds no .kml file")
    return documents


def _is_kml(member: zipfile.ZipInfo) -> bool:
    return member.filename.lower().endswith(".kml") and not member.filename.startswith("__MACOSX/")


def _root(path: Path, document: bytes) -> etree._Element:
    parser = etree.XMLParser(resolve_entities=False, load_dtd=False, no_network=True, remove_comments=True)
    try:
        root = etree.fromstring(document.lstrip(), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(f"{path} is not KML ({str(error.msg)[:200]})") from None
    if (name := etree.QName(root).localname) != "kml":
        raise InputError(f"{path} is not KML: its root element is <{name[:40]}>")
    if next(root.iter(etree.Entity), None) is not None:
        raise InputError(f"{path} uses entities of a DOCTYPE, which are not read; save it again as plain KML")
    return root


def _point(path: Path, place: str, point: fastkml.Point) -> Point:
    positions = point.kml_coordinates.coords if point.kml_coordinates else ()
    if len(positions) != 1 or len(positions[0]) not in (2, 3):
        raise InputError(f"{path}, {place}: expected a Point's coordinates as longitude,latitude and perhaps altitude")
    return Point(*positions[0])._replace(is_above_ground=point.altitude_mode is AltitudeMode.relative_to_ground)


def _attributes(placemark: fastkml.Placemark) -> Iterator[tuple[str, str]]:
    yield "name", placemark.name or ""
    for each in find_all(placemark.extended_data, of_type=(fastkml.Data, fastkml.SimpleData)):
        assert isinstance(each, fastkml.Data | fastkml.SimpleData)
        yield each.name or "", each.value or ""


def _feature(path: Path, element: etree._Element) -> Feature:
    """Google Earth's namespaces of before KML 2.2 have the same elements."""
    place, namespace = f"the Placemark in line {element.sourceline}", element.tag.removesuffix("Placemark")
    placemark = fastkml.Placemark.class_from_element(
        ns=namespace, name_spaces={"kml": namespace}, element=cast(Element, element), strict=False
    )
    found = find_all(placemark.kml_geometry, of_type=fastkml.Point)
    points = [_point(path, place, each) for each in found if isinstance(each, fastkml.Point)]
    return Feature(place, list(_attributes(placemark)), points)


def read(path: Path, data: bytes, most_bytes: int) -> tuple[Iterator[Feature], list[str]]:
    """The features, and remarks that each follow the file's name."""
    documents = _unpacked(path, data, most_bytes) if path.suffix.lower() == ".kmz" else [data]
    roots = [_root(path, document) for document in documents]
    links = sum(len(root.findall(".//{*}NetworkLink")) for root in roots)
    has_outside_links = links >= len(roots)  # an archive's first file links to each of the others
    remarks = ["has a NetworkLink, which is not followed; save its places into the file"] if has_outside_links else []
    return (_feature(path, element) for root in roots for element in root.iter("{*}Placemark")), remarks
