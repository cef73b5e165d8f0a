"""Link tables, places and routes, as people and tools write them."""

import math
import re

import numpy as np
import pytest
from support import ROOT, street, twinhop, write_table

from twinhop import InputError, Scenario, plan_site
from twinhop.air import antenna, link_file
from twinhop.air.site_loading import load_site
from twinhop.settings.real_air import RealAir
from twinhop.settings.route import read_route
from twinhop.settings.scenario_file import to_toml
from twinhop.settings.site import defaults

GAINS, PATHS = "sender,listener,gain_db\n", "sender,listener,delay_ns,real,imag\n"
XYZ = "name,x_m,y_m,z_m\n"


def site_of(tmp_path, key, text, encoding="utf-8", **more):
    (file := tmp_path / "table.csv").write_bytes(text.encode(encoding))
    settings = {key: file, "power_dbm": 0} | more
    return load_site(settings | defaults(settings), RealAir(carrier_hz=more.get("carrier_hz", 3.5e9)))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (GAINS + "West,east,-80.5\nEAST., west ,-90", "utf-8"),
        ("Survey\r\nTX;RX;Path loss (dB);note\r\nWest;east;80,5;x\r\n\r\neast;west;90;\r\n", "utf-16"),
        ("from\tto\tS21 [dB]\nWest\teast\t−80.5 dB\neast\twest\t-90\nwest\twest\t3\n", "utf-8-sig"),
        ("src;dst;gain_db;Straße\r\nWest;east;-80,500;1.5\r\neast;west;-90,000;2.5\r\n", "cp1252"),
        ("time,sender,listener,gain_db\n10:01,West,east,-80.5\n10:02,east,west,-90", "utf-8"),
        ("time_s,tx,rx,gain_db,H,angle\n3600.5,West,east,-80.5,6,90\n3601,east,west,-90,6,270", "utf-8"),
        ("tx,rx,gain,Gain (dB),Path gain (dB)\nWest,east,1,8,-80.5\neast,west,1,8,-90", "utf-8"),
        (PATHS + f"West,east,100,0,{10**-4.025}\nwest,east,-1e9,0,0\neast,west,100,{10**-4.5},0", "utf-8"),
        ("tx,rx,tau_s,gain_db,phase_deg\nWest,east,1e-7,-80.5,40\neast,west,1e-7,-90,0\neast,west,0,-inf,", "utf-8"),
    ],
)
def test_a_table_gives_the_same_links_however_it_is_written(tmp_path, text, encoding):
    site = site_of(tmp_path, "links", text, encoding)
    assert site.names.shown == ["West", "east"]
    assert site.gains == pytest.approx(np.array([[0, 10**-8.05], [1e-9, 0]]), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("links", GAINS + "a,b,-80\nb,a,abc", "line 3: gain_db = 'abc': expected a number"),
        ("links", GAINS + "a,b,", "line 2: gain_db = '': the gain is missing"),
        ("links", GAINS + "a,b,80", "line 2: .* if these are losses"),
        ("links", GAINS + "a,b,-80\nA,B,-81", "line 3: this link has a row already"),
        ("links", GAINS + ",b,-80", "line 2: sender = '': expected the name of a place"),
        ("links", GAINS, "no link with any power"),
        ("links", "sender,listener,rssi_dbm\na,b,-70", "no gain in dB"),
        ("links", "sender,gain_db\na,-70", "no listener"),
        ("links", "sender,listener,delay,real,imag\na,b,1,1e-4,0", "no delay with a unit"),
        ("links", "sender,listener,delay_ns,gain_db,phase\na,b,1,-80,0", "no phase with a unit"),
        ("links", PATHS + "a,b,-5,1e-4,0", "line 2: delay_ns = '-5': expected a delay"),
        ("links", PATHS + "a,b,5,1e-4", "line 2: the path's amplitude is missing"),
        ("links", PATHS + "a,b,5,136,-203", "line 2: .* must be absolute"),
        ("links", GAINS + "".join(f"a,p{n},-80\n" for n in range(200)), "line 201: .* at most 200 places"),
        ("places", XYZ + "".join(f"p{n},{n},0,6\n" for n in range(201)), "line 202: .* at most 200 places"),
        ("places", XYZ + "a,0,0,6\nA,9,0,6", "line 3: name = 'A': this place has a row already"),
        ("places", XYZ + "a,0,0,6\nb,9,,6", "line 3: y_m = '': expected a number"),
        ("places", XYZ + "a,0,0,6\nb,90,0,6\nc,90,0,6", "'b' and 'c' are 0 m apart"),
        ("places", XYZ + "a,11.571,48.131,6\nb,11.573,48.132,9", "if x and y are degrees"),
        ("places", "name,lat,lon\na,95,0\nb,0,0", "line 2: lat = '95': expected a number from -90 to 90"),
        (
            "places",
            "name,lat,lon\na,0,0\nb,48,11\nc,48.1,11",
            "line 2: 'a', at latitude 0 and longitude 0, is 5.* km from 'b'",
        ),
        ("places", "name,X,Y,Z\na,-74.00,40.8,8\nb,-73.94,40.8,15", "X and Y that look like degrees"),
        ("places", "name,lat,lon\na,41°E,74°W\nb,41,-74", "line 2: lat = '41°E': expected the compass letter N or S"),
        ("places", "name,lat,lon\na,41,-74°W\nb,41,-74", "line 2: .* a minus or a compass letter"),
        ("places", "name,lat,lon\na,41°75',74\nb,41,-74", "line 2: .* under 60"),
        ("places", "name,x_m,y_m,Height (in)\na,0,0,240\nb,90,0,240", "no height in m or ft"),
        ("places", "NO,AREA,XC,YC\n1,Old East End,5.5,7\n2,Old East End,6.5,7", r"no name .*\(NO, AREA, XC, YC\)"),
        ("places", "Site list, north side\nNO,XC,YC\nnorth,5.5,7\neast,6.5,7", r"no name .*\(NO, XC, YC\)"),
        ("places", XYZ + "a,0,0,6\nSum,90,0,6", "fewer than two .* without line 3 .* taken as a total"),
        ("links", '{"tx_power": 0}\none,other,rssi\nsource,destination,-70', r"no sender .*\(one, other, rssi\)"),
        ("links", "tx,rx,loss_db\na,b,80\na,c,0", "line 3: no link has a loss of 0 dB"),
        ("places", "name,x_m\na,0\nb,9", "no pair of coordinates"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_table_is_refused_with_its_line_and_cause(tmp_path, key, text, cause):
    with pytest.raises(InputError, match=cause):
        site_of(tmp_path, key, text)


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (GAINS + "a,b,-80\nb,c,-80\na,c,-99", "in one direction only"),
        (GAINS + "a,b,-80\nb,c,-80\nc,d,-80\na,d,-99\nd,a,-99", "3 of its 4 links in one direction only"),
        (GAINS + "a,b,-80\nb,a,-1", "from 'b' to 'a' a loss of only 1 dB"),
        ("tx,rx,gain_db,time_s\na,b,-80,0.001", "time_s, which is taken as a time stamp"),
        ("tx,rx,gain_db,loss_db\na,b,-80,90", "both gain_db and loss_db"),
        (GAINS + "1-12,post 1,-80\nPost_1,11-2,-80", "has both 'post 1' and 'Post_1'"),
        (PATHS + "a,b,3e-7,1e-4,0", "in the heading's unit"),
        (PATHS + "a,b,300,1e-4,0\n" * 2, "every path twice"),
        (PATHS + "a,b,300,0.9,0", "must be absolute"),
    ],
)
def test_a_doubtful_table_is_read_with_a_warning(tmp_path, text, remark):
    (said,) = site_of(tmp_path, "links", text).remarks
    assert remark in said


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("name,x_m,y_m,z_m,lat,lon\na,0,0,6,1,1\nb,0,111.05,9,2,2", None),
        ("name,x_m,y_m,z_m,notes\n#12,0,0,6,\n#13,0,111.05,9,new", None),
        ("name,x_m,y_m,z_m,notes\na,0,0,6,\n#12,0,111.05,9,", "is read with line 3"),
        ('name,x_m,y_m,z_m\na,0,0,6\n"# 12",0,111.05,9', None),
        ("name,x_m,y_m,z_m\na,0,0,6\n# c,5,5,6\nb,0,111.05,9", "without line 3"),
        ("name,x,y,z_m\na,0,0,6\nb,0,111.05,9", "x and y without units"),
        ("name,x,y,z_m,lat,lon\na,0,0,6,,\nb,0,111.05,9,,", "x and y without units"),
        ("Name,Lat,Long,X,Y,z_m\na,41,-74,985000,304000,6\nb,41.001,-74,985000,304364,9", "placed by Lat and Long"),
        ("name,lat,lon,Height AGL (m)\na,41°,-74°,6\nb,41.001°,-74°,9", None),
        ("name,lat,lon,Z,height_m\na,41° N,74° W,55,6\nb,N41.001,W 74,57,9", "both height_m and Z"),
        ("name,lat,lon,Z,Pole height (m)\na,41°00\u203200″N,74°0'W,,6\nb,41º 0' 3.6\" N,-74:00:00,,9", None),
        ("name;lat;lon;Height\na;41,000;-74,000;6\nb;41 0,06 N;74 0 0 W;9", "Height without a unit"),
        ("name,x_m,y_m,z_m,height_m\na,0,0,6,20\nb,0,111.05,9,20", "both z_m and height_m"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_places_are_read_by_their_most_explicit_headings_and_what_was_assumed_is_said(tmp_path, text, remark):
    site = site_of(tmp_path, "places", text)
    assert site.metres == pytest.approx(np.array([[0, 0, 6], [0, 111.05, 9]]), abs=0.01)
    assert [remark in said for said in site.remarks] == ([True] if remark else [])


def test_heights_under_an_unknown_heading_are_not_lost_in_silence(tmp_path):
    (said,) = site_of(tmp_path, "places", "name,x_m,y_m,Höhe\na,0,0,3\nb,20,0,90").remarks
    assert "gives no heights" in said
    assert "Höhe" in said


def test_a_place_that_was_skipped_is_named_when_it_is_asked_for(tmp_path):
    (file := tmp_path / "places.csv").write_text(XYZ + "a,0,0,6\nb,50,0,6\nTotal,90,0,6")
    with pytest.raises(InputError, match=r"no place 'Total'.* without line 4"):
        Scenario(places=file, route="a,b,Total", power_dbm=0)


@pytest.mark.parametrize("width", [1, 3, 10, 16, 30, 65, 120, 180, 360])
def test_no_antenna_radiates_more_than_it_is_fed(width):
    off_axis = np.linspace(0, np.pi, 100_001)
    directions = np.column_stack([np.cos(off_axis), np.sin(off_axis), 0 * off_axis])
    gains = 10 ** (antenna.peak_gain_dbi(width) / 10) * antenna.pattern(np.array([1, 0, 0]), directions, width)
    assert 0.3 < np.trapezoid(gains * np.sin(off_axis), off_axis) / 2 <= 1


def test_a_gain_that_the_beam_cannot_have_draws_a_warning(tmp_path):
    (said,) = site_of(tmp_path, "places", XYZ + "a,0,0,6\nb,90,0,6", beamwidth_deg=65, antenna_gain_dbi=18).remarks
    assert "radiates 6.8 times the power fed" in said


# Worked by hand from table 7.4.1-1 of TR 38.901, for antennas 10 m and 1.5 m high. At 3.5 GHz the breakpoint is 210 m.
@pytest.mark.parametrize(
    ("model", "metres", "ghz", "loss_db"),
    [
        ("free-space", 1000, 2.4, 100.05),
        ("umi-los", 100, 3.5, 85.31),
        ("umi-los", 500, 3.5, 107.11),
        ("umi-los", 500, 28, 118.02),
        ("umi-nlos", 100, 3.5, 104.64),
        ("umi-nlos", 500, 28, 148.50),
        ("free-space", 1000, 60, 128.01 + 15),
    ],
)
def test_the_path_loss_is_that_of_the_standard(tmp_path, model, metres, ghz, loss_db):
    site = site_of(tmp_path, "places", XYZ + f"a,0,0,1.5\nb,0,{metres},10", path_loss=model, carrier_hz=ghz * 1e9)
    assert -10 * np.log10([site.gains[0, 1], site.gains[1, 0]]) == pytest.approx([loss_db] * 2, abs=0.01)
    assert site.delays_ns[0, 1] == pytest.approx(math.hypot(metres, 8.5) / 0.299792458)


def test_a_blocked_pair_loses_its_line_of_sight_or_in_a_table_its_link(tmp_path):
    text, blocked = XYZ + "a,0,0,1.5\nb,0,100,10\nc,100,0,10", (("B", "a"),)
    site = site_of(tmp_path, "places", text, path_loss="umi-los", blocked=blocked)
    assert -10 * np.log10(site.gains[0, 1:]) == pytest.approx([104.64, 85.31], abs=0.01)
    assert not site_of(tmp_path, "links", GAINS + "a,b,-80\nb,a,-80", blocked=blocked).gains.any()


def test_degrees_become_the_metres_of_wgs_84(tmp_path):
    site = site_of(
        tmp_path, "places", "Name,Lat,Lng,Height (ft)\na,45,179.995,20\nb,45.01,179.995,20\nc,45,-179.995,20"
    )
    assert site.metres == pytest.approx(np.array([[0, 0, 6.1], [0, 1111.3, 6.1], [788.5, 0, 6.1]]), abs=0.1)


def test_a_radio_sends_towards_the_next_stage_and_listens_towards_the_previous(tmp_path):
    places = write_table(tmp_path / "p.csv", "name,x,y", [("a", 0, 0), ("b", 100, 0), ("c", 100, 100)])
    plain = Scenario(places=places, route="a,b,c", power_dbm=0)
    aimed, table = plain.replace(beamwidth_deg=65).on_site.table, plain.on_site.table
    gains_db = {ends: 10 * math.log10(aimed.snr_from(*ends) / table.snr_from(*ends)) for ends in table.by_ends}
    aside = 2 * (8 - 12 * (45 / 65) ** 2)
    assert gains_db == pytest.approx(
        {("source", "relay1a"): 16, ("relay1a", "destination"): 16, ("source", "destination"): aside}, abs=0.01
    )


@pytest.mark.parametrize("typed", ["1, 2+3, 4", "1,2:3,4", '["1", [2, "3"], 4]', (1, np.array([2, 3]), "4")])
def test_a_route_may_be_text_json_or_a_list(typed):
    assert read_route(typed) == ("1", ("2", "3"), "4")


@pytest.fixture
def site(tmp_path):
    route = ["w", ["a", "b"], ["c", "d"], "e"]
    return {"links": street(tmp_path / "links.csv", route), "route": route, "power_dbm": 0}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"route": "w,a+bb,e"}, "route: the site has no place 'bb'; did you mean 'b'?"),
        ({"route": "w,e"}, "no link from 'w' to 'e'"),
        ({"route": "w,a+b,c,e"}, "either every stage is a pair"),
        ({"route": "w,a+b+c,e"}, "a pair has two places"),
        ({"route": "w,a,A,e"}, "on the route twice"),
        ({"route": "a+b,e"}, "begins and ends with a single place"),
        ({"route": None}, "needs a route"),
        ({"links": None}, "needs links"),
        ({"power_dbm": None}, "needs power_dbm"),
        ({"power_dbm": 80}, "at most 100 dB"),
        ({"air": "ideal"}, "runs on real air"),
        ({"snr_db": 20}, "snr_db follows from the site"),
        ({"stages": 3}, "stages follows from the site"),
        ({"leakage": 0.1}, "leakage cannot go with a site"),
        ({"antenna_gain_dbi": 5}, "goes with places alone"),
        ({"blocked": "a:x"}, "blocked: the site has no place 'x'"),
        ({"reuse": 3}, "reuse goes with an ordinary route"),
        ({"route": "w,a,c,e", "reuse": 1}, "cannot listen while it sends"),
        ({"route": "w,a,c,e", "scheme": "cof"}, "takes the scheme hd"),
        ({"route": "w,a,c,e", "jam": "relay1b:5"}, "give relay1a to relay2a"),
        ({"events": "slot=5 link=source:destination gain_db=-3"}, "there is no link"),
    ],
)
def test_settings_that_do_not_fit_a_site_are_refused_by_name(site, changes, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        Scenario(**site | changes)


def test_a_route_replaces_a_chain_and_a_saved_scenario_gives_it_back(site, tmp_path):
    scenario = Scenario(scheme="qmf", gains=[1, 0.5], back_leakage=0.1).replace(**site)
    assert (scenario.stages, scenario.air, scenario.snr_db) == (2, "real", pytest.approx(25, abs=0.01))
    assert np.abs(scenario.gammas) == pytest.approx([10**-0.25] * 2, rel=1e-4)
    (file := tmp_path / "saved.toml").write_text(to_toml(scenario.settings()))
    assert Scenario.load(file) == scenario
    assert Scenario(**site).scheme == "auto"
    assert "use twinhop site" in twinhop("rates", file).err


def test_places_beside_links_change_no_figure(site):
    places = ROOT / "examples/corner.csv"
    assert plan_site(**site, places=places).hops == plan_site(**site).hops


def test_a_copy_of_a_scenario_reads_a_large_table_again_only_once_it_has_changed(tmp_path, monkeypatch):
    def write(gain_db):
        rows = [("w", "e", gain_db, ""), *((f"p{n // 150}", f"q{n % 150}", -150, "x" * 400) for n in range(3000))]
        write_table(tmp_path / "links.csv", "sender,listener,gain_db,remark", rows)

    write(-70)
    reads, read = [], link_file.read_bytes
    monkeypatch.setattr(link_file, "read_bytes", lambda *arguments: reads.append(1) or read(*arguments))
    scenario = Scenario(links=tmp_path / "links.csv", power_dbm=0, route="w,e")
    assert scenario.replace(seed=1).snr_db == scenario.snr_db
    assert len(reads) == 1
    write(-80)
    assert scenario.replace(seed=1).snr_db == pytest.approx(scenario.snr_db - 10)
