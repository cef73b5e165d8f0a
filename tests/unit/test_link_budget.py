"""Links in metres, dBm and dB."""

import dataclasses
import json
import math

import pytest
import sigmf
from support import ROOT, twinhop

from twinhop import InputError, Report, Scenario, Study, simulate, sweep, theory
from twinhop.air.recording import Recorder
from twinhop.engine.configuration import conditions_of
from twinhop.settings.scenario_file import to_toml

WORKED = {
    "distance_m": "1000 m",
    "carrier_hz": "2.4 GHz",
    "sample_rate_hz": "20 MHz",
    "power_dbm": "20 dBm",
    "antenna_gain_dbi": "6 dBi",
    "noise_figure_db": 5,
}


def test_a_worked_friis_example():
    """The loss is 100.05 dB, so -68.05 dBm arrive. The noise is -173.98 + 73.01 + 5 = -95.97 dBm."""
    scenario = Scenario(**WORKED, isolation_db=94.07)
    assert (scenario.snr_db, scenario.gamma) == (pytest.approx(27.91, abs=0.01), pytest.approx(0.5, abs=0.001))
    uneven = scenario.replace(distances_m=[2000, 1000, 4000])
    assert [10 * math.log10(snr) for snr in uneven.chain.hop_snrs()] == pytest.approx([21.89, 27.91, 15.87], abs=0.01)
    assert (uneven.stages, uneven.chain.gammas) == (2, (scenario.gamma,) * 2)


def test_each_hop_may_have_an_extra_loss_and_each_stage_an_isolation_of_its_own(tmp_path):
    scenario = Scenario(**WORKED, extra_loss_db="6 dB, 3, 10", isolation_db=[91.05, 111.05], block=256, messages=2)
    assert [10 * math.log10(snr) for snr in scenario.chain.hop_snrs()] == pytest.approx([21.91, 24.91, 17.91], abs=0.01)
    assert scenario.chain.gammas == pytest.approx((1, 0.1), rel=0.001)
    assert Scenario(**WORKED, extra_loss_db=7).snr_db == pytest.approx(20.91, abs=0.01)
    assert [
        Scenario(**WORKED).replace(**each).stages for each in ({"isolation_db": [90]}, {"extra_loss_db": "1,2,3"})
    ] == [1, 2]

    (file := tmp_path / "a.toml").write_text(to_toml(scenario.settings()))
    assert Scenario.load(file) == scenario == dataclasses.replace(scenario)
    assert twinhop("rates", file, "--json").report == theory.rates(scenario.chain)
    assert len(twinhop("rates", file, "--isolation-db", "90,95,100", "--json").report) == 3
    assert simulate(scenario).note.endswith("the link budget leaves far senders out")
    study = sweep(scenario, power_dbm=[20, 23], workers=1, out=tmp_path / "sweep")
    for again in (Study.load(tmp_path / "sweep"), Study(study.to_dataframe())):
        assert [row["extra_loss_db"] for row in again.rows] == [[6, 3, 10]] * 2
        assert "power" in again.plot().axes[0].get_xlabel().lower()


def test_a_list_in_a_flag_of_rates_still_means_several_chains_of_the_files_length(tmp_path):
    (file := tmp_path / "a.toml").write_text(to_toml((scenario := Scenario(**WORKED, stages=5)).settings()))
    rows = twinhop("rates", file, "--isolation-db", "90,95", "--json").report
    assert rows[1] == {"isolation_db": 95} | theory.rates(scenario.replace(isolation_db=95).chain)


@pytest.mark.parametrize("command", ["rates", "plan"])
def test_near_60_gigahertz_the_budget_warns_of_the_oxygen_until_it_is_given(command):
    flags = ["--distances-m=100,200", "--power-dbm=20", "--antenna-gain-dbi=20"]
    assert (
        "absorbs 15 dB a kilometre, or 3 dB on the longest hop" in twinhop(command, *flags, "--carrier-hz=60 GHz").err
    )
    for quiet in (["--carrier-hz=60 GHz", "--extra-loss-db=3"], ["--carrier-hz=73 GHz"]):
        assert twinhop(command, *flags, *quiet).err == ""


def test_the_saved_scenario_repeats_the_run_which_is_also_in_megabits_and_milliseconds(tmp_path):
    said = twinhop(
        "run", ROOT / "examples/street.toml", "--scheme=cof", "--block=1024", "--in-process", "--out", tmp_path
    ).out
    report, saved = Report.load(tmp_path), Scenario.load(tmp_path / "scenario.toml")
    assert (saved.distances_m, simulate(saved).digest) == ((180, 220, 150, 200), report.digest)
    assert (report.sustained_mbps, report.goodput_mbps) == pytest.approx(
        (100 * report.sustained_rate, 100 * report.goodput)
    )
    assert report.latency_ms == pytest.approx({"median": 0.04096, "most": 0.04096})  # 4 hops of 1024 samples
    assert f"{report.sustained_mbps:.1f} Mbit/s" in said
    assert json.loads(twinhop("rates", tmp_path / "scenario.toml", "--json").out) == theory.rates(saved.chain)


def test_a_change_keeps_the_budget_or_drops_what_it_rules_out():
    scenario = Scenario(**WORKED, isolation_db=90, air="real")
    assert scenario.replace(power_dbm=23).snr_db == pytest.approx(scenario.snr_db + 3)
    assert scenario.replace(air="ideal").chain == dataclasses.replace(scenario, seed=1).chain == scenario.chain
    assert (scenario.replace(gamma=2).gamma, scenario.replace(stages=5).stages) == (2, 5)
    assert Scenario(snr_db=5, gains=[1, 2]).replace(**WORKED).snr_db == scenario.snr_db


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"snr_db": 20}, "snr_db follows from the link budget"),
        ({"gains": [1, 1, 1, 2]}, "gains follows"),
        ({"gamma": 1, "isolation_db": 90}, "gamma follows"),
        ({"power_dbm": None}, "needs power_dbm"),
        ({"distance_m": None}, "power_dbm belongs to a link budget"),
        ({"distances_m": [1, 1]}, "not both"),
        ({"distance_m": None, "distances_m": [900, 900], "stages": 2}, "distances_m has 2 values"),
        ({"distance_m": None, "distances_m": []}, "distances_m describes"),
        ({"distance_m": 1e6}, "by the link budget, snr_db = -32"),
        ({"isolation_db": 20}, "by the link budget, gamma"),
        ({"extra_loss_db": [1, 2], "stages": 3}, "extra_loss_db has 2 values; .* each of the 4 hops"),
        ({"extra_loss_db": [1, 2], "isolation_db": [90, 90]}, "each of the 3 hops"),
        ({"extra_loss_db": [1]}, "describe 0 stages"),
        ({"extra_loss_db": -3}, "from 0 to 400"),
        ({"isolation_db": []}, "the list is empty"),
        ({"carrier_hz": 2400}, "is the carrier in Hz"),
        ({"antenna_gain_dbi": 60}, "more than was sent"),
    ],
)
def test_a_budget_that_cannot_hold_is_refused_with_its_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        Scenario(**WORKED | changes)


def test_gains_may_be_in_decibels():
    scenario = Scenario(gains=["-20 dB", "0dB@90"], gamma="−40 DB")
    assert (*scenario.gains, scenario.gamma) == pytest.approx((0.1, 1j, 0.01))
    outcome = twinhop("rates", "--gains", "-20dB,0dB@90", "--gamma", "-40dB", "--json")
    assert (json.loads(outcome.out), outcome.err) == (theory.rates(scenario.chain), "")


def test_a_recording_keeps_the_carrier_and_opens_even_before_its_first_slot(tmp_path):
    scenario = Scenario(distance_m=1000, power_dbm=20, carrier_hz=2.4e9, sample_rate_hz=20e6, stages=1, block=256)
    recorder = Recorder(tmp_path, conditions_of(scenario), "token", ["source"])
    recorder.begin()
    for _ in ("as a kill leaves it", "closed"):
        assert sigmf.fromfile(tmp_path / "source.rx").get_captures()[0]["core:frequency"] == 2.4e9
        recorder.close(0, partial=True)
