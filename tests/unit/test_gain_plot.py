"""The gain over half duplex is taken seed by seed."""

import numpy as np
import pytest
from scipy import stats
from support import ROOT

from twinhop import InputError, Scenario, Study, sweep

SMALL = Scenario(stages=1, block=256, messages=8)


def line(figure, label):
    return next(each for each in figure.axes[0].lines if each.get_label() == label)


def note(figure):
    return figure.legends[0].get_title().get_text()


@pytest.fixture(scope="module")
def study():
    """Each seed has links of another strength, and both schemes lose alike by them."""
    rows = sweep(SMALL, scheme=["cof", "hd"], snr_db=[15, 25], seed=[1, 2, 3], workers=1).rows
    luck = {"cof": [1, 0.5, 0.3], "hd": [1, 0.5, 0.25]}
    return Study(row | {"delivered_rate": row["delivered_rate"] * luck[row["scheme"]][row["seed"] - 1]} for row in rows)


def test_each_seed_is_divided_by_its_own_run_of_hd_and_the_bar_is_students_interval(study):
    rates = study.to_dataframe().pivot(index=["snr_db", "seed"], columns="scheme", values="delivered_rate")
    ratios = (rates["cof"] / rates["hd"]).unstack().to_numpy()
    figure = Study(study.rows[::-1]).plot("gain")
    assert line(figure, "cof").get_ydata() == pytest.approx(ratios.mean(axis=1))
    (dots,) = (each for each in figure.axes[0].lines if each.get_marker() == ".")
    assert sorted(dots.get_ydata()) == pytest.approx(sorted(ratios.ravel()))
    bars = np.array(figure.axes[0].collections[0].get_segments())[:, :, 1]
    assert bars == pytest.approx(np.array([stats.ttest_1samp(each, 0).confidence_interval() for each in ratios]))
    assert "over runs of hd" in note(figure)


def test_unless_every_point_has_a_run_of_hd_all_take_the_planned_rate_and_the_legend_says_so(study):
    figure = Study(study.rows[:-1]).plot("gain")
    for key, found in (
        ("half_duplex_rate", line(figure, "cof")),
        ("half_duplex_boosted_rate", figure.axes[0].lines[3]),
    ):
        ratios = [row["delivered_rate"] / row[key] for row in study.rows[:6]]
        assert found.get_ydata() == pytest.approx(np.reshape(ratios, (2, 3)).mean(axis=1))
    assert "over planned half duplex" in note(figure)


def test_half_duplex_is_not_held_to_a_forced_rate():
    forced = sweep(SMALL, scheme=["cof", "hd"], rate=1, workers=1)
    unforced = sweep(SMALL, scheme="hd", workers=1).rows[0]["delivered_rate"]
    assert line(forced.plot("gain"), "cof").get_ydata() == pytest.approx([1 / unforced], rel=0.02)


def test_a_refused_scheme_gains_0_and_a_silent_half_duplex_is_left_out_aloud():
    figure = sweep(SMALL, scheme="df", gamma=0.7, snr_db=[-10, 3], workers=1).plot("gain")
    assert line(figure, "df").get_xydata().tolist() == [[3, 0]]
    assert "half duplex carries nothing: 1" in note(figure)


def test_without_a_gain_the_plot_is_refused_and_the_page_goes_without(tmp_path):
    with pytest.raises(InputError, match="no gain to plot"):
        sweep(SMALL, scheme="hd", workers=1, out=tmp_path).plot("gain")
    assert "gain plot" not in (tmp_path / "report.html").read_text()
    with pytest.raises(InputError, match="no gain to plot"):
        Study.load(ROOT / "tests/stored/format1").plot("gain")
