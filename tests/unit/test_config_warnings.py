"""The chain that runs is the one that was asked for, or the user hears of it."""

import json

import pytest
from support import twinhop

from twinhop import InputError, Scenario, simulate, sweep, theory

BUDGET = "--power-dbm 20 --isolation-db 90"
LISTS = {
    "distances_m": f"--distances-m 200,200 {BUDGET}",
    "gains": "--gains 1,1",
    "gammas": "--gammas 1",
    "relays": "--scheme mixed --relays cof",
}


@pytest.mark.parametrize("flags", LISTS.values(), ids=LISTS)
def test_k_follows_every_list_in_every_command_and_in_the_saved_scenario(tmp_path, flags):
    flags = [*flags.split(), "--block", 256]
    assert len(twinhop("plan", *flags).report["chain"]["gammas"]) == 1
    flags += ["--messages", 2]
    assert twinhop("run", *flags, "--in-process", "--json", "--out", tmp_path / "run").report["stages"] == 1
    saved = Scenario.load(tmp_path / "run/scenario.toml")
    assert saved.stages == saved.replace(seed=1).stages == sweep(saved, workers=1).rows[0]["stages"] == 1
    assert twinhop("rates", tmp_path / "run/scenario.toml", "--json").report == theory.rates(saved.chain)
    twinhop("compose", *flags, "--out", tmp_path / "out", "-o", tmp_path / "compose.yml")
    services = (tmp_path / "compose.yml").read_text()
    assert ("relay1b" in services, "relay2a" in services) == (True, False)


def test_one_value_in_place_of_a_list_keeps_the_chains_length():
    assert Scenario(gammas=[1, 2]).replace(gamma=3).stages == 2
    assert Scenario(distances_m=[90, 100], power_dbm=0).replace(distance_m=50).stages == 1
    with pytest.raises(InputError, match="distances_m has 2"):
        Scenario(distances_m=[200, 200], power_dbm=20, stages=3)


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"sample_rate_hz": 30.72}, "if you meant MS/s, write 3.072e+07"),
        ({"distance_m": 0.2, "power_dbm": -40}, "if you meant km, write 200"),
        ({"distance_m": 200, "power_dbm": 0.1}, "if you meant watts, write 20"),
        ({"air": "real", "delay_spread_ns": 1e-7}, "if you meant seconds, write 100"),
        ({"air": "real", "timing_us": 4e-7}, "if you meant seconds, write 0.4"),
        ({"air": "real", "offset_ppm": 2e-6}, "write 2"),
        ({"air": "real", "carrier_hz": 3500}, "if you meant MHz, write 3.5e+09"),
        ({"air": "real", "multipath": "none", "delay_spread_ns": 50}, "delay_spread_ns = 50 has no effect"),
        ({"air": "real", "phase_error_deg": 5}, "phase_error_deg = 5 has no effect"),
        ({"back_leakage": 0.1}, "back_leakage = 0.1 has no effect"),
        ({"rate": 1, "margin_db": 2}, "margin_db = 2 has no effect"),
        ({"air": "real", "sample_rate_hz": "20 MS/s", "delay_spread_ns": 50}, ""),
    ],
    ids=str,
)
def test_a_slip_in_python_or_a_file_draws_one_warning(tmp_path, caplog, settings, warning):
    settings = {"scheme": "hd", "stages": 1, "block": 1024, "messages": 1} | settings
    simulate(Scenario(**settings))
    assert [warning in said for said in caplog.messages] == [True] * bool(warning)
    (tmp_path / "file.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items()))
    said = twinhop("plan", tmp_path / "file.toml").err
    assert (said.count("\n"), warning in said) == (bool(warning), True)


def test_a_refusal_that_a_slip_explains_names_the_slip():
    with pytest.raises(InputError, match="if you meant MHz"):
        Scenario(distance_m=200, power_dbm=20, carrier_hz=3500)


def test_a_sweep_warns_of_a_slip_among_its_values_and_of_an_axis_without_effect(caplog):
    small = Scenario(stages=1, block=256, messages=1)
    sweep(small, sample_rate_hz=[20, 20e6], back_leakage=[0, 0.1], workers=1)
    assert [said.split()[0] for said in caplog.messages] == ["sample_rate_hz", "back_leakage"]
    caplog.clear()
    sweep(small, stages=[1, 2], back_leakage=0.1, workers=1)
    assert caplog.messages == []


def test_rates_takes_ranges_and_gives_each_chains_own_rates():
    flags = ["rates", "--snr-db", "10:20:5", "--gamma", "0.5,2", "--stages", 1]
    rows = twinhop(*flags, "--json").report
    assert sorted((row["snr_db"], row["gamma"]) for row in rows) == [(s, g) for s in (10, 15, 20) for g in (0.5, 2)]
    assert all(
        row.items() >= theory.rates(theory.Chain.symmetric(row["snr_db"], row["gamma"], 1)).items() for row in rows
    )
    assert len(twinhop(*flags).out.splitlines()) == 1 + len(rows)
