import ast

import pytest
from support import ROOT, twinhop

PACKAGES = {"twinhop", "nodes", "channel", "orchestrator"}


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("package", sorted(PACKAGES))
def test_each_package_imports_only_itself_and_the_library(package):
    used = {name for file in (ROOT / package).rglob("*.py") for name in imports(file)}
    assert used & PACKAGES == {package, "twinhop"}
    assert "pickle" not in used


def test_the_library_has_sockets_only_in_net():
    files = [file for file in (ROOT / "twinhop").rglob("*.py") if {"zmq", "aiomqtt", "socket"} & set(imports(file))]
    assert {file.parent.name for file in files} == {"net"}


def test_the_ready_compose_file_is_current():
    assert (ROOT / "docker/docker-compose.yml").read_text() == twinhop("compose", "--stages", 3, "--build", "..").out
