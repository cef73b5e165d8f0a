"""The command that a Compose file gives its orchestrator must be the user's scenario, and fit Linux's limits."""

import argparse
import itertools
import subprocess

import numpy as np
import pytest
import scipy.io
import yaml
from support import write_table

from orchestrator import long_arguments, options
from orchestrator.containers.description import Deployment, describe
from twinhop import InputError, Scenario
from twinhop.air.limits import measured_responses


def as_the_container_reads_it(scenario, tmp_path):
    text = describe(Deployment(scenario, "./out", "image")).replace("$$", "$")
    service = yaml.load(text, yaml.CSafeLoader)["services"]["orchestrator"]
    subprocess.run(["true", *service["command"]], check=True)
    flags = long_arguments.joined(service["command"][service["command"].index("orchestrate") + 1 :])
    for mount in (each for each in service["volumes"] if "/tables/" in str(each)):
        (copy := tmp_path / mount["target"].rpartition("/")[2]).symlink_to(mount["source"])
        flags = [flag.replace(mount["target"], str(copy)) for flag in flags]
    options.add_scenario(parser := argparse.ArgumentParser())
    options.add_output(parser)
    return options.request(parser.parse_args(flags)).scenario


def test_responses_in_the_scenario_and_many_jams_reach_the_container(tmp_path):
    taps = np.random.default_rng(0).standard_normal((100, 64)).view(complex)
    scenario = Scenario(air="real", stages=1, multipath=taps, jam=[f"destination:{slot}" for slot in range(1, 9000)])
    assert as_the_container_reads_it(scenario, tmp_path) == scenario


def test_a_long_list_of_blocked_pairs_reaches_the_container(tmp_path):
    names = [f"фонарь ${number}" for number in range(120)]
    places = write_table(tmp_path / "p.csv", "name,x_m,y_m,z_m", [(name, 40 * n, 0, 6) for n, name in enumerate(names)])
    scenario = Scenario(places=places, power_dbm=20, route=names[:2], blocked=list(itertools.combinations(names, 2)))
    assert as_the_container_reads_it(scenario, tmp_path).replace(places=places) == scenario


def test_a_table_keeps_the_suffix_that_tells_its_format(tmp_path):
    scipy.io.savemat(old := tmp_path / "old.mat", {"delay_ns": [0.0, 42], "h": [1, 0.3j]}, format="4")
    scenario = as_the_container_reads_it(Scenario(air="real", stages=1, multipath=old), tmp_path)
    assert measured_responses(scenario.real_air).found[0].delays_ns.tolist() == [0, 42]


def test_more_than_a_command_can_hold_is_refused():
    with pytest.raises(InputError, match="see --blocked"):
        long_arguments.cut(["--stages=3", "--blocked=" + "x" * 2**21])
