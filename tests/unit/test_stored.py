"""What a release stored must open in every later one."""

import json
import shutil

import pytest
import sigmf
from support import ROOT

from twinhop import InputError, Report, Scenario, SitePlan, Study, simulate
from twinhop.study import journal
from twinhop.study.tables import RESULT_COLUMNS

FIRST, SECOND, THIRD, FOURTH = (ROOT / f"tests/stored/format1{end}" for end in ("", "-0.2.0", "-0.3.0", "-0.4.0"))


@pytest.fixture(params=[FIRST, SECOND, THIRD, FOURTH], ids=["0.1.0", "0.2.0", "0.3.0", "0.4.0"])
def stored(request):
    return request.param


def entries(folder):
    return [json.loads(line) for line in (folder / "journal.jsonl").read_text().splitlines()]


def test_a_report_opens_whole(stored):
    report, written = Report.load(stored / "report.json"), json.loads((stored / "report.json").read_text())
    assert report.to_dict().items() >= written.items()
    assert report.delivered_rate == written.get("delivered_rate")
    assert f"{report.delivered_rate or report.goodput:.3f} bits" in report._repr_html_()


def test_a_scenario_opens_whole():
    links = {"gains": [1, 0.9j], "gammas": [0.5 + 0.5j]}
    expected = Scenario(scheme="df", block=256, messages=2, seed=3, jam=["relay1a:1"], **links)
    assert Scenario.load(FIRST / "scenario.toml") == expected
    budget = {"distances_m": [150, 200, 180], "power_dbm": 20, "isolation_db": 88, "margin_db": 0.5}
    expected = Scenario(air="real", scheme="mixed", relays="cof,qmf", block=1024, messages=3, seed=3, **budget)
    assert Scenario.load(SECOND / "scenario.toml").settings().items() >= expected.settings().items()


def test_a_run_on_a_site_and_the_scenario_of_a_plan_open_whole(tmp_path):
    links, text = THIRD / "links.csv", (THIRD / "scenario.toml").read_text()
    (tmp_path / "scenario.toml").write_text(text.replace("/srv/street", str(THIRD)))
    planned = Scenario(links=links, route="west,post1+post2,east", power_dbm=0, block=1024)
    assert Scenario.load(THIRD / "best.toml") == planned
    run = planned.replace(messages=3, seed=3, events="slot=5 link=source:relay1a gain_db=-1")
    assert Scenario.load(tmp_path / "scenario.toml") == run


def test_a_run_on_a_map_opens_whole(tmp_path):
    (tmp_path / "scenario.toml").write_text((FOURTH / "scenario.toml").read_text().replace("/srv/street", str(FOURTH)))
    planned = Scenario.load(FOURTH / "best.toml")
    assert (planned.columns, planned.extra_loss_db) == (("name=POLE_ID", "height_m=HT"), 3)
    run = planned.replace(messages=3, seed=3, events="slot=5 link=west:post1 gain_db=-1")
    assert Scenario.load(tmp_path / "scenario.toml") == run


@pytest.mark.parametrize(
    "table", [{"links": THIRD / "links.csv"}, {"places": FOURTH / "poles.geojson"}], ids=["0.3.0", "0.4.0"]
)
def test_a_sites_plan_opens_whole(table):
    (folder,) = (file.parent for file in table.values())
    written = json.loads((folder / "site.json").read_text())
    plan = SitePlan(**written)
    assert plan.to_dict().items() >= written.items()
    assert str(plan).endswith(written["verdict"])
    assert plan.scenario(**table) == Scenario.load(folder / "best.toml")


def test_a_plans_map_opens_as_its_places():
    planned = Scenario.load(FOURTH / "best.toml")
    assert planned.replace(places=FOURTH / "site.geojson", columns=None).chain == planned.chain


def test_a_saved_run_whose_stages_did_not_follow_its_distances_still_gives_that_run(caplog):
    report = simulate(Scenario.load(SECOND / "equal_distances.toml"))
    assert (report.stages, report.snr_db) == (3, pytest.approx(22.7512, abs=1e-4))
    assert "lists 2 distances, but Twinhop 0.2.0 ran it with 3 stages" in caplog.text


def test_a_sweeps_journal_opens_whole(stored, tmp_path, monkeypatch):
    shutil.copy(stored / "journal.jsonl", tmp_path)
    monkeypatch.setattr(journal, "VERSION", entries(stored)[0]["version"])
    opened = journal.Journal(tmp_path)
    opened.close()
    assert [opened.get(entry["point"]) for entry in entries(stored)] == [entry["row"] for entry in entries(stored)]


@pytest.mark.parametrize("file", ["results.csv", "journal.jsonl"])
def test_a_sweeps_results_open_whole_and_can_be_drawn(stored, tmp_path, file):
    shutil.copy(stored / file, tmp_path)
    study = Study.load(tmp_path)
    assert len(study.rows) == len(entries(stored))
    for entry in entries(stored):  # in the order in which they finished
        timeless = {key: value for key, value in entry["row"].items() if key != "slots_per_second"}
        assert any(row.items() >= timeless.items() for row in study.rows), timeless
    ran = next(row for row in study.rows if row["status"] == "ok")
    rate = ran["delivered_rate"] or ran["sustained_rate"] or ran["goodput"]
    assert any(rate in line.get_ydata() for line in study.plot().axes[0].lines)
    assert "refused" in study._repr_html_()


def test_a_sweep_still_writes_the_released_columns_in_their_places(stored):
    released = (stored / "results.csv").read_text().partition("\n")[0].split(",")
    assert RESULT_COLUMNS[: len(released)] == released


def test_a_recording_opens_whole(stored):
    recording = sigmf.fromfile(stored / "source.tx.sigmf-meta")
    assert recording.get_global_field("twinhop:format") == 1
    assert recording.read_samples().reshape(3, 256).any(axis=1).all()


def test_a_newer_report_is_refused_by_its_version(tmp_path):
    (tmp_path / "report.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="newer Twinhop"):
        Report.load(tmp_path / "report.json")
