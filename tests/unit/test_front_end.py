"""The front end's blocks alone, and radios that find each other through them."""

import math

import numpy as np
import pytest
from scipy import signal
from support import release, slow

from benchmarks.wired_chain import WiredChain
from twinhop import RunError, Scenario
from twinhop.frontend import preamble
from twinhop.frontend.beacons import LATEST_START, BeaconPlan
from twinhop.frontend.clock import Clock
from twinhop.frontend.converter import DownConverter, excerpt, up
from twinhop.frontend.preamble_search import PreambleSearch
from twinhop.frontend.resampler import Resampler
from twinhop.frontend.sample_buffer import SampleBuffer
from twinhop.model.frame import FILTER_DELAY
from twinhop.phy.resource_grid import resource_grid
from twinhop.phy.timing_estimator import phase_and_delay

EXTERNAL = Scenario(air="external", scheme="auto", stages=1, block=2048, messages=40)


def noise(count, seed=0):
    return (np.random.default_rng(seed).standard_normal(2 * count).view(complex) / math.sqrt(2)).astype(np.complex64)


def tones(times):
    """A band-limited signal that is known at any time, in the modem's samples."""
    return np.exp(2j * np.pi * np.outer(times, np.linspace(-0.465, 0.465, 37))) @ noise(37)


def decibels_below(reference, other):
    return 10 * np.log10(np.mean(abs(reference) ** 2) / np.mean(abs(other - reference) ** 2))


def reader(samples):
    return lambda first, count: excerpt(samples.astype(np.complex64), first, count)


def resampled(samples, ratio):
    """By SciPy's filter and a straight line: the sample n is the input at n * ratio."""
    fine = signal.resample_poly(samples, 32, 1, window=("kaiser", 9))
    return np.interp(32 * ratio * np.arange(len(samples)), np.arange(fine.size), fine)


@pytest.mark.parametrize("oversample", [1, 2, 2.4])
def test_the_resamplers_kernel_is_its_plain_twin(oversample):
    resampler, start, step = Resampler(oversample), 100.3, oversample * 1.001
    first, count = resampler.span(start, step, 50)
    samples = noise(count)
    lags = (first + np.arange(count) - (start + step * np.arange(50))[:, None]) / (FILTER_DELAY * oversample)
    window = np.i0(4.5 * np.sqrt((1 - lags**2).clip(0))) / np.i0(4.5) * (abs(lags) < 1)
    expected = (np.sinc(lags * FILTER_DELAY) / oversample * window) @ samples
    assert decibels_below(expected, resampler(samples, start, step, 50)) > 55


@pytest.mark.parametrize("oversample", [1, 2, 3.3])
def test_the_converters_put_a_signal_at_the_clocks_places_on_its_carrier_and_take_it_back(oversample):
    clock, places = Clock(7.3, oversample * (1 + 1e-4), phase=1, cfo=0.1), np.arange(int(500 * oversample))
    on_the_wire = tones((places - clock.origin) / clock.step) * np.exp(1j * (1 + 0.1 * (places - clock.origin)))
    inside = slice(int(40 * oversample), int(400 * oversample))
    sent = up(tones(np.arange(500)).astype(np.complex64), clock, 0, places.size)
    assert decibels_below(on_the_wire[inside], sent[inside]) > 48
    heard = DownConverter(reader(on_the_wire), oversample)(clock.later(60), 300)
    assert decibels_below(tones(np.arange(60, 360) - FILTER_DELAY), heard) > 48


def test_the_down_converter_keeps_out_what_would_fold_into_the_band():
    outside = np.exp(2j * np.pi * 0.54 / 2 * np.arange(2000))
    assert abs(DownConverter(reader(outside), 2)(Clock(200, 2), 500)).max() < 10 ** (-48 / 20)


def test_the_buffer_takes_out_the_dc_and_leaves_the_signal_in_pieces_of_any_size():
    buffer, samples = SampleBuffer(), noise(400_000)
    for piece in np.split(samples + np.complex64(3 - 2j), [5, 5, 1000, 90_000, 390_000]):
        buffer.add(piece)
        buffer.forget(300_000)
    assert decibels_below(samples[300_000:], buffer.read(300_000, 100_000)) > 48
    assert not buffer.read(0, 90_000).any()


@pytest.mark.parametrize("block", [1024, 16384])
def test_subcarrier_zero_is_empty_and_the_band_is_even_about_it(block):
    used = resource_grid(block).used
    assert sorted(-used) == list(used)
    assert 0 not in used


def test_the_timing_estimator_reaches_the_cramer_rao_bound():
    subcarriers, deviation = np.arange(-100, 101), 0.1
    clean = np.exp(1j * (0.7 - math.tau * subcarriers / 256 * 0.4))
    found = [phase_and_delay(clean + deviation * noise(201, seed), subcarriers, 256) for seed in range(400)]
    bounds = deviation / np.sqrt(2 * np.array([201, np.sum((math.tau * subcarriers / 256) ** 2)]))
    assert np.sqrt(np.mean((np.array(found) - (0.7, 0.4)) ** 2, axis=0)) == pytest.approx(bounds, rel=0.12)


@pytest.mark.parametrize(("cycles", "snr_db"), [(0, 30), (0.2, 0), (-0.45, -4)])
def test_a_preamble_gives_its_start_carrier_and_word_and_no_other_senders_is_taken_for_it(cycles, snr_db):
    wire = up(preamble.waveform(2, b"7 bytes"), Clock(12_345, 2, 0, math.tau * cycles), 0, 30_000)
    read = reader(1e-9 * (wire + noise(wire.size) * math.sqrt(2 / 10 ** (snr_db / 10))))
    (found,) = PreambleSearch(read, 2, position=2).find(0, 30_000)
    assert (found.word, found.clock.origin) == (b"7 bytes", 12_345)
    assert found.clock.cfo / math.tau == pytest.approx(cycles, abs=2e-5)
    assert not list(PreambleSearch(read, 2, position=1).find(0, 30_000))


def test_a_preamble_across_the_border_of_two_searches_is_found_once_for_all_its_echoes():
    wire = np.convolve(up(preamble.waveform(0, bytes(7)), Clock(4995, 2), 0, 15_000), [1, *[0] * 9, 0.9])
    search = PreambleSearch(reader(wire), 2, position=0)
    assert len([*search.find(0, 5000), *search.find(5000, 5000)]) == 1


def test_neither_noise_nor_a_tone_nor_a_click_is_a_preamble():
    click = np.zeros(50_000)
    click[20_000] = 1
    wire = np.r_[noise(500_000), np.exp(0.3j * np.arange(50_000)), click]
    assert not list(PreambleSearch(reader(wire), 2, position=0).find(0, wire.size))


def test_beacons_give_the_senders_clock_and_carrier_even_if_those_are_not_of_one_crystal():
    plan, ratio, cfo = BeaconPlan(stages=1, slot_samples=5028, gap_samples=100), 1 + 20e-6, -0.01
    origin = 20 * 5028 * 2
    sent = sum(
        up(preamble.waveform(1, each.word), Clock(origin, 2).later(plan.start_of(each)), 0, origin)
        for each in plan.beacons(1, path=0)
    )
    wire = resampled(sent, ratio) * np.exp(1j * cfo * np.arange(origin)) + 0.08 * noise(origin)
    clock = plan.clock_of(list(PreambleSearch(reader(wire), 2, position=1).find(0, origin)))
    assert 2 / clock.step == pytest.approx(ratio, abs=0.05e-6)
    assert clock.cfo == pytest.approx(cfo, abs=1e-6)
    assert -5 < clock.origin - origin / ratio < 0  # the first path is taken a little early


def played(scenario, **channel):
    chain = WiredChain(scenario, **channel)
    for _ in chain.slots():
        pass
    return chain.dispatcher.report({}, {}, 1)


@pytest.mark.parametrize(
    ("settings", "channel"),
    [
        ({}, {"starts": {"source": 30_001, "relay1b": 7, "destination": 77_777}}),
        slow({"stages": 2, "scheme": "cof", "block": 1024, "oversample": 1}, {"starts": {"relay1a": 50_000}}),
        release({"stages": 3, "oversample": 4, "sample_rate_hz": 1e6, "backoff_db": 20}, {}),
        release({"scheme": "af", "block": 16384}, {}),
        release({}, {"starts": {"source": LATEST_START * 2 * EXTERNAL.slot_samples}}),
        release({}, {"starts": {"relay1a": LATEST_START * 2 * EXTERNAL.slot_samples}}),
    ],
    ids=str,
)
def test_radios_find_their_slots_and_carriers_by_themselves(settings, channel):
    report = played(EXTERNAL.replace(target_loss=1e-3, **settings), **channel)
    assert (report.messages_sent, report.lost) == (40, [])
    assert report.delivered_rate > 1.2 * report.half_duplex_rate


def test_a_channel_without_noise_carries_the_most_that_the_front_end_allows():
    report = played(EXTERNAL.replace(scheme="hd", messages=10), snr_db=300)
    assert report.lost == []
    assert 4.5 < report.delivered_rate < 7


def test_a_radio_that_hears_no_beacon_says_whose_it_lacks():
    device, quiet = WiredChain(EXTERNAL).devices["destination"], 0.01 * noise(50_000)
    with pytest.raises(RunError, match="destination found no beacon of relay1a or relay1b"):
        for wanted in device.synchronise():
            device.heard.add(quiet[: max(0, wanted - device.heard.end)])
