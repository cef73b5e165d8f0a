"""A sweep's plots must be read rightly without the manual."""

import math

import numpy as np
import pandas
import pytest
from matplotlib.colors import to_hex

from twinhop import Chain, Scenario, Study, sweep, theory

SMALL = Scenario(stages=1, block=256, messages=8)


def lines(figure):
    return {line.get_label(): line for line in figure.axes[0].lines}


def drawn(figure):
    return [line.get_xydata().tolist() for line in figure.axes[0].lines]


def is_drawn(figure, ys):
    return any(len(line.get_ydata()) == len(ys) and np.allclose(line.get_ydata(), ys) for line in figure.axes[0].lines)


@pytest.fixture(scope="module")
def from_low_snr():
    return sweep(SMALL, snr_db=[-5, 0, 10, 20], workers=1)


def test_theory_and_the_bound_go_on_where_codes_are_refused_and_the_marks_fall_to_0(from_low_snr):
    figure, rows = from_low_snr.plot(), from_low_snr.rows
    assert [row["status"] for row in rows] == ["refused", "refused", "ok", "ok"]
    chains = [Chain.symmetric(row["snr_db"], 1, 1) for row in rows]
    assert is_drawn(figure, [theory.rate("cof", chain) for chain in chains])
    assert lines(figure)["upper bound"].get_ydata() == pytest.approx([math.log2(1 + chain.snr) for chain in chains])
    assert is_drawn(figure, [0, 0, rows[2]["delivered_rate"], rows[3]["delivered_rate"]])


def test_half_duplex_is_averaged_over_the_same_draws_as_the_marks():
    study = sweep(SMALL, scheme="df", snr_db=[3, 20], gamma2="0:0.6", draws=6, workers=1)
    low = [row for row in study.rows if row["snr_db"] == 3]
    assert {row["status"] for row in low} == {"ok", "refused"}
    half_duplex = sweep(SMALL, scheme="hd", snr_db=[3, 20], workers=1).rows
    line = lines(study.plot())["half duplex, same power"]
    assert line.get_ydata() == pytest.approx([row["sustained_rate"] for row in half_duplex])
    rows = [row | {"half_duplex_rate": 3.0 * (row["status"] == "ok")} for row in low]
    share = sum(row["status"] == "ok" for row in low) / len(low)
    assert lines(Study(rows).plot(x="snr_db"))["half duplex, same power"].get_ydata() == pytest.approx([3 * share])


def test_a_link_budget_can_be_plotted_against_the_snr_that_it_gives():
    study = sweep(SMALL, distance_m=[100, 200], power_dbm=20, isolation_db=85, workers=1)
    assert sorted([row["snr_db"], row["delivered_rate"]] for row in study.rows) in drawn(study.plot(x="snr_db"))


def test_no_loss_is_drawn_at_0_so_a_waterfall_never_turns_up():
    study = sweep(SMALL.replace(rate=3), snr_db=[8, 11, 30], workers=1)
    figure = study.plot("loss")
    shares = list(lines(figure)["cof"].get_ydata())
    assert (shares[0], shares[-1], figure.axes[0].get_ylim()[0]) == (1, 0, 0)


def test_a_curve_whose_runs_were_all_refused_leaves_the_axes_their_room():
    figure = sweep(SMALL, scheme="dpc", stages=[1, 2], snr_db=[20, 25], workers=1).plot("loss")
    figure.draw_without_rendering()
    assert figure.axes[0].get_position().height * figure.get_figheight() > 1.8  # inches


def test_only_seeds_are_averaged_even_in_rows_of_several_sweeps():
    rows = [
        row
        for gains in ([1, 1], [1, 0.5])
        for row in sweep(SMALL, gains=gains, snr_db=[20, 25], target_loss=1e-4, workers=1).rows
    ]
    figure = Study(rows).plot()
    assert all(is_drawn(figure, [row["delivered_rate"] for row in part]) for part in (rows[:2], rows[2:]))


@pytest.mark.parametrize("kind", ["rate", "loss"])
def test_a_study_survives_a_trip_through_pandas(from_low_snr, tmp_path, kind):
    frame = from_low_snr.to_dataframe()
    frame.to_csv(tmp_path / "results.csv", index=False)
    for back in (Study(frame), Study(frame.to_dict("records")), Study.load(tmp_path)):
        assert back.rows == from_low_snr.rows
    read = Study(pandas.read_csv(tmp_path / "results.csv"))
    for line, same in zip(drawn(read.plot(kind)), drawn(from_low_snr.plot(kind)), strict=True):
        np.testing.assert_allclose(line, same)


def test_a_waterfall_can_be_drawn_against_eb_over_n0():
    figure = sweep(SMALL.replace(rate=4), snr_db=[12, 20], seed=[0, 1], workers=1).plot("loss", x="ebn0_db")
    assert figure.axes[0].get_xlabel() == "Eb/N0 (dB)"
    assert lines(figure)["cof"].get_xdata() == pytest.approx([12 - 6.02, 20 - 6.02], abs=0.01)


def test_every_curve_is_in_the_legend_if_the_baselines_differ():
    figure = sweep(SMALL, snr_db=[15, 20], block=[256, 1024], workers=1).plot()

    def looks(drawn_lines):
        return {(to_hex(line.get_color()), line.get_linestyle(), line.get_marker()) for line in drawn_lines}

    baselines = [line for line in figure.axes[0].lines if line.get_marker() in ("+", "x") and len(line.get_xdata())]
    assert len(baselines) == 4
    assert looks(baselines) <= looks(figure.legends[0].get_lines())
    assert "half duplex, same power, for cof, block length 256 samples" in lines(figure)


@pytest.mark.parametrize(
    ("relays", "label"), [(["mine:Cancelling"] * 2, "mine:Cancelling"), (["cof", "__main__:Mine"], "mixed (cof, Mine)")]
)
def test_a_users_stage_goes_by_its_name(from_low_snr, relays, label):
    rows = [row | {"asked_scheme": "mixed", "asked_relays": relays} for row in from_low_snr.rows]
    assert label in lines(Study(rows).plot())
