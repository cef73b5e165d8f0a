"""Four made-up poles, in each kind of file that a city may keep them in."""

import io
import json
import zipfile
from xml.sax.saxutils import escape

from support import write_table

ODD = '<b>"Süd" & {x}</b>, $HOME'
POLES = [
    ("Depot", 48.137, 11.575, 7.0),
    ("Pole 12", 48.13708123, 11.5768, 6.096),
    (ODD, 48.13692, 11.577, 6.096),
    ("School", 48.1371, 11.579, 9.0),
]
CITY = "name=POLE_ID,latitude=YCOORD,longitude=XCOORD,height=MOUNT_FT"


def feature(name, latitude, longitude, height, *altitude):
    geometry = {"type": "Point", "coordinates": [longitude, latitude, *altitude]}
    return {"type": "Feature", "geometry": geometry, "properties": {"name": name, "height_m": height}}


def geojson(features=None):
    features = [feature(*pole, 520) for pole in POLES] if features is None else features
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def placemark(name, latitude, longitude, altitude, mode="relativeToGround", data=""):
    point = f"<altitudeMode>{mode}</altitudeMode><coordinates>\n {longitude},{latitude},{altitude} </coordinates>"
    return f"<Placemark><name>{escape(name)}</name>{data}<Point>{point}</Point></Placemark>\n"


def kml(body=None, namespace="http://www.opengis.net/kml/2.2"):
    body = "".join(placemark(*pole) for pole in POLES) if body is None else body
    return f'<kml xmlns="{namespace}"><Document><Folder>\n{body}</Folder></Document></kml>'.encode()


def kmz(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def citys_table(path):
    """Its X, Y, Z and Name would all mislead a guess."""
    rows = [(name, "lamp", 1, 2, 520, lat, lon, height / 0.3048) for name, lat, lon, height in POLES]
    return write_table(path, "POLE_ID,Name,X_m,Y_m,Z_m,YCOORD,XCOORD,MOUNT_FT", rows)
