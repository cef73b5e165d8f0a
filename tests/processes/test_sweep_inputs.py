"""A sweep's row comes from the code and the files that it names, wherever it ran."""

import os
import sys

import distributed
import pytest
from support import release, twinhop

from twinhop import Scenario, Study, sweep

SMALL = Scenario(stages=1, block=256, messages=2)
SCHEME = """
import numpy, twinhop
from own_helper import HELPER

class Mine(twinhop.Scheme):
    @classmethod
    def design(cls, chain, goal): return twinhop.Design(message_bytes=16, note=f"{scheme} {{HELPER}}")
    def send(self, origin, message): return numpy.zeros(self.plan.block, "complex64")
    relay = receive = lambda *_: None
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    def write(scheme, helper):
        (tmp_path / "own_scheme.py").write_text(SCHEME.format(scheme=scheme))
        (tmp_path / "own_helper.py").write_text(f"HELPER = {helper!r}")

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield write
    for name in ("own_scheme", "own_helper"):
        sys.modules.pop(name, None)


def notes(**where):
    return {row["note"] for row in sweep(SMALL, scheme="own_scheme:Mine", seed=[0, 1], out="study", **where).rows}


@pytest.mark.parametrize("workers", [1, release(2)])
def test_an_edit_to_the_module_or_to_what_it_imports_takes_effect_in_the_same_process(write, workers):
    for scheme, helper in [("a", "x"), ("b", "x"), ("b", "y"), ("a", "x")]:
        write(scheme, helper)
        assert notes(workers=workers) == {f"{scheme} {helper}"}
    with open("study/journal.jsonl") as journal:
        assert len(journal.readlines()) == 3 * 2


@pytest.mark.slow
def test_a_dask_worker_needs_neither_the_module_nor_the_file_and_is_left_as_it_was(write, tmp_path):
    def workers_state():
        return os.getcwd(), sys.path, len(sys.meta_path), [name for name in sys.modules if name.startswith("own_")]

    def hide(folder=str(tmp_path)):
        def hook(event, arguments):
            if event == "open" and str(arguments[0]).startswith(folder):
                raise FileNotFoundError(2, "No such file or directory")

        sys.addaudithook(hook)

    (tmp_path / "paths.csv").write_text("response,delay_ns,real,imag\na,0,1,0\na,30,0.1,0\n")
    real = SMALL.replace(air="real", scheme="hd", block=1024, multipath=tmp_path / "paths.csv")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster,
        cluster.get_client() as client,
    ):
        client.run(hide)
        (there,), (here,) = sweep(real, scheduler=cluster.scheduler_address).rows, sweep(real, workers=1).rows
        assert (there["status"], there["digest"], there["multipath"]) == ("ok", here["digest"], here["multipath"])
        before = client.run(workers_state)
        for scheme in "ab":
            write(scheme, "x")
            assert notes(scheduler=cluster.scheduler_address) == {f"{scheme} x"}
        assert client.run(workers_state) == before


def test_a_sweep_says_that_it_leaves_out_an_earlier_ones_rows_and_keeps_them(tmp_path):
    flags = ["sweep", "--stages", 1, "--block", 256, "--messages", 2, "--workers", 1, "--out", tmp_path, "--snr-db"]
    assert "earlier" not in twinhop(*flags, "10,15").err
    assert "has 2 points of earlier sweeps" in twinhop(*flags, "20").err
    assert "earlier" not in twinhop(*flags, "10,15,20").err
    assert (len(Study.load(tmp_path).rows), (tmp_path / "journal.jsonl").read_text().count("\n")) == (3, 3)
