"""Places from a city's files: GeoJSON, KML, KMZ and tables with its own headings. And the plan back as GeoJSON."""

import socket
import zipfile
from xml.sax.saxutils import escape

import numpy as np
import pytest
import yaml
from geojson_pydantic import FeatureCollection
from poles import CITY, ODD, POLES, citys_table, feature, geojson, kml, kmz, placemark
from support import ROOT, twinhop, write_table

from twinhop import InputError, Scenario, Study, plan_site, sweep
from twinhop.air.place_file import MOST_BYTES, parse_places
from twinhop.host.text import File
from twinhop.settings.columns import choices_of, read_columns


def places_in(tmp_path, name, data, columns=()):
    return parse_places(File(tmp_path / name, data), choices_of(read_columns(columns)))


def write(path, data):
    path.write_bytes(data)
    return path


def plan_of(places, **settings):
    return plan_site("depot", "school", places=places, power_dbm=10, path_loss="umi-los", **settings)


def test_the_same_poles_give_one_plan_from_every_kind_of_file(tmp_path, caplog):
    expected = plan_of(write_table(tmp_path / "poles.csv", "name,latitude,longitude,height_m", POLES))
    assert set(expected.route[1]) == {"Pole 12", ODD}
    files = {"a.geojson": geojson(), "a.JSON": geojson(), "a.kml": kml(), "a.kmz": kmz({"doc.kml": kml()})}
    for name, data in files.items():
        plan = plan_of(write(tmp_path / name, data))
        assert plan.to_dict() | {"settings": {}} == expected.to_dict() | {"settings": {}}, name
    plan = plan_of(citys_table(tmp_path / "city.csv"), columns=CITY)
    assert (plan.route, plan.rate) == (expected.route, pytest.approx(expected.rate, rel=1e-9))
    assert caplog.messages == []


def test_the_examples_map_has_the_poles_of_its_table():
    table, on_a_map = (ROOT / "examples" / name for name in ("corner.csv", "corner.geojson"))
    expected = places_in(table.parent, table.name, table.read_bytes())
    found = places_in(on_a_map.parent, on_a_map.name, on_a_map.read_bytes(), "name=POLE_ID,height_ft=MOUNT")
    assert found.names.shown == expected.names.shown
    np.testing.assert_allclose(found.metres, expected.metres, atol=0.1)


def extended(name, latitude, longitude, height):
    simple = f'<SchemaData schemaUrl="#s"><SimpleData name="POLE_ID">{escape(name)}</SimpleData></SchemaData>'
    data = f'<ExtendedData>{simple}<Data name="HT"><value>{height}</value></Data></ExtendedData>'
    return placemark("", latitude, longitude, 520, "absolute", data)


def as_multipoint(each):
    return each | {"geometry": {"type": "MultiPoint", "coordinates": [each["geometry"]["coordinates"]]}}


def with_properties(**more):
    return [(each := feature(*pole)) | {"properties": each["properties"] | more} for pole in POLES]


LINK = "<NetworkLink><Link><href>layers/poles.kml</href></Link></NetworkLink>"


@pytest.mark.parametrize(
    ("name", "data", "columns"),
    [
        ("a.geojson", geojson().decode().encode("utf-16"), ()),
        ("a.geojson", b"\xef\xbb\xbf" + geojson(), ()),
        ("a.geojson", geojson([as_multipoint(feature(*pole)) for pole in POLES]), ()),
        ("a.geojson", geojson(with_properties(x_m=1, y_m=2, z_m=520, lat=0, tags={"a": 1}, Name=None)), ()),
        ("a.kml", kml(namespace="http://earth.google.com/kml/2.1"), ()),
        ("a.kml", kml(namespace=""), ()),
        ("a.kml", b'<?xml version="1.0" encoding="ISO-8859-1"?>' + kml().decode().encode("latin-1"), ()),
        ("a.kml", kml("".join(extended(*pole) for pole in POLES)), "name=pole id,height_m=HT"),
        ("a.kmz", kmz({"doc.kml": kml(LINK), "layers/poles.kml": kml(), "a.png": bytes(2 * MOST_BYTES)}), ()),
    ],
    ids=range(9),
)
def test_a_map_reads_the_same_however_it_was_exported(tmp_path, name, data, columns):
    places = places_in(tmp_path, name, data, columns)
    assert places.names.shown == [pole[0] for pole in POLES]
    assert np.column_stack([places.degrees, places.metres[:, 2]]).tolist() == [list(pole[1:]) for pole in POLES]
    assert places.remarks + places.remarks_on_heights == ()


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.geojson", geojson([feature(*pole[:3], None, 520) for pole in POLES])),
        ("a.kml", kml("".join(placemark(*pole[:3], 520, "absolute") for pole in POLES))),
        ("a.kml", kml("".join(placemark(*pole[:3], 520, "clampToGround") for pole in POLES))),
    ],
    ids=["GeoJSON", "absolute", "clamped"],
)
def test_an_altitude_above_the_sea_is_not_taken_for_a_height(tmp_path, name, data):
    assert places_in(tmp_path, name, data).metres[:, 2].tolist() == [0] * 4
    with pytest.raises(InputError, match=r"height above the ground.* altitudes that do not count from the ground"):
        plan_of(write(tmp_path / name, data))


def test_lines_and_links_are_passed_over_aloud_and_nothing_is_fetched(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/more.kml"
        street = "<Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>"
        body = street + LINK.replace("layers/poles.kml", url) + "".join(placemark(*pole) for pole in POLES)
        places = places_in(tmp_path, "a.kml", f'<!DOCTYPE kml SYSTEM "{url}">'.encode() + kml(body))
        with pytest.raises(BlockingIOError):
            server.accept()
    assert len(places.names) == 4
    assert "NetworkLink, which is not followed" in places.remarks[0]
    assert "without the Placemark in line 2" in places.remarks[1]


def test_an_entity_reads_no_other_file(tmp_path):
    secret = write(tmp_path / "secret", b"hidden")
    doctype = f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{secret.as_uri()}">]>'.encode()
    with pytest.raises(InputError, match="entities of a DOCTYPE"):
        places_in(tmp_path, "a.kml", doctype + kml().replace(b"Depot", b"&e;"))


def understated(archive):
    """Its directory claims 100 bytes."""
    at = archive.rindex(b"PK\x01\x02") + 24
    return archive[:at] + (100).to_bytes(4, "little") + archive[at + 4 :]


HUGE = kmz({"doc.kml": b" " * (MOST_BYTES + 1)})
REFUSED = [
    ("a.geojson", b"name,x_m,y_m\na,0,0\nb,9,9", r"not a GeoJSON FeatureCollection \(Invalid JSON"),
    ("a.geojson", b'{"type": "Topology"}', r"not a GeoJSON FeatureCollection \(type"),
    ("a.geojson", b"[" * 100_000, "not a GeoJSON FeatureCollection"),
    ("a.geojson", kml(), r"not what its name says; if it is \.kml"),
    ("a.csv", geojson(), r"not what its name says; if it is \.geojson"),
    ("a.kml", kmz({"doc.kml": kml()}), r"not what its name says; if it is \.kmz"),
    ("a.kmz", kml(), r"not what its name says; if it is \.kml"),
    ("a.kml", b"", "is not KML"),
    ("a.kml", b"<gpx/>", "its root element is <gpx>"),
    ("a.kml", kml()[:-9], "is not KML .* line 10"),
    ("a.kmz", b"name,x,y", "is not KMZ"),
    ("a.kmz", kmz({"poles.shp": b""}), r"holds no \.kml file"),
    ("a.kmz", kmz({"doc.kml": kml()}, zipfile.ZIP_BZIP2), "another method than deflate"),
    ("a.kmz", HUGE, "unpacks to more than 4 MiB"),
    ("a.kmz", understated(HUGE), "is damaged"),
    ("a.geojson", b" " * (MOST_BYTES + 1), "larger than 4 MiB"),
    ("a.kml", kml("<Placemark/>" * 5001), "more than 5000 features"),
    ("a.geojson", geojson([feature(f"p{n}", 48, 11 + n / 1e4, 6) for n in range(201)]), "feature 201: .*at most 200"),
    ("a.geojson", geojson(with_properties(**{f"k{n}": 1 for n in range(1000)})), "1000 different attributes"),
    ("a.geojson", geojson([]), "has no points"),
    ("a.kml", kml(LINK), "has no points. Note that it has a NetworkLink"),
    ("a.geojson", geojson([feature("a", 5334000, 691000, 6)]), r"feature 1: .* WGS 84 \(EPSG:4326\)"),
    ("a.geojson", geojson([feature("a", 48, "east", 6)]), r"\(feature 1, geometry Point coordinates.* number"),
    ("a.geojson", geojson([feature(None, *pole[1:]) for pole in POLES]), "no name .* --columns name=HEADING"),
    ("a.geojson", geojson([feature(*pole) for pole in POLES * 2]), "feature 5: name = 'Depot': this place has a row"),
    ("a.geojson", geojson([feature(*POLES[0]), feature("b", 48.1, 11.6, None)]), "feature 2: height_m = ''"),
    ("a.kml", kml().replace(b"48.137,", b"north,"), "line 2: expected a Point's coordinates"),
    ("a.kml", kml().replace(b"48.137,", b"nan,"), "line 2: .* is not a longitude"),
    ("a.kml", kml().replace(b"relativeToGround", b"absolute", 1), "'Depot': expected an altitude that is relative"),
]


@pytest.mark.parametrize(("name", "data", "cause"), REFUSED, ids=[cause[:30] for *_, cause in REFUSED])
def test_a_bad_map_is_refused_with_its_cause(tmp_path, name, data, cause):
    with pytest.raises(InputError, match=cause):
        plan_of(write(tmp_path / name, data))


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (None, "Name = 'lamp': this place has a row already"),
        ("name=POLE", r"has no 'POLE' among its columns \(POLE_ID, Name"),
        ("POLE_ID=name", "pole_id is not a column of ours; .* name, latitude"),
        ("name=POLE_ID,latitude=YCOORD", "no pair of coordinates .* --columns latitude=HEADING,longitude=HEADING"),
        ("name=POLE_ID,height_cm=Z_m", "height_cm has no unit that is known"),
        ("latitude=XCOORD,longitude=XCOORD", "given for two columns"),
        ("name=POLE_ID,Name=X", "name is given twice"),
        ("POLE_ID", "expected our name and your heading"),
    ],
)
def test_bad_columns_are_refused_with_their_cause(tmp_path, columns, cause):
    with pytest.raises(InputError, match=cause):
        plan_of(citys_table(tmp_path / "city.csv"), columns=columns)


def test_columns_name_the_headings_of_a_link_table_below_a_title_and_beat_every_guess(tmp_path):
    text = "From the survey, to the planners\n\nVon;Nach;Dämpfung;Gain (dB)\na;b;80,5;-8\nb;a;90;-8\n"
    links = write(tmp_path / "survey.csv", text.encode("cp1252"))
    with pytest.raises(InputError, match="--columns sender=HEADING,listener=HEADING"):
        plan_site("a", "b", links=links, power_dbm=0)
    plan = plan_site("a", "b", links=links, power_dbm=0, columns={"tx": "von", "rx": "nach", "loss_db": "Dämpfung"})
    assert plan.half_duplex_hops[0]["snr_db"] == pytest.approx(92.1 - 80.5, abs=0.05)


def test_columns_travel_through_scenario_files_compose_and_sweeps(tmp_path):
    citys_table(tmp_path / "city.csv")
    section = "".join(f'{ours} = "{theirs}"\n' for ours, theirs in choices_of(read_columns(CITY)))
    (file := tmp_path / "site.toml").write_text(f'places = "city.csv"\npower_dbm = 10\n[columns]\n{section}')
    best = tmp_path / "best.toml"
    assert twinhop("site", file, "--from=depot", "--to=school", "-o", best).status == 0
    assert Scenario.load(best).columns == tuple(CITY.split(","))
    services = yaml.safe_load(twinhop("compose", best, "--block=1024").out)["services"]
    assert f"--columns={CITY}" in services["orchestrator"]["command"]
    direct = Scenario.load(best).replace(route="depot,school", block=1024, messages=2)
    study = sweep(direct, extra_loss_db=[0, 6], workers=1)
    assert study.rows[0]["snr_db"] - study.rows[1]["snr_db"] == pytest.approx(6, abs=1e-3)
    assert sweep(**direct.settings() | {"scheme": None}, workers=1).rows[0]["asked_scheme"] == "auto"
    assert Study(study.to_dataframe()).rows[0]["columns"] == CITY.split(",")


@pytest.mark.parametrize("heading", ["sender,listener,gain_db", "sender,listener,real,imag,delay_ns"])
def test_an_extra_loss_costs_every_link_as_much_as_a_lower_power(tmp_path, heading):
    values = [-80] if "gain" in heading else [1e-4, 0, 100]
    links = write_table(tmp_path / "links.csv", heading, [("a", "b", *values)])
    rainy, weak = ({"links": links} | each for each in ({"power_dbm": 9, "extra_loss_db": 6}, {"power_dbm": 3}))
    assert plan_site("a", "b", **rainy).half_duplex_rate == pytest.approx(plan_site("a", "b", **weak).half_duplex_rate)
    assert Scenario(route="a,b", **rainy).snr_db == Scenario(route="a,b", **weak).snr_db
    with pytest.raises(InputError, match="one value for every link"):
        plan_site("a", "b", **rainy | {"extra_loss_db": [1, 2]})
    with pytest.raises(InputError, match="no route"):
        plan_site("a", "b", **rainy | {"extra_loss_db": 400})


def plan_into(out, places):
    return twinhop("site", "--places", places, "--power-dbm=10", "--from=depot", "--to=school", "--json", "--out", out)


def test_the_plan_goes_back_on_the_map_with_its_names_as_text(tmp_path):
    plan = plan_into(tmp_path / "plan", write(tmp_path / "poles.kml", kml())).report
    written = (tmp_path / "plan/site.geojson").read_bytes()
    features = FeatureCollection.model_validate_json(written).features
    points = {each.properties["name"]: each for each in features if each.geometry.type == "Point"}
    assert [
        (name, *each.geometry.coordinates[::-1], each.properties["height_m"]) for name, each in points.items()
    ] == POLES
    assert points[plan["route"][1][1]].properties["radio"] == "relay1b"
    for answer, key in (
        ("pairs", "hops"),
        ("ordinary route", "half_duplex_hops"),
        ("true full duplex", "full_duplex_hops"),
    ):
        lines = [each for each in features if each.properties.get("answer") == answer]
        assert [{field: each.properties[field] for field in plan[key][0]} for each in lines] == plan[key]
        for each in lines:
            ends = [points[each.properties[end]].geometry.coordinates for end in ("sender", "listener")]
            assert each.geometry.coordinates == ends
    assert "<b>" not in (tmp_path / "plan/site.html").read_text()
    assert plan_into(tmp_path / "again", tmp_path / "plan/site.geojson").report["rate"] == plan["rate"]


def test_a_map_of_ours_is_replaced_or_removed_and_the_users_own_is_kept(tmp_path):
    poles, file = write(tmp_path / "poles.kml", kml()), tmp_path / "site.geojson"
    on_a_grid = write_table(tmp_path / "grid.csv", "name,x_m,y_m,z_m", [("depot", 0, 0, 6), ("school", 99, 0, 6)])
    assert [plan_into(tmp_path, poles).status for _ in range(2)] == [0, 0]
    assert "which this command reads" in plan_into(tmp_path, file).err
    assert plan_into(tmp_path, on_a_grid).status == 0
    assert not file.exists()
    write(file, geojson())
    assert "is not as Twinhop wrote it" in plan_into(tmp_path, poles).err
    assert plan_into(tmp_path, on_a_grid).status == 0
    assert file.read_bytes() == geojson()
