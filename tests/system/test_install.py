"""Twinhop installed outside the checkout, as a new user would."""

import csv
import re
import shutil
import sys

import pytest
from support import ROOT, random_file

pytestmark = [pytest.mark.install, pytest.mark.plugin, pytest.mark.timeout(900)]


async def test_the_tutorial_then_a_wheel_a_git_url_and_a_scheme_in_a_package_of_its_own(crew, tmp_path):
    copy, study = tmp_path / "twinhop", tmp_path / "study"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "out", "build", "*.egg-info", "__pycache__"))
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], [*author, "commit", "--message", "test"]):
        await crew.succeed("git", *words, cwd=copy)

    script = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL))
    pins = str(ROOT / "constraints.txt")
    tutorial = await (await crew.start("bash", "-euc", script, PIP_CONSTRAINT=pins)).outcome(600)
    assert tutorial.status == 0, tutorial.err[-3000:]
    assert len(list(csv.DictReader((study / "rates/results.csv").open()))) == 12
    assert (study / "rates/rate.pdf").exists()
    assert (study / "waterfall/loss.png").exists()

    pip, command = [study / "env/bin/pip", "install", "--force-reinstall", "--no-deps"], study / "env/bin/twinhop"
    (study / "channel.py").write_text("raise SystemExit('the wrong channel')")
    sent = random_file(study / "sent", 50_000)

    async def carry(*flags):
        await crew.succeed(command, "run", *flags, "--send", sent, "--receive", "got", "--out", "kept", cwd=study)
        assert (study / "got").read_bytes() == sent.read_bytes()
        (study / "got").unlink()

    await crew.succeed(sys.executable, "-P", "-m", "build", "--outdir", tmp_path / "dist", copy)
    await crew.succeed(*pip, *(tmp_path / "dist").glob("*.whl"))
    await carry()
    await crew.succeed(*pip, f"git+file://{copy}", copy / "examples/uncoded_qam")
    await carry("--scheme", "uncoded-qam", "--snr-db", 28, "--gamma", 0.05)
