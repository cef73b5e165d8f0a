"""A kind of stage that a user wrote."""

import numpy as np
import pytest
import yaml
from cancelling import Cancelling
from msgspec import structs
from support import twinhop

from nodes.vetting import vetted
from twinhop import InputError, RunError, Scenario, Stage, simulate
from twinhop.engine.configuration import make_plan
from twinhop.radio.scheme_runner import SchemeRunner


class Subtracting(Stage):
    @classmethod
    def equations(cls, previous, sibling):
        return [(1, 1)]

    def forward(self, equations, words):
        return words[0]

    def undo(self, equations, word, earlier):
        return word - earlier


def chain(*relays, **settings):
    return Scenario(scheme="mixed", relays=relays, block=1024, messages=20, target_loss=1e-3, **settings)


def test_a_stage_that_does_what_cof_does_plans_its_rate_and_a_jam_costs_what_it_says():
    report = simulate(chain(Subtracting, Subtracting, jam=["destination:8"]))
    assert report.rate == make_plan(chain("cof", "cof")).rate
    assert (report.lost, report.messages_wrong) == ([6, 7, 8], 0)


def test_a_second_search_uses_the_first():
    report = simulate(chain(Cancelling, gamma=20))
    assert (report.limit_rate, report.lost) == (pytest.approx(np.log2(101), abs=0.01), [])
    assert report.hops[0]["margin_db"] == pytest.approx(report.hops[0]["planned_margin_db"], abs=0.2)


def test_it_runs_on_real_air():
    report = simulate(chain(Subtracting, air="real", snr_db=25).replace(block=4096))
    assert (report.lost, report.rate > 1.3 * report.half_duplex_rate) == ([], True)


@pytest.mark.parametrize(
    ("equations", "cause"),
    [([], "one or two"), ([(0.5, 1)], "whole numbers"), ([(0, 1)], "leaves out"), ([(1, 1), (2, 2)], "a multiple")],
)
def test_equations_that_cannot_work_are_refused(monkeypatch, equations, cause):
    monkeypatch.setattr(Subtracting, "equations", lambda *_: equations)
    with pytest.raises(InputError, match=cause):
        simulate(chain(Subtracting))


@pytest.mark.parametrize("step", [lambda *_: None, lambda _, __, words: words[0] / 2, lambda *_: [np.nan] * 1024])
def test_what_is_no_word_ends_the_run_and_names_the_radio(monkeypatch, step):
    monkeypatch.setattr(Subtracting, "forward", step)
    with pytest.raises(RunError, match=r"(?s)relay1b failed in slot 2.*must return"):
        simulate(chain(Subtracting))


def test_a_radio_loads_only_the_stages_that_it_was_allowed():
    plan = make_plan(chain(Cancelling, gamma=20))
    assert vetted(plan, "source", ["cancelling:Cancelling"]) is plan
    with pytest.raises(RunError, match="--allow-scheme cancelling:Cancelling"):
        vetted(plan, "source", [])
    with pytest.raises(RunError, match="its relays do not list"):
        SchemeRunner(structs.replace(plan, relays=("cof",)), "source")


def test_compose_mounts_and_allows_it():
    relay = yaml.safe_load(twinhop("compose", "--scheme=mixed", "--relays=cof,cancelling:Cancelling").out)["services"][
        "relay2a"
    ]
    assert relay["environment"]["TWINHOP_ALLOW_SCHEME"] == "cancelling:Cancelling"
    assert relay["volumes"][0]["target"] == "/plugins/cancelling.py"
