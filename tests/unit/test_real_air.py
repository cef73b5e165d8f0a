"""The air itself, against closed forms and plain references from SciPy."""

import math

import numpy as np
import pandas
import pytest
from scipy import signal, special, stats
from support import slow, twinhop

from twinhop import InputError, Scenario, simulate, sweep
from twinhop.air.crystal import Crystal
from twinhop.air.multipath import Paths
from twinhop.air.profiles import PROFILES
from twinhop.air.real import RealMedium
from twinhop.engine.configuration import conditions_of
from twinhop.kernels import randomness
from twinhop.model.samples import power
from twinhop.model.tuning import Trim
from twinhop.settings.real_air import PROFILE_NAMES, RealAir
from twinhop.settings.scenario_file import to_toml

LINKS = 1500
CLEAN = {"air": "real", "stages": 1, "block": 1024, "offset_ppm": 0, "phase_walk_deg": 0, "evm": 0, "snr_db": 60}
CLEAN |= {"wander_ppb": 0, "receiver_gain_db": 0, "turnaround_us": 0}
FILTERS = 24  # samples of delay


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


def test_the_phase_walks_at_the_asked_rate_within_slots_and_across_them_in_any_order():
    air = RealAir(phase_walk_deg=2, offset_ppm=0, wander_ppb=0)
    crystals = [Crystal(seed, "source", 1536, air) for seed in range(400)]
    late, early, following = (np.array([each.phases(slot) for each in crystals]) for slot in (1030, 1010, 1011))
    assert np.exp(1j * early[:, -1]) == pytest.approx(np.exp(1j * following[:, 0]))
    walked = np.angle(np.exp(1j * (late[:, 0] - early[:, 0])), deg=True)
    assert np.std(walked) == pytest.approx(2, rel=3.3 / 800**0.5)  # 20 slots are 1 ms
    assert np.var(np.diff(early)) == pytest.approx(64 * math.radians(2) ** 2 / 30720, rel=3.3 * (2 / early.size) ** 0.5)
    assert np.array_equal(Crystal(0, "source", 1536, air).phases(1010), early[0])


def test_a_crystal_wanders_by_the_asked_share_in_a_second_and_moves_carrier_and_clock_alike():
    crystals = [Crystal(seed, "source", 15360, RealAir(wander_ppb=3, phase_walk_deg=0)) for seed in range(400)]
    first, later = (np.array([np.diff(each.early(slot))[0] / 15360 for each in crystals]) for slot in (5, 2005))
    assert np.std(later - first) == pytest.approx(3e-9, rel=3.3 / 800**0.5)
    hertz = [np.ptp(each.phases(2005)) / math.tau * 2000 for each in crystals]
    assert hertz == pytest.approx(3.5e9 * abs(later), abs=1e-3)


def test_phase_jumps_are_new_in_each_slot_and_hold_within_it():
    crystal = Crystal(0, "source", 1536, RealAir(phase_jump_deg=5, phase_walk_deg=0, offset_ppm=0, wander_ppb=0))
    phases = np.degrees([crystal.phases(slot) for slot in range(1000)])
    assert np.ptp(phases, axis=1).max() < 1e-9
    assert (np.std(phases), np.std(np.diff(phases[:, 0]))) == pytest.approx((5, 5 * 2**0.5), rel=3.3 / 1000**0.5)


def heard(medium, block, sender=0, slot=1):
    return medium.hear(1, slot, {0: None, 1: None} | {sender: (1e5 * block).astype(np.complex64)}) / 1e5


def draws_of(medium):
    """The two directions of a link share one."""
    return list(dict.fromkeys(medium.paths.values()))


def medium_with(**settings):
    return RealMedium(conditions_of(Scenario(**CLEAN | settings)))


SIZE = Scenario(**CLEAN).slot_samples


def in_band(size, seed=0):
    """It fades in and out, so that it stays in the band as a single block."""
    noise = np.random.default_rng(seed).normal(size=2 * size).view(complex)
    return np.convolve(noise, signal.firwin(101, 0.8), "same") * signal.windows.tukey(size, 0.1)


def mismatch_db(found, expected):
    """But for a common phase."""
    expected = expected * np.exp(1j * np.angle(np.vdot(expected, found)))
    return 10 * math.log10(np.mean(abs(found - expected) ** 2) / np.mean(abs(expected) ** 2))


def resampled(block, times):
    """At these sample times, by SciPy's resampler and straight lines between its 256 phases."""
    fine = signal.resample(np.pad(block, 512), 256 * (block.size + 1024))
    return np.interp((times + 512) * 256, np.arange(fine.size), fine)


@pytest.mark.parametrize("slot", [1, 401, 1501])
def test_one_crystal_turns_the_carrier_and_slides_the_samples_as_a_resampler_does(slot):
    medium, block, samples = (
        medium_with(offset_ppm=40, multipath="none", timing_us=0, seed=3),
        in_band(SIZE),
        np.arange(SIZE),
    )
    offset = medium.crystals["source"].offset - medium.crystals["relay1a"].offset
    assert abs(offset) > 2e-5
    expected = resampled(block, samples - FILTERS + offset * (slot * SIZE + samples))
    expected *= np.exp(1j * math.tau * offset * 3.5e9 / 30.72e6 * samples)
    assert mismatch_db(heard(medium, block, slot=slot), expected) < -50


def test_offsets_are_uniform_and_a_trim_takes_one_out_of_both_carrier_and_clock():
    offsets = [each.offset for each in medium_with(offset_ppm=2, stages=32).crystals.values()]
    assert stats.kstest(offsets, stats.uniform(-2e-6, 4e-6).cdf).pvalue > 1e-3
    medium, block = medium_with(offset_ppm=40, multipath="none", timing_us=0), in_band(SIZE)
    rate = medium.crystals["source"].offset - medium.crystals["relay1a"].offset
    medium.crystals["relay1a"].trim(100, Trim(rate, rate, boundary=100 * SIZE * rate + 7))
    for slot in (101, 5001):
        assert mismatch_db(heard(medium, block, slot=slot), np.pad(block, (FILTERS + 7, 0))[:SIZE]) < -55


@pytest.mark.parametrize(("doppler_hz", "spread_ns"), [(0, 1000), (2, 30), (500, 300)])
def test_a_link_is_the_sum_of_its_paths_as_each_is_at_that_very_sample(doppler_hz, spread_ns):
    settings = {"multipath": "tdl-a", "doppler_hz": doppler_hz, "delay_spread_ns": spread_ns, "block": 8192}
    size, medium = Scenario(**CLEAN | settings).slot_samples, medium_with(**settings)
    block, paths, samples = in_band(size), medium.paths["source", "relay1a"], np.arange(size)
    amplitudes = np.array([paths.amplitudes((3 * size + sample) / 30.72e6) for sample in samples])
    delayed = resampled(block, samples[:, None] - FILTERS - paths.delays_ns * 0.03072)
    assert mismatch_db(heard(medium, block, slot=3), (amplitudes * delayed).sum(axis=1)) < -50


@pytest.mark.parametrize("turnaround_us", [0, 4, 13])
def test_nobody_sends_or_hears_in_the_turnaround_and_later_echoes_fall_into_the_next_slot(turnaround_us):
    settings = {"multipath": "tdl-a", "delay_spread_ns": 1000, "turnaround_us": turnaround_us}
    size, medium = Scenario(**CLEAN | settings).slot_samples, medium_with(**settings)
    gap, block = math.ceil(30.72 * turnaround_us), randomness.gaussian(size, "sent")
    assert size == SIZE + gap
    found = heard(medium, block), medium.hear(1, 2, {0: None, 1: None}) / 1e5
    for slot, listener in enumerate(("relay1a", "relay1b")):
        taps = medium.paths["source", listener].taps(0)
        expected = np.pad(signal.convolve(np.r_[np.zeros(gap), block[gap:]], taps), (0, size))[slot * size :][gap:size]
        assert not found[slot][:gap].any()
        assert abs(found[slot][gap:]) == pytest.approx(abs(expected), abs=1e-4)
    assert (abs(found[1]).max() > 0.01) == (turnaround_us < 10)


def test_each_receiver_scales_its_noise_and_its_signal_by_a_gain_of_its_own():
    medium, block = medium_with(receiver_gain_db=10, stages=32), in_band(SIZE)
    gains_db = 20 * np.log10(list(medium.receiver_gains.values()))
    assert stats.kstest(gains_db, stats.uniform(-10, 20).cdf).pvalue > 1e-3
    scaled, plain = (heard(medium_with(receiver_gain_db=each), block * 1e-5) for each in (10, 0))
    assert scaled == pytest.approx(medium.receiver_gains["relay1a"] * plain, rel=1e-5)


def test_the_turnaround_lets_nobody_send_louder():
    medium, size = medium_with(turnaround_us=13), SIZE + 400
    assert medium.admit("source", 1, np.r_[np.zeros(400), np.full(size - 400, 1000)]) == pytest.approx(1)


def test_a_link_is_its_paths_and_the_one_between_siblings_is_reciprocal():
    medium, size = medium_with(gamma=0.5), Scenario(**CLEAN).slot_samples
    impulse, band = signal.unit_impulse(size) * 30, np.linspace(-0.47, 0.47, 95)
    responses = [signal.freqz(heard(medium, impulse, 1, slot)[:129] / 30, worN=band, fs=1)[1] for slot in (1, 2)]
    paths = medium.paths["relay1a", "relay1b"]
    expected = 0.5 * np.exp(-1j * math.tau * np.outer(band, 24 + paths.delays_ns * 0.03072)) @ paths.amplitudes(0)
    for response in responses:  # each has the phase of its two oscillators
        turn = np.vdot(expected, response) / abs(np.vdot(expected, response))
        assert response == pytest.approx(turn * expected, abs=0.01)


def test_distortion_is_the_asked_share_of_what_is_sent():
    block = randomness.gaussian(Scenario(**CLEAN).slot_samples, "sent")
    plain, distorted = (heard(medium_with(multipath="none", evm=evm), block) for evm in (0, 0.08))
    assert math.sqrt(power(distorted - plain) / power(plain)) == pytest.approx(0.08, rel=0.06)


FILE = "response,delay_ns,real,imag\nhall,10,3,0\nhall,110,0,-1.5\nyard,0,0.002,0\n"


def test_links_take_a_files_responses_in_turn_each_scaled_to_unit_gain(tmp_path):
    (file := tmp_path / "air.csv").write_text(FILE)
    paths = draws_of(medium_with(multipath=file))[:5]
    assert [len(each.delays_ns) for each in paths] in ([1, 2, 1, 2, 1], [2, 1, 2, 1, 2])
    for each in paths:
        response = signal.freqz(each.taps(0), worN=np.linspace(-0.47, 0.47, 500), fs=1)[1]
        assert np.mean(abs(response) ** 2) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--evm 0.1", "evm belongs to real air"),
        ("--air real --block 512", "too short for the modem"),
        ("--air real --timing-us 30", "too long to emulate"),
        ("--air real --multipath tdl-e --delay-spread-ns 1000", "too long to emulate"),
        ("--air real --offset-ppm 60", "out of the radios' band"),
        ("--air real --doppler-hz 5000 --sample-rate-hz 1e6", "too fast to emulate"),
        ("--air real --turnaround-us 9000", "at most 128000"),
        ("--air real --doppler-hz 5 --speed-kmh 3", "not both"),
        ("--speed-kmh 3", "speed_kmh belongs to real air"),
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
def test_air_that_cannot_be_emulated_or_crossed_is_refused_with_the_reason(flags, complaint):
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


def test_a_speed_gives_the_doppler_shift_at_any_carrier_and_is_what_is_saved():
    scenario = Scenario(air="real", speed_kmh="3 km/h")
    assert (scenario.doppler_hz, scenario.replace(carrier_hz=7e9).doppler_hz) == pytest.approx(
        (9.729, 19.458), abs=1e-3
    )
    assert ("doppler_hz" in scenario.settings(), Scenario(**scenario.settings())) == (False, scenario)
    assert (scenario.replace(doppler_hz=1).speed_kmh, Scenario(air="real").replace(speed_kmh=3)) == (None, scenario)


PROFILE = {"delay_ns": [0, 200, 9000], "power_db": [0, -3, -20]}


def test_a_power_delay_profile_fades_and_moves(tmp_path):
    pandas.DataFrame(PROFILE).to_csv(file := tmp_path / "profile.csv", index=False)
    media = [medium_with(multipath=file, stages=32, doppler_hz=10, seed=seed) for seed in range(6)]
    now, later = (np.array([each.amplitudes(time) for m in media for each in draws_of(m)]) for time in (0, 0.02))
    assert np.mean(abs(now) ** 2, axis=0) == pytest.approx(np.array([1, 0.501, 0.01]) / 1.511, rel=4 / len(now) ** 0.5)
    assert stats.kstest(abs(now[:, 0]) ** 2 * 1.511, "expon").pvalue > 1e-3
    assert np.vdot(now, later) / np.vdot(now, now) == pytest.approx(special.j0(math.tau * 0.2), abs=0.06)


@pytest.mark.parametrize(
    ("given", "delays_ns"),
    [
        (PROFILE, [0, 200, 9000]),
        (pandas.DataFrame({"Delay (µs)": [0, 0.1], "h": [1, 0.5j]}), [0, 100]),
        (np.array([[1, 0, 0.5j], [2, 0, 1]]), [0, 65.104]),
        ([1, 0.5], [0, 32.552]),
    ],
    ids=["dict", "frame", "matrix", "list"],
)
def test_arrays_from_python_give_the_paths_and_survive_saving_and_sweeping(tmp_path, given, delays_ns):
    scenario = Scenario(**CLEAN | {"multipath": given, "timing_us": 0, "scheme": "hd", "snr_db": 20, "messages": 1})
    assert RealMedium(conditions_of(scenario)).paths.popitem()[1].delays_ns == pytest.approx(delays_ns, abs=1e-3)
    (tmp_path / "saved.toml").write_text(to_toml(scenario.settings()), "utf-8")
    assert Scenario.load(tmp_path / "saved.toml") == scenario
    assert sweep(scenario.replace(multipath="none"), multipath=given).rows[0]["digest"] == simulate(scenario).digest


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        (np.ones((2, 2, 2)), "a row of them for each response"),
        ({"delay_ns": [0, 1], "power_db": [0]}, "all of one length"),
        (np.ones(7000), "at most 6000 paths"),
        ({"delay_ns": [0, 1], "power_db": [0, 0], "phase": [1, 2]}, "phase with a unit"),
        (np.array([1, np.inf]), "amplitude is missing, or above"),
    ],
    ids=range(5),
)
def test_arrays_that_are_no_responses_are_refused(given, complaint):
    with pytest.raises(InputError, match=complaint):
        medium_with(multipath=given)


def test_each_profile_that_a_scenario_may_name_has_its_table():
    assert tuple(PROFILES) == PROFILE_NAMES
