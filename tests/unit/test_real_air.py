"""The air itself, against closed forms."""

import math

import numpy as np
import pytest
from scipy import signal, special, stats
from support import slow, twinhop

from twinhop import Scenario
from twinhop.air.medium import Conditions
from twinhop.air.multipath import Paths
from twinhop.air.oscillators import Oscillator
from twinhop.air.real import RealMedium
from twinhop.kernels import randomness
from twinhop.model.samples import power
from twinhop.settings.profiles import PROFILES
from twinhop.settings.real_air import RealAir

LINKS = 1500
CLEAN = {"air": "real", "stages": 1, "block": 1024, "offset_ppm": 0, "phase_walk_deg": 0, "evm": 0, "snr_db": 60}


def links(name, **settings):
    return [Paths(RealAir(**settings), PROFILES[name], np.random.default_rng(seed)) for seed in range(LINKS)]


@pytest.mark.parametrize("name", [slow("tdl-a"), slow("tdl-b"), slow("tdl-c"), "tdl-d", slow("tdl-e")])
def test_a_profile_has_unit_power_and_the_asked_delay_spread(name):
    drawn = links(name, timing_us=0, delay_spread_ns=100)
    powers, delays = np.mean([abs(link.amplitudes(0)) ** 2 for link in drawn], axis=0), drawn[0].delays_ns
    assert powers.sum() == pytest.approx(1, abs=3.3 * 0.45 / LINKS**0.5)
    spread = math.sqrt(np.cov(delays, aweights=powers, ddof=0))
    assert spread == pytest.approx(100, rel=0.035)  # the tables are normalised to 1, to within 0.7%
    table = 10 ** (np.array(PROFILES[name].powers_db) / 10)
    assert powers[1:] / powers[1:].sum() == pytest.approx(table / table.sum(), rel=4 / LINKS**0.5)


@pytest.mark.parametrize(("name", "k_factor_db"), [("tdl-d", 13.3), ("tdl-e", 22)])
def test_the_first_tap_is_rician_with_the_standards_k_factor(name, k_factor_db):
    first, factor = np.array([link.amplitudes(0)[:2].sum() for link in links(name)]), 10 ** (k_factor_db / 10)
    sigma = math.sqrt(np.mean(abs(first) ** 2) / (2 * (factor + 1)))
    assert stats.kstest(abs(first), stats.rice(math.sqrt(2 * factor), scale=sigma).cdf).pvalue > 1e-3
    assert stats.kstest(np.angle(first), stats.uniform(-math.pi, math.tau).cdf).pvalue > 1e-3


def test_scattered_paths_have_clarkes_correlation_in_time():
    drawn = links("tdl-b", doppler_hz=10)
    now = np.array([link.amplitudes(1) for link in drawn])
    for lag in (0.01, 0.0383, 0.06):
        later = np.array([link.amplitudes(1 + lag) for link in drawn])
        assert np.vdot(now, later) / np.vdot(now, now) == pytest.approx(special.j0(math.tau * 10 * lag), abs=0.025)


def test_an_oscillator_walks_at_the_asked_rate_within_slots_and_across_them_in_any_order():
    walk = math.radians(2) ** 2 / 30720
    oscillators = [Oscillator(seed, "source", 1536, 0, walk) for seed in range(400)]
    late, early, following = (np.array([each.phases(slot) for each in oscillators]) for slot in (1030, 1010, 1011))
    assert early[:, -1] == pytest.approx(following[:, 0])
    assert math.degrees(np.std(late[:, 0] - early[:, 0])) == pytest.approx(2, rel=3.3 / 800**0.5)  # 20 slots are 1 ms
    assert np.var(np.diff(early)) == pytest.approx(64 * walk, rel=3.3 * (2 / early.size) ** 0.5)
    assert np.array_equal(Oscillator(0, "source", 1536, 0, walk).phases(1010), early[0])


def heard(medium, block, sender=0, slot=1):
    return medium.hear(1, slot, {0: None, 1: None} | {sender: (1000 * block).astype(np.complex64)}) / 1000


def medium_with(**settings):
    return RealMedium(Conditions.of(Scenario(**CLEAN | settings)))


def test_offsets_are_uniform_and_turn_a_tone_by_their_difference():
    medium = medium_with(offset_ppm=2, multipath="none", stages=32)
    hertz = {name: each.frequency * 30.72e6 / math.tau for name, each in medium.oscillators.items()}
    assert stats.kstest(list(hertz.values()), stats.uniform(-7000, 14000).cdf).pvalue > 1e-3
    tone = heard(medium, np.ones(medium.hear(1, 1, dict.fromkeys(range(33))).size))[128:]
    turned = np.polyfit(np.arange(tone.size), np.unwrap(np.angle(tone)), 1)[0] * 30.72e6 / math.tau
    assert turned == pytest.approx(hertz["source"] - hertz["relay1a"], abs=2)


def test_a_link_is_its_paths_and_the_one_between_siblings_is_reciprocal():
    medium, size = medium_with(gamma=0.5), Scenario(**CLEAN).slot_samples
    impulse, band = signal.unit_impulse(size) * 30, np.linspace(-0.47, 0.47, 95)
    responses = [signal.freqz(heard(medium, impulse, 1, slot)[:129] / 30, worN=band, fs=1)[1] for slot in (1, 2)]
    paths = medium.paths[frozenset(("relay1a", "relay1b"))]
    expected = 0.5 * np.exp(-1j * math.tau * np.outer(band, 24 + paths.delays_ns * 0.03072)) @ paths.amplitudes(0)
    for response in responses:  # each has the phase of its two oscillators
        turn = np.vdot(expected, response) / abs(np.vdot(expected, response))
        assert response == pytest.approx(turn * expected, abs=0.01)
    assert len(medium.paths) == 5


def test_distortion_is_the_asked_share_of_what_is_sent():
    block = randomness.gaussian(Scenario(**CLEAN).slot_samples, "sent")
    plain, distorted = (heard(medium_with(multipath="none", evm=evm), block) for evm in (0, 0.08))
    assert math.sqrt(power(distorted - plain) / power(plain)) == pytest.approx(0.08, rel=0.06)


FILE = "response,delay_ns,real,imag\nhall,10,3,0\nhall,110,0,-1.5\nyard,0,0.002,0\n"


def test_links_take_a_files_responses_in_turn_each_scaled_to_unit_gain(tmp_path):
    (file := tmp_path / "air.csv").write_text(FILE)
    paths = list(medium_with(multipath=file).paths.values())
    assert [len(each.delays_ns) for each in paths] in ([1, 2, 1, 2, 1], [2, 1, 2, 1, 2])
    for each in paths:
        response = signal.freqz(each.taps(0), worN=np.linspace(-0.47, 0.47, 500), fs=1)[1]
        assert np.mean(abs(response) ** 2) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--evm 0.1", "evm belongs to real air"),
        ("--air real --block 512", "too short for the modem"),
        ("--air real --timing-us 3", "pass the modem's prefix"),
        ("--air real --multipath tdl-e --delay-spread-ns 300", "pass the modem's prefix"),
        ("--air real --offset-ppm 60", "past what the modem searches"),
        ("--air real --doppler-hz 100", "within a slot"),
        ("--air real --doppler-hz 1 --multipath none", "has none"),
        ("--air real --multipath tdl-f", "expected none, tdl-a"),
        ("--air real --multipath missing.csv", "cannot read"),
        ("--air real --scheme dpc", "one stage only"),
        (
            "--air real --block 1024 --snr-db -10 --stages 1 --in-process",
            "on the air that the radios measured, no positive",
        ),
    ],
)
def test_air_that_the_modem_cannot_serve_is_refused_with_the_reason(flags, complaint):
    outcome = twinhop("run", *flags.split())
    assert (outcome.status, outcome.out, complaint in outcome.err) == (2, "", True)


def test_the_settings_take_units_are_saved_and_go_with_the_real_air(tmp_path):
    (tmp_path / "air.csv").write_text(FILE)
    (file := tmp_path / "s.toml").write_text(
        'air = "Real"\ncarrier_hz = "2.4 GHz"\nevm = "3%"\nmultipath = "air.csv"\ntiming_us = "1 \u00b5s"', "utf-8"
    )
    scenario = Scenario.load(file)
    assert scenario.real_air == RealAir(carrier_hz=2.4e9, evm=0.03, multipath=str(tmp_path / "air.csv"), timing_us=1)
    assert Scenario(**scenario.settings()) == scenario
    assert scenario.replace(air="ideal", sample_rate_hz=None) == Scenario()
