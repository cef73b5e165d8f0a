"""A reader who skips the manual must still draw the right conclusion."""

import re

import numpy as np
import pytest
from support import twinhop

from twinhop import Report
from twinhop.results.intervals import Loss, binomial_interval, pooled_loss
from twinhop.study.curves import plotted
from twinhop.study.runner import run_point


@pytest.mark.parametrize("flags", ["--scheme cof-p --gamma 0.8 --stages 5", "--scheme af --stages 1", "--scheme hd"])
def test_the_summarys_rates_rise_from_what_arrived_to_the_bound(flags):
    text = twinhop("run", "--in-process", "--block", 4096, "--snr-db", 30, "--messages", 3, *flags.split()).out
    rates = [float(rate) for rate in re.findall(r"(?m)^  (?!half)[a-z ]+  ([\d.]+) bits per sample", text)]
    delivered, planned, ideal, bound = rates
    assert planned <= delivered <= planned * 40 / 39 + 0.001  # so short a run has no idle slot
    assert delivered < ideal <= bound


def test_a_run_that_loses_everything_shows_0_first_on_the_console_and_on_its_page(tmp_path):
    flags = "--block 1024 --phase-error-deg 40 --sample-rate-hz 50e6 --messages 10 --in-process".split()
    text = twinhop("run", *flags, "--out", tmp_path).out
    report = Report.load(tmp_path)
    assert (report.messages_lost, report.delivered_rate, report.delivered_mbps) == (10, 0, 0)
    assert text.splitlines()[1].split(None, 2) == ["delivered", "rate", "0.000 bits per sample, 0 Mbit/s"]
    page = re.sub("<[^>]*>", " ", (tmp_path / "report.html").read_text().partition("</h1>")[2])
    for shown in (text, page, report._repr_html_()):
        assert re.search(r"([\d.]+)\s+bits per sample", shown)[1] == "0.000"
        assert re.search(r"([\d.]+) Mbit/s", shown)[1] == "0"
    assert re.search(rf"planned rate +{report.rate:.3f} .*if nothing is lost", text)


def test_the_page_opens_with_each_hops_margin_and_says_why_a_hop_has_none(tmp_path):
    flags = "--scheme mixed --relays cof,qmf --block 1024 --messages 5 --in-process".split()
    twinhop("run", *flags, "--out", tmp_path)
    picture, hops = (tmp_path / "report.html").read_text().partition("<h2>")[0], Report.load(tmp_path).hops
    margins = re.findall(r">hop \d.*?class=\"strong\">(.*?)<", picture, re.DOTALL)
    assert margins == [f"margin {hops[0]['margin_db']:.2f} dB", "quantised", f"margin {hops[2]['margin_db']:.2f} dB"]


def test_the_rate_plot_shows_the_codes_gap_however_short_the_runs():
    row = run_point({"stages": 8, "messages": 4})
    assert row["limit_rate"] - row["goodput"] > 4
    assert 0.25 < row["limit_rate"] - plotted([row])[0] < 0.4


def test_the_loss_plot_pools_seeds_and_a_failed_point_is_no_zero():
    rows = [run_point({"scheme": "df", "block": 256, "messages": 20, "seed": seed}) for seed in range(3)]
    rate, loss = plotted([*rows, {"status": "failed"}])
    assert (rate, loss) == (pytest.approx(rows[0]["rate"]), pytest.approx((0, 0, binomial_interval(0, 60)[1])))


@pytest.mark.parametrize(
    "draw", [lambda rng: np.full(12, 0.05), lambda rng: rng.beta(0.5, 9.5, 12)], ids=["alike", "spread"]
)
def test_the_pooled_interval_covers_the_mean_even_if_each_seed_has_its_own_channel(draw):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(100):
        runs = [Loss(lost / 200, *binomial_interval(lost, 200)) for lost in rng.binomial(200, draw(rng))]
        covered += (pooled := pooled_loss(runs)).low <= 0.05 <= pooled.high
    assert covered >= 89  # 95%, less 2.7 standard errors
