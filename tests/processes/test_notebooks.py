"""The library from notebooks and plain scripts."""

import re
import sys

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT, release

NOTEBOOKS = sorted((ROOT / "examples").glob("*.ipynb"))
OWN_CLASSES = """
import twinhop

class Mine(twinhop.Stage):
    spreads_errors = False
    @classmethod
    def equations(cls, previous, sibling): return [(1, 0)]
    def forward(self, equations, words): return FACTOR * words[0]
    def undo(self, equations, word, earlier): return word

class Refusing(twinhop.Scheme):
    @classmethod
    def design(cls, chain, goal): raise twinhop.InputError(f"factor {FACTOR}")
    send = relay = receive = lambda *_: None

scenario = twinhop.Scenario(scheme="mixed", relays=[Mine], gamma=0.01, block=256, messages=5)
for FACTOR in (1, 0):
    rows = twinhop.sweep(scenario, scheme=["mixed", Refusing], workers=2, out="study").rows
    print(rows[0]["messages_lost"], twinhop.simulate(scenario).messages_lost, rows[1]["failure"])
"""
SAID = "0 0 factor 1\n4 4 factor 0\n"


def executed(notebook, folder):
    resources = {"metadata": {"path": folder}}
    notebook = NotebookClient(notebook, timeout=200, kernel_name="python3", resources=resources).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_four_notebooks_are_stored_without_outputs():
    cells = [cell for file in NOTEBOOKS for cell in nbformat.read(file, 4).cells]
    assert (len(NOTEBOOKS), [cell for cell in cells if cell.get("outputs") or cell.get("execution_count")]) == (4, [])


@pytest.mark.slow
@pytest.mark.parametrize(
    "file",
    [release(each) if each.stem in ("real_air", "backhaul") else each for each in NOTEBOOKS],
    ids=lambda file: file.stem,
)
def test_each_notebook_runs_and_shows_a_figure(file, tmp_path):
    assert any("image/png" in output.get("data", {}) for output in executed(nbformat.read(file, 4), tmp_path))


@pytest.mark.release
def test_a_cells_classes_reach_the_workers_and_a_changed_one_runs_again(tmp_path):
    outputs = executed(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(OWN_CLASSES)]), tmp_path)
    assert "".join(output.text for output in outputs if output.get("name") == "stdout") == SAID
    assert re.search(r"2/2 .* points", "".join(output.text for output in outputs if output.get("name") == "stderr"))


@pytest.mark.slow
async def test_a_script_needs_no_main_guard(crew, tmp_path):
    (tmp_path / "script.py").write_text(OWN_CLASSES)
    assert (await crew.succeed(sys.executable, "script.py")).out == SAID
