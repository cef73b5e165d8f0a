"""A kind of stage that a user wrote."""

import numpy as np
import pytest
import yaml
from cancelling import Cancelling
from msgspec import structs
from support import twinhop

from nodes.vetting import vetted
from twinhop import InputError, RunError, Scenario, Stage, Study, simulate, sweep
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


def test_a_sweep_compares_several_stages_each_under_its_name(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("from cancelling import Cancelling\nclass Again(Cancelling): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    names = ["cancelling:Cancelling", "mine:Again", "mixed (cof)", "hd"]
    flags = ["--scheme=mixed,hd", "--gamma=20", "--block=256", "--messages=5", "--workers=1", "--out", tmp_path / "out"]
    assert twinhop("sweep", *flags, *(f"--relays={name}" for name in (*names[:2], "cof"))).status == 0
    study, page = Study.load(tmp_path / "out"), (tmp_path / "out/report.html").read_text()
    assert [(row["status"], row["stages"]) for row in study.rows] == [("ok", 1)] * 4
    assert [text.get_text() for text in study.plot().axes[0].get_xticklabels()] == names
    assert [text.get_text() for text in study.plot("gain").legends[0].texts][:3] == names[:3]
    assert [name for name in names if f"<td>{name}</td>" in page] == names
    assert "gain plot" in page


def test_lists_of_lists_vary_the_relays_from_python_and_from_a_file(tmp_path):
    study = sweep(scheme="mixed", relays=[[Cancelling], "cof,df"], gamma=20, block=256, messages=5, workers=1)
    assert [row["relays"] for row in study.rows] == [["cancelling:Cancelling"], ["cof", "df"]]
    (file := tmp_path / "flat.toml").write_text('scheme = "mixed"\n[sweep]\nrelays = ["cof", "df"]')
    assert "give a list of lists" in twinhop("sweep", file, "--out", tmp_path / "out").err
