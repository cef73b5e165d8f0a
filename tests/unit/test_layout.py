"""The layering that docs/development.md draws."""

import ast
import re
from graphlib import TopologicalSorter

import pytest
from support import ROOT, twinhop

PROGRAMS = {"nodes", "channel", "orchestrator"}
LAYERS = [
    {"errors", "version"},
    {"host"},
    {"model", "tables"},
    {"kernels", "results", "theory"},
    {"lattice"},
    {"schemes"},
    {"modem"},
    {"site"},
    {"settings"},
    {"air", "codec", "planning"},
    {"net"},
    {"engine"},
    {"pages"},
    {"study"},
    {"testing"},
]
FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for package in ("twinhop", *PROGRAMS)
    for file in (ROOT / package).rglob("*.py")
}


def imports(file):
    """Wherever they stand: in functions and for type checking too."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield module if (module := f"{node.module}.{alias.name}") in FILES else node.module


IMPORTS = {module: set(imports(file)) for module, file in FILES.items()}


def reached(module):
    seen, fresh = set(), {module}
    while fresh:
        seen |= fresh
        fresh = {used for each in fresh for used in IMPORTS.get(each, ())} - seen
    return seen


def test_each_folder_of_the_library_uses_only_those_below_it():
    height = {folder: level for level, folders in enumerate(LAYERS) for folder in folders}
    for module in (name for name in FILES if name.startswith("twinhop.")):
        folder = module.split(".")[1]
        assert "twinhop" not in IMPORTS[module], module
        for used in {name.split(".")[1] for name in IMPORTS[module] if name.startswith("twinhop.")} - {folder}:
            assert height[used] < height[folder], f"{module} imports {used}"


def test_no_modules_import_each_other():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= set(FILES)  # a cycle raises


@pytest.mark.parametrize(
    "module",
    [
        "nodes.command",
        "twinhop.engine.radio",
        "twinhop.planning.planner",
        "twinhop.planning.air_planner",
        "twinhop.engine.dispatcher",
        "twinhop.engine.transceiver",
    ],
)
def test_no_radio_or_planner_imports_the_air(module):
    assert "twinhop.schemes" in reached(module)
    assert not [name for name in reached(module) if name.startswith("twinhop.air")]


def test_no_radio_or_planner_reads_the_events():
    for module in (name for name in FILES if name.startswith(("twinhop.planning", "twinhop.modem", "nodes"))):
        assert "twinhop.model.events" not in IMPORTS[module], module
        assert not re.search(r"\.(events|script)\b", FILES[module].read_text()), module


def test_the_air_and_its_settings_know_nothing_of_the_modem():
    for module in (name for name in FILES if name.startswith(("twinhop.air", "twinhop.settings"))):
        assert not [name for name in reached(module) if name.startswith("twinhop.modem")], module


@pytest.mark.parametrize("package", ["twinhop", *sorted(PROGRAMS)])
def test_each_package_imports_only_itself_and_the_library(package):
    used = {name.split(".")[0] for module in FILES if module.split(".")[0] == package for name in IMPORTS[module]}
    assert used & {"twinhop", *PROGRAMS} == {package, "twinhop"}
    assert "pickle" not in used


def test_the_library_has_sockets_only_in_net():
    users = [name for name in FILES if name.startswith("twinhop.") and {"zmq", "aiomqtt", "socket"} & IMPORTS[name]]
    assert {name.split(".")[1] for name in users} == {"net"}


def test_the_ready_compose_file_is_current():
    assert (ROOT / "docker/docker-compose.yml").read_text() == twinhop("compose", "--stages", 3, "--build", "..").out
