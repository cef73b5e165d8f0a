"""Scenario files and flags: clean, untidy and wrong."""

import os

import pytest
from support import ROOT, random_file, slow, twinhop

from twinhop import InputError, Report, Scenario, simulate
from twinhop.settings.scenario_file import to_toml

CLEAN = '# γ is an amplitude\nscheme = "cof-p"\nsnr_db = 20\ngammas = [1, "0.5+0.5j"]\njam = ["relay1a:5"]\n'
UNTIDY = 'Scheme = " CoF_P "\nSNR-dB = "20 dB"\ngamma = ["1", "0.5 + 0.5i"]\njam = "Relay1A: 5"\nstages = 2.0\n'


@pytest.mark.parametrize("text", [CLEAN, UNTIDY])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, text, ending, encoding):
    (file := tmp_path / "s.toml").write_bytes(text.replace("\n", ending).encode(encoding))
    assert Scenario.load(file) == Scenario(scheme="cof-p", snr_db=20, gammas=[1, 0.5 + 0.5j], jam=["relay1a:5"])


def test_a_file_that_notepad_saved_as_ansi_is_read(tmp_path):
    (file := tmp_path / "s.toml").write_bytes('phase_error_deg = "3°"\r\n'.encode("cp1252"))
    assert Scenario.load(file).phase_error_deg == 3


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"snr = 20", "unknown key 'snr'; did you mean 'snr_db'"),
        (b'snr_db = "20,5"', "snr_db = '20,5': .*no comma"),
        (b'gamma = "3 dBm"', "gamma = '3 dBm': expected a number"),
        (b"snr_db = 20 dB", "line 1.*quotes"),
        (b"snr_db = 20\nSNR_DB = 10", "snr_db is given twice"),
        (b"# nothing", "holds no settings"),
        ("stages =\xa02".encode(), "no-break space"),
        (b"stages = true", "stages = True"),
        (b"stages = 2.5", "whole number"),
        (b"seed = " + b"9" * 400, "seed"),
        (b"format = 2", "needs a newer Twinhop"),
        (b"[chain]\nstages = 2", "the only section"),
        (b"\n# \x81\x8d\xff", "save it as UTF-8"),
        (b"gains = [1, 1]\nstages = 2", "2 stages need 3"),
        (b"gamma = 1\ngammas = [1]", "not both"),
        (b"gammas = [nan]", "gammas"),
        (b"#" * 2**21, "larger than 1 MiB"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_wrong_file_names_the_key_and_the_cause(tmp_path, content, complaint):
    (file := tmp_path / "s.toml").write_bytes(content)
    with pytest.raises(InputError, match=complaint):
        Scenario.load(file)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--snr-db nan", "snr_db = 'nan': expected a finite number"),
        ("--snr-db -inf", "finite"),
        ("--gamma -1", "gamma = '-1': expected a number from 0 to 100"),
        ("--stages 0", "from 1 to 128"),
        ("--stages 129", "from 1 to 128"),
        ("--stages 33 --air real", "real air takes at most 32"),
        ("--stages 2 --channels 3", "each needs a stage"),
        ("--block 1000", "a power of two from 256 to 65536"),
        ("--block 131072", "a power of two from 256 to 65536"),
        ("--rate 0.001 --block 256", "less than one byte"),
        ("--scheme cofp", "did you mean 'cof-p'"),
        ("--scheme no_such_module:Scheme", "No module named"),
        ("--scheme json:JSONDecoder", "not a subclass"),
        ("--scheme dpc --stages 2", "one stage only"),
        ("--snr-db -10", "no positive rate"),
        ("--jam relay4a:1", "relay4a is not a listener"),
        ("--jam destination:0", "NODE:SLOT"),
        ("--send missing --receive out", "missing: No such file"),
        ("--send sent --receive no/folder/out", "cannot write"),
        ("--send sent --receive .", "not a regular file"),
        ("--send . --receive out", "not a regular file"),
        ("--send sent --receive sent", "the same file"),
        ("--send sent --receive link", "the same file"),
        ("--send sent --receive report.json --out .", "would be overwritten"),
        ("--send sent", "go together"),
        ("--send sent --receive out --messages 3", "cannot go with send"),
        ("--out sent/folder", "cannot write to the folder"),
        ("--bridge source=127.0.0.1:1,127.0.0.1:2", "only a relay"),
        ("--stage 2", "unrecognized arguments"),
        ("missing.toml", "cannot read missing.toml"),
    ],
)
def test_bad_input_gets_one_line_and_status_2_before_anything_starts(tmp_path, monkeypatch, flags, complaint):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("orchestrator.local.run_locally", lambda *_, **__: pytest.fail("something was launched"))
    os.link(random_file(tmp_path / "sent", 10), "link")
    outcome = twinhop("run", *flags.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert complaint in outcome.err
    assert sorted(os.listdir()) == ["link", "sent"]


def test_flags_override_the_file_and_paths_start_from_it(tmp_path):
    random_file(tmp_path / "sent", 10)
    (file := tmp_path / "s.toml").write_text('gammas = [2]\nblock = 256\nsend = "sent"\nreceive = "got"\njson = true')
    assert twinhop("run", file, "--in-process").report["gammas"] == [2]
    assert (tmp_path / "got").read_bytes() == (tmp_path / "sent").read_bytes()
    report = twinhop("run", file, "--in-process", "--gamma", 1, "--messages", 4).report
    assert (report["gamma"], report["messages_sent"]) == (1, 4)


def test_the_saved_scenario_repeats_the_run(tmp_path):
    flags = "--scheme auto --gains 1@33,0.9,1 --gammas 0.77@-10,1.3 --fading 0.1% --seed 5 --jam relay1a:3 --block 512"
    first = twinhop("run", "--in-process", "--json", "--out", tmp_path, *flags.split()).report
    assert Report.load(tmp_path / "report.json").to_dict() == first
    assert simulate(Scenario.load(tmp_path / "scenario.toml")).digest == first["digest"]
    assert simulate(Scenario.load(tmp_path / "scenario.toml").replace(seed=6)).digest != first["digest"]


@pytest.mark.parametrize("file", sorted((ROOT / "examples").glob("*.toml")), ids=lambda file: file.name)
def test_the_examples_load_and_save(file, tmp_path):
    (tmp_path / "copy").write_text(to_toml(Scenario.load(file).settings()))
    assert Scenario.load(tmp_path / "copy") == Scenario.load(file)


@pytest.mark.parametrize(
    ("command", "warning"),
    [
        ("rates --gains=-3,-6", "amplitudes, not dB: -6 means 6 at 180 degrees. -6 dB is the amplitude 0.501"),
        ("plan --block 256 --gammas=-10", "gammas are amplitudes, not dB"),
        ("run --in-process --block 256 --messages 2 --errors 50", "errors = 50 has no effect"),
        ("run --in-process --block 256 --messages 2 --jam destination:90", "end before that slot"),
        ("run --in-process --block 256 --messages 2 --jam relay1a:2,relay1b:1", "relay1b listens; nor have 1 more"),
        ("sweep --block 256 --messages 1 --workers 1 --snr-db 0:5:30", "if you meant MATLAB's order, write 0:30:5"),
        ("sweep --block 256 --messages 1 --workers 1 --snr-db -10:2:10", "write -10:10:2"),
        ("sweep --block 256 --messages 1 --workers 1 --snr-db 5:5:30", "write 5:30:5"),
        ("sweep --block 256 --messages 1 --workers 1 --snr-db -10:5:15", ""),
        ("rates --gains 1,1@180 --gammas 0.5", ""),
    ],
)
def test_a_likely_slip_draws_one_warning(tmp_path, monkeypatch, command, warning):
    monkeypatch.chdir(tmp_path)
    outcome = twinhop(*command.split())
    assert (outcome.status, outcome.err.count("\n"), warning in outcome.err) == (0, bool(warning), True)


MANY = 240_000
TANGLED = {
    "a dotted key": "a." * MANY + "a = 1",
    "a dotted key with commas": '",".' * MANY + "a = 1",
    "a dotted section": "[" + "a." * MANY + "a]",
    "a dotted key in an inline table": "x = {" + "a . " * MANY + "a = 1}",
    "open quotes": 'x = "' + '\\"' * MANY,
    "nested lists": "x = " + "[" * MANY,
    "a huge number": "seed = 0x" + "f" * MANY,
    "spaces in a gain": 'gains = ["1' + " " * 4 * MANY + 'x"]',
    "accents": 'scheme = "a' + "\u0301\u0323" * MANY + '"',
    "a long key": "snr_" * MANY + " = 1",
    "ranges": "[sweep]\nseed = [" + '"0:9999:1",' * 90_000 + "]",
    "jams": "jam = [" + '"relay9a:1",' * 80_000 + ']\n[sweep]\nseed = "1:9999:1"',
}


@pytest.mark.parametrize("name", [slow(name) if name == "jams" else name for name in TANGLED])
def test_a_tangled_file_under_the_size_limit_is_refused_in_one_short_line(tmp_path, name):
    (file := tmp_path / "s.toml").write_text(TANGLED[name])
    outcome = twinhop("sweep", file, "--out", tmp_path / "out")  # these once took from minutes to days
    assert (outcome.status, outcome.err.count("\n"), len(outcome.err) < 900) == (2, 1, True)


def test_dots_in_text_comments_and_lists_are_no_key(tmp_path):
    dots = "." * 40
    (file := tmp_path / "s.toml").write_text(f"# {dots}\nrecord = 'a{dots}'  # it's {dots}\ngains = [{'1.0, ' * 30}]")
    assert Scenario.load(file).stages == 29
