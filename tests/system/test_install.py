"""Twinhop installed outside the checkout."""

import shutil
import sys

import pytest
from support import ROOT, random_file

pytestmark = [pytest.mark.install, pytest.mark.timeout(600)]


@pytest.mark.plugin
async def test_a_wheel_a_git_url_and_a_scheme_in_a_package_of_its_own(crew, tmp_path):
    copy, home = tmp_path / "copy", tmp_path / "home"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "out", "build", "*.egg-info", "__pycache__"))
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], [*author, "commit", "--message", "test"]):
        await crew.succeed("git", *words, cwd=copy)
    await crew.succeed(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", copy)
    await crew.succeed(sys.executable, "-m", "venv", tmp_path / "env")
    pip, command = [tmp_path / "env/bin/pip", "install", "--no-compile"], tmp_path / "env/bin/twinhop"
    home.mkdir()
    (home / "channel.py").write_text("raise SystemExit('the wrong channel')")
    sent = random_file(home / "sent", 50_000)

    async def carry(*flags):
        await crew.succeed(command, "run", *flags, "--send", sent, "--receive", "got", "--out", "kept", cwd=home)
        assert (home / "got").read_bytes() == sent.read_bytes()
        (home / "got").unlink()

    await crew.succeed(*pip, "--constraint", ROOT / "constraints.txt", *(tmp_path / "dist").glob("*.whl"))
    await carry()
    await crew.succeed(*pip, "--force-reinstall", "--no-deps", f"git+file://{copy}", copy / "examples/uncoded_qam")
    await carry("--scheme", "uncoded-qam", "--snr-db", 28, "--gamma", 0.05)
