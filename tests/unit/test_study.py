"""Sweeps from Python, their stored results and their figures."""

import csv
import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import ROOT, twinhop

from twinhop import InputError, Scenario, Study, simulate, sweep
from twinhop.study import runner

STORED = ROOT / "tests/stored/format1"
SMALL = Scenario(stages=1, block=256, messages=8)


def timeless(rows):
    return [row | {"slots_per_second": None} for row in rows]


@pytest.fixture
def runs(monkeypatch):
    """The points that were really run."""
    found, run_point = [], runner.run_point
    monkeypatch.setattr(runner, "run_point", lambda point: found.append(point) or run_point(point))
    return found


def test_it_gives_the_commands_rows_and_goes_on_from_the_commands_folder(tmp_path, runs):
    flags = "--stages 1 --block 256 --messages 8 --scheme cof,hd --snr-db -10:20:15 --jam relay1a:3 --workers 1 --json"
    printed = json.loads(twinhop("sweep", *flags.split(), "--out", tmp_path).out)
    axes = {"scheme": ("cof", "hd"), "snr_db": np.linspace(-10, 20, 3), "jam": ["relay1a:3"], "workers": 1}
    study, stored = sweep(SMALL, **axes), Study.load(tmp_path)
    assert timeless(study.rows) == timeless(stored.rows)
    assert all(row.items() >= each.items() for row, each in zip(stored.rows, printed, strict=True))
    assert list(study.to_dataframe()) == (tmp_path / "results.csv").read_text().partition("\n")[0].split(",")
    runs.clear()
    assert sweep(SMALL, **axes | {"snr_db": range(5, 36, 15)}, out=tmp_path).rows[0] == stored.rows[1]
    assert [point["snr_db"] for point in runs] == [35, 35]


@pytest.mark.slow
def test_a_changed_response_file_runs_again(tmp_path, runs):
    for delay in (10, 10, 20):
        (tmp_path / "air.csv").write_text(f"response,delay_ns,real,imag\n1,0,1,0\n1,{delay},0.1,0\n")
        sweep(SMALL.replace(air="real", block=4096), multipath=tmp_path / "air.csv", out=tmp_path / "out")
    assert len(runs) == 2


def test_an_interrupt_keeps_the_finished_points(monkeypatch):
    def run_point(point, run=runner.run_point):
        if point["seed"]:
            raise KeyboardInterrupt
        return run(point)

    monkeypatch.setattr(runner, "run_point", run_point)
    with pytest.raises(KeyboardInterrupt) as caught:
        sweep(SMALL, seed=range(3), workers=1)
    assert [row["seed"] for row in caught.value.study.rows] == [0]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"snr": [1]}, "did you mean 'snr_db'"),
        ({"seed": range(10**12)}, "at most 10000 points"),
        ({"gamma": np.ones((2, 2))}, "a flat list"),
        ({"gamma": []}, "empty"),
        ({"send": "file"}, "cannot be used in a sweep"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
    ],
)
def test_what_is_no_grid_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        sweep(SMALL, **settings)


def test_results_read_the_same_as_an_editor_saves_them_or_name_the_line(tmp_path):
    text, file = (STORED / "results.csv").read_text(), tmp_path / "results.csv"
    file.write_text(text.replace("\n", "\r\n"), "utf-16")
    assert Study.load(tmp_path).rows == Study.load(STORED).rows
    with file.open("w") as opened:
        csv.writer(opened, delimiter=";").writerows(csv.reader(text.splitlines()))
    assert Study.load(tmp_path).rows == Study.load(STORED).rows
    file.write_text(re.sub(r"(?<=;)(\d+)\.(\d+)(?=;)", r"\1,\2", file.read_text()))
    assert Study.load(tmp_path).rows == Study.load(STORED).rows
    file.write_text(text.replace("status,", "state,"))
    with pytest.raises(InputError, match="no column status"):
        Study.load(tmp_path)
    file.write_text(text.replace("\nok,1,", "\nok,2,"))
    with pytest.raises(InputError, match="line 2: format 2 needs a newer"):
        Study.load(tmp_path)
    with pytest.raises(InputError, match="no sweep's results"):
        Study.load(tmp_path / "missing")


@pytest.fixture(scope="module")
def equal_curves():
    return sweep(SMALL, scheme=["cof", "cof-p"], snr_db=[15, 20], margin_db=[0, 0.123456], seed=[0, 1], workers=1)


def test_a_figure_is_one_column_wide_with_true_type_fonts_and_no_title(equal_curves, tmp_path):
    for kind in ("rate", "loss"):
        figure = equal_curves.plot(kind)
        figure.savefig(tmp_path / "figure.pdf")
        pdf = (tmp_path / "figure.pdf").read_bytes()
        assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)
        assert (figure.get_figwidth(), figure.axes[0].get_title(), figure.get_suptitle()) == (3.5, "", "")
        assert (
            0 <= figure.legends[0].get_window_extent().x0 < figure.legends[0].get_window_extent().x1 <= figure.bbox.x1
        )


def test_equal_curves_all_show_and_are_named_as_typed(equal_curves):
    equal_curves.plot(ax=(axes := Figure().subplots()))
    marks = {line.get_label(): line for line in axes.lines if line.get_label().startswith("cof")}
    assert list(marks)[:2] == ["cof, SNR reserve 0 dB", "cof, SNR reserve 0.123456 dB"]
    assert len({line.get_marker() for line in marks.values()}) == len({line.get_ms() for line in marks.values()}) == 4
    assert {line.get_mfc() for line in marks.values()} == {"none"}


def test_seeds_are_pooled_with_students_interval(equal_curves):
    rows = [equal_curves.rows[0] | {"seed": rate, "delivered_rate": rate} for rate in (4, 5, 6)]
    (bar,) = Study(rows).plot(x="snr_db").axes[0].collections[0].get_segments()
    assert bar[:, 1] == pytest.approx([5 - 4.303 / 3**0.5, 5 + 4.303 / 3**0.5], abs=1e-3)


def test_a_link_budget_is_plotted_against_what_was_set():
    study = sweep(SMALL, distance_m=[100, 200], power_dbm=20, isolation_db=85, workers=1)
    assert study.plot().axes[0].get_xlabel() == "Hop length (m)"
    assert study.rows[0]["snr_db"] - study.rows[1]["snr_db"] == pytest.approx(6.02, abs=0.01)


def test_a_notebook_shows_users_text_as_text():
    report = simulate(SMALL)
    assert f"{report.delivered_rate:.3f} bits per sample" in report._repr_html_()
    shown = type(report)(**report.to_dict() | {"note": "<b>"})._repr_html_()
    shown += Study([{"status": "failed", "failure": "<b>"}])._repr_html_()
    assert re.findall("<b>|&lt;b&gt;", shown) == ["&lt;b&gt;"] * 2
