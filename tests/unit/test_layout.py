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
    {"settings", "phy"},
    {"frontend"},
    {"radio", "adaptation", "air", "codec"},
    {"site", "burst"},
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


def within(modules, *folders):
    return sorted(name for name in modules if name.startswith(tuple(f"twinhop.{folder}." for folder in folders)))


def test_no_radio_or_planner_reaches_the_truth_or_the_settings():
    modules = within(FILES, "phy", "frontend", "radio", "adaptation")
    assert len(modules) > 30
    for module in modules:
        assert within(reached(module), "air", "settings") == [], module
        assert not {"twinhop.model.events", "twinhop.model.link_table"} & reached(module), module


def test_a_radios_process_reads_neither_the_air_nor_the_events():
    assert within(reached("nodes.command"), "air") == []
    for module in (name for name in FILES if name.startswith("nodes")):
        assert not re.search(r"\.(events|script)\b", FILES[module].read_text()), module


def test_the_settings_only_parse_and_check():
    for module in within(FILES, "settings"):
        assert within(reached(module), "site", "air", "phy", "adaptation") == [], module


def test_the_air_knows_nothing_of_the_modem():
    for module in within(FILES, "air"):
        assert within(reached(module), "phy", "radio", "adaptation") == [], module


def test_only_the_schedule_knows_the_reuse_once_a_run_has_begun():
    running = within(FILES, "phy", "radio", "adaptation", "air", "schemes", "net")
    running += [name for name in FILES if name.startswith(("nodes", "channel"))]
    assert [name for name in running if re.search(r"\breuse\b", FILES[name].read_text())] == []


def test_each_block_of_the_modems_diagram_is_a_file_of_the_phy_and_each_file_is_described():
    page, files = (ROOT / "docs/modem.md").read_text(), {name.rpartition(".")[2] for name in within(FILES, "phy")}
    assert set(re.findall(r"\[(\w+)\]", page.split("```")[1])) <= files
    assert set(re.findall(r"twinhop/phy/(\w+)\.py", page)) == files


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
