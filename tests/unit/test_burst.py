"""A file as a burst, and back from captures: good ones, and those that must give a cause and no file."""

import json
import math
import random
import re
import tracemalloc

import numpy as np
import pytest
import sigmf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from support import ROOT, random_file, release, twinhop

from twinhop import InputError, receive, transmit
from twinhop.burst.layout import Layout

DATA = random.Random(0).randbytes(6000)


def captured(samples, snr_db, ppm=0, cycles=0, taps=(1,), start=0, oversample=2):
    fine = signal.resample_poly(np.r_[np.zeros(start), samples, np.zeros(100)], 16, 1, window=("kaiser", 9))
    heard = np.interp(16 * (1 + ppm / 1e6) * np.arange(start + len(samples)), np.arange(fine.size), fine)
    heard = np.convolve(heard, taps / np.linalg.norm(taps))
    deviation = math.sqrt(np.mean(abs(samples) ** 2) * oversample / 2 / 10 ** (snr_db / 10))
    heard *= np.exp(2j * np.pi * cycles * np.arange(heard.size))
    return heard + deviation * np.random.default_rng(0).standard_normal(2 * heard.size).view(complex)


@pytest.fixture(scope="module")
def burst():
    return transmit(DATA, rate=4)


@settings(max_examples=12)
@given(st.one_of(st.integers(0, 400), st.sampled_from([80, 81, 82, 113, 114, 226])))
def test_a_file_of_any_length_comes_back(length):
    assert Layout.of(0, 2, 256).payload_bytes == 113
    assert receive(transmit(DATA[:length], block=256)).data == DATA[:length]


@pytest.mark.parametrize(("oversample", "backoff_db"), [(2, 12), (1, 20), (2.5, 3)])
def test_the_samples_have_the_rate_and_the_power_that_were_asked_for_and_stay_within_one(oversample, backoff_db):
    short, long = (transmit(bytes(size), rate=4, oversample=oversample, backoff_db=backoff_db) for size in (0, 59_200))
    assert 8 * 59_200 / ((long.size - short.size) / oversample) == pytest.approx(4, rel=1e-3)
    limited = 1 - math.exp(-(10 ** (backoff_db / 10)))  # the power that an envelope limiter leaves of a Gaussian signal
    assert np.mean(abs(long) ** 2) == pytest.approx(limited * 10 ** (-backoff_db / 10), rel=0.02)
    assert abs(long).max() <= 1


@pytest.mark.parametrize(
    ("options", "snr_db"),
    [
        ({"rate": 4}, 18),
        ({"rate": 0.2, "block": 512}, -1),
        ({"rate": 6, "oversample": 2.4, "block": 16384}, 25),
        release({"rate": 4, "block": 65536}, 18),
        release({"rate": 10, "oversample": 8, "backoff_db": 15}, 45),
    ],
    ids=str,
)
def test_the_receiver_finds_and_measures_a_burst_under_every_offset(options, snr_db):
    data, oversample = DATA[: int(600 * options["rate"])] * 4, options.get("oversample", 2)
    capture = captured(transmit(data, **options), snr_db, -50, 0.1, [1, 0, 0, 0.25j], 70_000, oversample)
    found = receive(1e3 * (capture + 0.1), sample_rate_hz="2 MS/s", oversample=oversample)
    assert (found.data, found.blocks_lost, found.failure) == (data, 0, None)
    assert found.snr_db == pytest.approx(snr_db, abs=0.6 if snr_db < 40 else 3)
    assert found.cfo_hz == pytest.approx(200_000, abs=3)
    assert found.clock_ppm == pytest.approx(-50, abs=2 if snr_db > 10 else 10)
    assert found.first_sample == pytest.approx(70_000 / (1 - 50e-6), abs=1)


def test_a_long_burst_follows_a_channel_and_a_carrier_that_change():
    samples = transmit(data := DATA * 30, rate=4)
    share = np.linspace(0, 1, samples.size)
    moved = (samples * (1 - 0.3 * share) + 0.25 * share * np.roll(samples, 3)) * np.exp(200j * share**2)
    assert receive(captured(moved, 22)).data == data


def test_of_a_burst_that_is_played_over_and_over_the_first_whole_one_counts(burst):
    found = receive(np.r_[burst[9000:], burst[:20_000], burst, burst[:9000]])
    assert (found.data, found.first_sample) == (DATA, burst.size + 11_000)


def test_blocks_of_another_burst_never_make_a_file(burst):
    other, border = transmit(DATA[::-1], rate=4), 2 * (24 + Layout.of(0, 4, 2048).start_of(2) + 30)
    found = receive(np.r_[burst[:border], other[border:]])
    assert (found.data, found.blocks_lost) == (None, 0)
    assert "SHA-256 differs" in found.failure


FAULTS = {
    "no burst was found: the capture has no preamble": lambda burst: captured(burst[8000:], 20),
    "the capture has 50 samples": lambda burst: burst[:50],
    "cut short: it ends after 3 of the burst's 6 blocks": lambda burst: burst[:22_000],
    "cut short: it ends after 0 of": lambda burst: burst[:7000],
    "clipped, in 2": lambda burst: burst.view(np.float32).clip(-0.2, 0.2).view(np.complex64),
    r"6 of 6 blocks were lost: the SNR is (9|10).\d dB, and this rate needs about 15": lambda burst: captured(
        burst, 10
    ),
    "dropped samples|lower rate": lambda burst: np.delete(burst, slice(20_000, 20_300)),
    "not finite": lambda burst: np.r_[burst[:100], math.nan, burst[100:]],
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_capture_gets_its_cause_and_leaves_an_earlier_file_as_it_was(burst, tmp_path, cause):
    FAULTS[cause](burst).astype(np.complex64).tofile(tmp_path / "capture")
    (tmp_path / "file").write_text("earlier")
    outcome = twinhop("receive", tmp_path / "capture", "-o", tmp_path / "file", "--json")
    assert (outcome.status, (tmp_path / "file").read_text(), len(list(tmp_path.iterdir()))) == (3, "earlier", 2)
    assert re.search(cause, outcome.err)
    assert outcome.report["failure"] in outcome.err


@pytest.mark.parametrize("name", ["cf32_le", "ci16_le", "ci8", "cu8"])
def test_each_format_goes_out_and_back_as_sigmf_and_raw_and_is_named_if_misread(tmp_path, name):
    sent, got = random_file(tmp_path / "sent", 3000), tmp_path / "got"
    for out in ("burst.sigmf-meta", "burst.iq"):
        assert twinhop("transmit", sent, "-o", tmp_path / out, "--format", name.upper(), "--rate", 4).status == 0
    (recording := sigmf.fromfile(tmp_path / "burst.sigmf-meta")).validate()
    assert recording.read_samples() == pytest.approx(transmit(sent.read_bytes(), rate=4), abs=0.012)
    assert (tmp_path / "burst.iq").read_bytes() == (tmp_path / "burst.sigmf-data").read_bytes()
    wrong = {"cf32_le": "ci16_le", "ci16_le": "cf32_le", "ci8": "cu8", "cu8": "ci8"}[name]
    refused = twinhop("receive", tmp_path / "burst.iq", "-o", got, "--format", wrong)
    assert (refused.status, got.exists()) == (3, False)
    assert f"give --format {name}" in refused.err
    with open(tmp_path / "burst.iq", "ab") as file:
        file.write(b"\0")  # a capture that was stopped within a sample
    for capture, *flags in (["burst.sigmf-meta"], ["burst.sigmf-data"], ["burst.iq", "--format", name]):
        report = twinhop("receive", tmp_path / capture, "-o", got, "--json", *flags).report
        assert (got.read_bytes(), report["blocks"], report["first_sample"]) == (sent.read_bytes(), 3, 0)
        assert (report["cfo_hz"] is None) == bool(flags)
        got.unlink()


def test_another_oversampling_comes_from_the_metadata_or_is_named_and_so_is_a_mirror_image(tmp_path, burst):
    sent, got = random_file(tmp_path / "sent", 100), tmp_path / "got"
    said = twinhop("transmit", sent, "-o", tmp_path / "b.sigmf-meta", "--oversample", 4, "--sample-rate-hz", "2 MS/s")
    assert "Play them at 8 MS/s" in said.out
    assert twinhop("receive", tmp_path / "b.sigmf-meta", "-o", got).out.startswith("100 bytes in 1 block")
    (tmp_path / "b.sigmf-data").rename(tmp_path / "raw")
    assert "give --oversample 4" in twinhop("receive", tmp_path / "raw", "-o", got).err
    burst.conj().tofile(tmp_path / "raw")
    assert "I and Q are swapped" in twinhop("receive", tmp_path / "raw", "-o", got).err


def test_a_sigmf_archive_is_read(tmp_path):
    twinhop("transmit", sent := random_file(tmp_path / "sent", 100), "-o", tmp_path / "burst.sigmf-meta")
    sigmf.fromfile(tmp_path / "burst.sigmf-meta").archive(tmp_path / "packed.sigmf")
    assert twinhop("receive", tmp_path / "packed.sigmf", "-o", tmp_path / "got").status == 0
    assert (tmp_path / "got").read_bytes() == sent.read_bytes()


@pytest.mark.parametrize(
    ("words", "metadata", "complaint"),
    [
        ("transmit nothing -o out", {}, "cannot read nothing"),
        ("transmit . -o out", {}, "not a regular file"),
        ("transmit sent -o sent", {}, "would overwrite sent"),
        ("transmit sent -o no/out", {}, "cannot write no/out"),
        ("transmit sent -o out.sigmf", {}, "names an archive"),
        ("transmit sent -o out --rate 11", {}, "from 0.0034 to 10.36"),
        ("transmit sent -o out --format wav", {}, "expected cf32_le, ci16_le, ci8 or cu8"),
        ("receive nothing.sigmf-meta -o out", {}, "cannot read nothing.sigmf-meta"),
        ("receive b.sigmf-meta -o b.sigmf-data", {}, "would overwrite the capture"),
        ("receive b.sigmf-meta -o out --format ci8", {}, "say cf32_le"),
        ("receive b.sigmf-meta -o out", {"core:datatype": "rf32_le"}, "not one channel of complex samples"),
        ("receive b.sigmf-meta -o out", {"core:num_channels": 2}, "not one channel"),
        ("receive b.sigmf-meta -o out", {"core:datatype": 7}, "as SigMF"),
        ("receive b.sigmf-meta -o out", {"core:sample_rate": "fast"}, "sample_rate_hz"),
    ],
)
def test_a_bad_request_is_refused_and_writes_nothing(tmp_path, monkeypatch, words, metadata, complaint):
    monkeypatch.chdir(tmp_path)
    twinhop("transmit", random_file(tmp_path / "sent", 10), "-o", meta := tmp_path / "b.sigmf-meta")
    written = json.loads(meta.read_text())
    meta.write_text(json.dumps(written | {"global": written["global"] | metadata}))
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    outcome = twinhop(*words.split())
    assert (outcome.status, {each: each.read_bytes() for each in tmp_path.iterdir()}) == (2, before)
    assert complaint in outcome.err


def test_what_is_not_bytes_or_samples_is_refused_in_python():
    with pytest.raises(InputError, match=r"text\.encode"):
        transmit("text")
    for samples, complaint in ((np.zeros(9), "complex"), (np.zeros((9, 2), complex), "shape"), ("file.iq", "complex")):
        with pytest.raises(InputError, match=complaint):
            receive(samples)


def test_a_long_capture_is_never_held_whole(tmp_path, burst):
    with open(tmp_path / "capture", "wb") as file:
        file.seek(64 << 20)
        burst.tofile(file)
    twinhop("receive", tmp_path / "capture", "-o", tmp_path / "got")  # imports and tables
    tracemalloc.start()
    status, (_, peak) = (
        twinhop("receive", tmp_path / "capture", "-o", tmp_path / "got").status,
        tracemalloc.get_traced_memory(),
    )
    tracemalloc.stop()
    assert (status, (tmp_path / "got").read_bytes()) == (0, DATA)
    assert peak < 16 << 20


def test_a_burst_that_was_stored_in_format_1_still_opens(tmp_path):
    assert twinhop("receive", ROOT / "tests/stored/burst1/burst.sigmf-meta", "-o", tmp_path / "got").status == 0
    assert (tmp_path / "got").read_bytes() == bytes(range(256)) * 6
