"""Twinhop installed outside the checkout, as a new user would."""

import csv
import json
import re
import shutil
import sys

import pytest
from support import ROOT, random_file

from twinhop import Report
from twinhop.study.curves import plotted

pytestmark = [pytest.mark.install, pytest.mark.plugin, pytest.mark.timeout(900)]


def check_what_the_tutorial_says(study, printed):
    def rows(folder):
        return [json.loads(line)["row"] for line in (study / folder / "journal.jsonl").open()]

    def loss(snr_db, degrees):
        return plotted(
            [row for row in rows("waterfall") if (row["snr_db"], row["phase_error_deg"]) == (snr_db, degrees)]
        )[1].share

    rates = {key: float(rate) for key, rate in re.findall(r"(?m)^(\w+) +(\d+\.\d{4})  ", printed) if key != "upper"}
    assert (max(rates, key=rates.get), round(rates["mixed"], 1), round(rates["hd"], 1)) == ("mixed", 6.5, 3.9)
    first = Report.load(study / "first")
    assert (first.scheme, round(first.sustained_rate, 1), first.messages_lost) == ("mixed", 5.9, 1)
    gains = [round(first.delivered_rate / rate, 1) for rate in (first.half_duplex_rate, first.half_duplex_boosted_rate)]
    assert (round(first.delivered_rate, 1), gains, first.hops[0]["suspect_words"]) == (5.7, [1.5, 1.3], 1)
    assert len(list(csv.DictReader((study / "rates/results.csv").open()))) == 12
    for row in rows("rates"):
        low, high = (0.8, 1.3) if row["scheme"] == "qmf" else (0.22, 0.35)
        assert low < row["limit_rate"] - plotted([row])[0] < high, row
    at_25_db = [row for row in rows("rates") if row["snr_db"] == 25]
    over_hd = {row["scheme"]: round(row["delivered_rate"] / row["half_duplex_rate"], 1) for row in at_25_db}
    assert (over_hd["cof-p"], over_hd["df"], over_hd["cof"]) == (1.5, 1, 1)
    assert loss(21, 0) > 0.9
    assert max(loss(snr_db, 0) for snr_db in (23.5, 24, 24.5, 25)) < 0.02
    assert loss(23.5, 2) > 0.1
    assert all((study / file).exists() for file in ("rates/rate.pdf", "rates/gain.pdf", "waterfall/loss.png"))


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
    check_what_the_tutorial_says(study, tutorial.out)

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
