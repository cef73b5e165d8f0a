"""Streams, limits, homes and settings as users' machines have them."""

import errno
import fcntl
import json
import os
import socket
import subprocess
import sys
import tomllib

import numba
import numpy as np
import pytest
import yaml
from packaging.requirements import Requirement
from support import ROOT, require, slow, twinhop

from orchestrator import fork_server, long_arguments
from twinhop import InputError, RunError, Scenario, simulate, theory
from twinhop.kernels import cache

SMALL = "run --in-process --stages 1 --block 256 --messages 5"


def digest():
    return simulate(Scenario(stages=1, block=256, messages=5)).digest


@pytest.mark.parametrize(
    ("redirect", "status", "said"),
    [
        ("| true", 3, ""),
        slow(">&-", 0, ""),
        ("> /dev/full", 3, "twinhop: cannot write the output: No space left on device\n"),
        slow("2>&- > /dev/null", 0, ""),
        ("--jam relay1b:1 2> /dev/full > /dev/null", 0, ""),
        slow("<&- >&- 2>&-", 0, ""),
    ],
)
async def test_no_state_of_a_stream_costs_the_results(crew, tmp_path, redirect, status, said):
    outcome = await crew.run("bash", "-o", "pipefail", "-c", f"twinhop {SMALL} --out kept {redirect}")
    assert (outcome.status, "".join(line for line in outcome.err.splitlines(True) if "planning" not in line)) == (
        status,
        said,
    )
    assert json.loads((tmp_path / "kept/report.json").read_text())["digest"] == digest()


async def test_a_terminal_that_cannot_spell_gamma_gets_the_word(crew):
    assert "20 dB, gamma = 1," in (await crew.succeed("twinhop", *SMALL.split(), PYTHONIOENCODING="ascii")).out


@pytest.mark.slow
async def test_too_few_descriptors_get_one_line_and_a_low_soft_limit_is_raised(crew):
    outcome = await crew.run("bash", "-c", "ulimit -n 24; twinhop run --stages 2")
    assert (outcome.status, outcome.err.count("\n"), "ulimit -n" in outcome.err) == (3, 1, True)
    await crew.succeed("bash", "-c", f"ulimit -Sn 24; twinhop {SMALL} --stages 9 --record air")


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "needed"), [("--stages 1", 36), ("--stages 12 --record air --out air", 114)])
async def test_a_run_fits_in_the_descriptors_that_it_asks_for(crew, flags, needed):
    command = f"twinhop run --block 256 --messages 5 {flags}"
    assert f"needs {needed} open files" in (await crew.run("bash", "-c", f"ulimit -n {needed - 1}; {command}")).err
    assert "Too many" not in (await crew.succeed("bash", "-c", f"ulimit -n {needed}; {command}")).err


@pytest.mark.parametrize("refusal", [errno.ENOLCK, errno.ENOSYS])
def test_a_home_without_locks_is_passed_over(monkeypatch, tmp_path, refusal):
    def flock(file, how, real=fcntl.flock):
        if "home" in os.readlink(f"/proc/self/fd/{file.fileno()}").split("/")[-3:]:
            raise OSError(refusal, os.strerror(refusal))
        real(file, how)

    monkeypatch.setenv("TWINHOP_CACHE", str(tmp_path / "home"))
    assert cache.folder.__wrapped__().parent == tmp_path / "home"
    monkeypatch.setattr(fcntl, "flock", flock)
    assert cache.folder.__wrapped__().parent.name == f"twinhop-{os.getuid()}"


def test_every_lock_works_under_the_rules_of_nfs(monkeypatch, tmp_path):
    taken, refused = set(), []

    def flock(file, how, real=fcntl.flock):
        mode = fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE
        if mode == (os.O_WRONLY if how & fcntl.LOCK_SH else os.O_RDONLY):
            refused.append(file)
        taken.add(os.path.basename(os.readlink(f"/proc/self/fd/{file if isinstance(file, int) else file.fileno()}")))
        real(file, how)

    monkeypatch.setattr(fcntl, "flock", flock)
    cache.folder.__wrapped__()
    with cache.exclusive():
        pass
    assert [twinhop(*SMALL.split(), "--out", tmp_path).status for _ in range(2)] == [0, 0]
    assert (refused, taken) == ([], {"lock", ".twinhop.lock", "orchestrator.log"})


@pytest.mark.parametrize(("given", "meant"), [(".", "here"), ("./", "here"), ("k", "here/k"), ("~/k", "home/k")])
def test_the_cache_can_be_any_folder(monkeypatch, tmp_path, given, meant):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("TWINHOP_CACHE", given)
    assert cache.folder.__wrapped__().parent == tmp_path / meant


@pytest.mark.parametrize(
    "use", ["import orchestrator.cli", "import nodes.cli", "import channel.cli", "twinhop.simulate"]
)
async def test_windows_is_refused_in_a_line(crew, use):
    windows = "import sys; sys.modules['fcntl'] = sys.modules['resource'] = None; sys.platform = 'win32'"
    lines = (await crew.run("python", "-c", f"{windows}; import twinhop; {use}")).err.splitlines()
    assert "needs Linux; on Windows" in lines[-1]
    assert len(lines) == 1 or use == "twinhop.simulate"


def test_a_forked_radio_sets_its_title_only_on_linux(monkeypatch):
    monkeypatch.setattr("setproctitle.setproctitle", (titles := []).append)
    for system in ("darwin", "linux"):
        monkeypatch.setattr(sys, "platform", system)
        fork_server._show_as(system)
    assert titles == ["linux"]


def test_the_dependencies_floors_work_with_numpy_2_and_numba_has_a_ceiling():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = map(Requirement, project["dependencies"] + project["optional-dependencies"]["pandas"])
    allowed = {each.name: each.specifier for each in listed}
    built_for_numpy_1 = {"pandas": "2.2.1", "matplotlib": "3.8.3", "scipy": "1.12.0", "numba": "0.59.1"}
    assert not [name for name, version in built_for_numpy_1.items() if version in allowed[name]]
    major, minor = map(int, numba.__version__.split(".")[:2])
    assert (numba.__version__ in allowed["numba"], f"{major}.{minor + 9}" in allowed["numba"]) == (True, False)


@pytest.mark.parametrize(("jams", "status"), [(15_000, 0), (60_000, 2)])
def test_a_compose_file_with_many_jams_can_start_or_is_refused(tmp_path, jams, status):
    listed = [f"destination:{slot}" for slot in range(1, jams + 1)]
    outcome = twinhop("compose", "--stages", 1, "--block", 256, "--messages", jams, "--jam", ",".join(listed))
    assert outcome.status == status
    if not status:
        command = yaml.load(outcome.out, yaml.CSafeLoader)["services"]["orchestrator"]["command"]
        subprocess.run(["true", *command], check=True)
        assert f"--jam={','.join(listed)}" in long_arguments.joined(command)


FULL_HOME = 'mount -t tmpfs -o size=64k tmpfs home && ! cat /dev/zero > home/ballast 2> /dev/null && "$@"'


@pytest.mark.privileged
@pytest.mark.parametrize("temporary", ["room", "home"])
async def test_a_full_home_only_costs_time_even_if_the_temporary_folder_is_full_too(crew, tmp_path, temporary):
    require((await crew.run("unshare", "-m", "true")).status == 0, "a mount namespace")
    for name in ("home", "room"):
        (tmp_path / name).mkdir()
    variables = {"TWINHOP_CACHE": str(tmp_path / "home/cache"), "TMPDIR": str(tmp_path / temporary)}
    command = ["unshare", "-m", "bash", "-c", FULL_HOME, "-", "twinhop", *SMALL.split(), "--json"]
    assert (await crew.succeed(*command, **variables)).report["digest"] == digest()


@pytest.mark.parametrize("fault", [OSError(errno.EDQUOT, "Disk quota exceeded"), MemoryError()], ids=repr)
def test_the_machines_fault_is_one_line_and_a_sweep_tries_the_point_again(monkeypatch, tmp_path, fault):
    def fail(*_, **__):
        raise fault

    sweep = ["sweep", "--block", 256, "--messages", 2, "--workers", 1, "--json", "--out", tmp_path]
    with monkeypatch.context() as patch:
        patch.setattr("twinhop.schemes.codes_for_route.fit_code", fail)
        outcome = twinhop(*SMALL.split(), "--scheme", "auto")
        assert (outcome.status, outcome.err.count("\n")) == (3, 1)
        with pytest.raises(RunError, match=r"quota|memory"):
            simulate(Scenario(block=256))
        outcome = twinhop(*sweep)
        assert (outcome.status, outcome.report[0]["status"]) == (3, "failed")
    assert twinhop(*sweep).report[0]["status"] == "ok"


@pytest.mark.plugin
def test_a_bug_in_a_users_design_is_not_stored_as_a_refusal(monkeypatch, tmp_path):
    (tmp_path / "buggy_design.py").write_text(
        "from twinhop.schemes.uniform import ComputeForward\n"
        "class Mine(ComputeForward):\n    design = classmethod(lambda *_: 1 / 0)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match="ZeroDivisionError"):
        simulate(Scenario(scheme="buggy_design:Mine"))
    outcome = twinhop("sweep", "--scheme", "buggy_design:Mine", "--json", "--out", tmp_path / "out")
    assert (outcome.status, outcome.report[0]["status"]) == (3, "failed")


def test_a_taken_port_gets_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = twinhop("run", "--block", 256, "--broker-port", taken.getsockname()[1])
    assert (outcome.status, outcome.err.count("\n"), "cannot start the broker" in outcome.err) == (2, 1, True)


NOTEBOOK = """
import os, twinhop.study.sweep_plots, matplotlib, numba
from orchestrator.cli import main
assert main("sweep --block 256 --messages 2 --snr-db 15,20 --workers 1".split()) == 0
print(os.environ["MPLBACKEND"], matplotlib.rcParams["text.usetex"], numba.config.DISABLE_JIT, numba.njit(main) is main)
"""


@pytest.mark.slow
async def test_a_users_matplotlib_and_numba_settings_neither_break_a_sweep_nor_change(crew, tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\ntext.latex.preamble: \\nonsense\n")
    variables = {"MPLBACKEND": "no_such_backend", "NUMBA_DISABLE_JIT": "1", "NUMBA_BOUNDSCHECK": "1"}
    outcome = await crew.succeed(sys.executable, "-c", NOTEBOOK, **variables)
    assert outcome.out.splitlines()[-1] == "no_such_backend True 1 True"
    assert (tmp_path / "sweep/rate.pdf").exists()


def test_numpy_set_to_raise_breaks_nothing():
    scenario = Scenario(scheme="auto", gammas=[0.31, 1.7], block=256, messages=3)
    with np.errstate(all="raise"):
        assert simulate(scenario).rate < theory.rates(scenario.chain)["mixed"]


@pytest.mark.slow
async def test_kernels_compile_despite_disable_jit_and_without_fma_keep_their_bits_and_say_why_they_are_slow(
    crew, tmp_path
):
    variables = {"TWINHOP_CACHE": str(tmp_path), "NUMBA_CPU_NAME": "generic", "NUMBA_DISABLE_JIT": "1"}
    outcome = await crew.succeed("twinhop", *SMALL.split(), "--json", **variables)
    assert outcome.report["digest"] == digest()
    assert outcome.err.count("no fused multiply-add") == (os.uname().machine == "x86_64")


@pytest.mark.slow
async def test_recordings_do_not_depend_on_numpys_vector_code(crew, tmp_path):
    flags = (
        "--scheme mixed --relays dpc,cof,qmf,df --snr-db 28 --gains 1@20,1@-70,1@130,1@10,1@5 --gamma 0.7 --block 256"
    )
    for name, disabled in (("plain", "X86_V3 X86_V4 AVX512_ICL AVX512_SPR"), ("vector", "")):
        await crew.succeed(
            "twinhop", "run", "--in-process", *flags.split(), "--record", name, NPY_DISABLE_CPU_FEATURES=disabled
        )
    plain, vector = (
        [file.read_bytes() for file in sorted(tmp_path.glob(f"{name}/*-data"))] for name in ("plain", "vector")
    )
    assert (len(plain), plain == vector) == (20, True)
