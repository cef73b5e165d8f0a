"""The PHY's estimators, each alone, against a formula or a bound."""

import math

import numpy as np
import pytest
from scipy import signal, stats

from twinhop.model.frame import PILOTS
from twinhop.model.schedule import LinkKey
from twinhop.phy import cfo_estimator, ofdm
from twinhop.phy.alpha_beta import AlphaBetaBank, Gains, benedict_bordner_beta
from twinhop.phy.channel_basis import basis_of
from twinhop.phy.channel_estimator import SoundedLink, lmmse_taps
from twinhop.phy.channel_tracker import ChannelTracker
from twinhop.phy.delay_profile import has_a_path, path_powers
from twinhop.phy.interference_estimator import cancellable_links
from twinhop.phy.link_statistics import link_report
from twinhop.phy.noise_estimator import NoiseEstimator
from twinhop.phy.reference_signals import sounding_signal, sounding_spectrum
from twinhop.phy.resource_grid import PILOT_POWER, resource_grid
from twinhop.phy.responses import with_taps, without_taps

RESOURCES = resource_grid(1024)
N, USED = RESOURCES.fft_size, RESOURCES.used
DECIBELS = np.arange(0, 24, 2, dtype=np.uint8)  # an exponential delay profile
POWERS = 10 ** (DECIBELS / -10) / np.sum(10 ** (DECIBELS / -10))
PRIOR = without_taps(-3, DECIBELS.tobytes())
LATEST = 200


@pytest.fixture
def gaussian():
    draws = np.random.default_rng(7)
    return lambda *size: (draws.standard_normal(size) + 1j * draws.standard_normal(size)) / math.sqrt(2)


def steering(subcarriers, half_samples=PRIOR.first + np.arange(DECIBELS.size)):  # noqa: B008
    return np.exp(-1j * np.pi * np.outer(subcarriers, half_samples) / N)


def chi_square_range(complex_draws):
    """The mean of so many exponential draws lies within these, 999 times in 1000."""
    return np.array(stats.chi2.interval(0.999, 2 * complex_draws)) / (2 * complex_draws)


def test_the_soundings_estimate_is_that_of_the_lmmse_formula(gaussian):
    paths, noise = steering(USED), 5.0
    heard = paths @ (np.sqrt(POWERS) * gaussian(POWERS.size)) + math.sqrt(noise) * gaussian(USED.size)
    covariance = (paths * POWERS) @ paths.conj().T + noise * np.eye(USED.size)
    expected = POWERS * (paths.conj().T @ np.linalg.solve(covariance, heard))
    assert lmmse_taps(RESOURCES, heard[None], PRIOR, 1, noise)[0] == pytest.approx(expected, abs=1e-5)


def test_its_error_is_the_least_that_theory_allows(gaussian):
    paths, noise, trials = steering(USED), 5.0, 300
    taps = np.sqrt(POWERS) * gaussian(trials, POWERS.size)
    found = lmmse_taps(RESOURCES, taps @ paths.T + math.sqrt(noise) * gaussian(trials, USED.size), PRIOR, 1, noise)
    posterior = np.linalg.inv(paths.conj().T @ paths / noise + np.diag(1 / POWERS))
    whitened = (found - taps) @ np.linalg.inv(np.linalg.cholesky(posterior)).T
    low, high = chi_square_range(whitened.size)
    assert low < np.mean(abs(whitened) ** 2) < high


def test_the_pilots_basis_with_wiener_gains_is_the_lmmse_estimator(gaussian):
    paths, noise, basis = steering(RESOURCES.pilots[0]), 0.1, basis_of(RESOURCES, 0, PRIOR)
    heard = paths @ (np.sqrt(POWERS) * gaussian(POWERS.size)) + math.sqrt(noise) * gaussian(PILOTS)
    covariance = (paths * POWERS) @ paths.conj().T
    expected = covariance @ np.linalg.solve(covariance + noise * np.eye(PILOTS), heard)
    components = basis.components(heard) * basis.eigenvalues / (basis.eigenvalues + noise)
    assert basis.rank < POWERS.size
    assert basis.pilots(components) == pytest.approx(expected, abs=2e-3)
    assert paths @ basis.taps(components) == pytest.approx(expected, abs=2e-3)


def test_the_delay_profile_has_its_peaks_at_the_paths_and_noise_has_no_path(gaussian):
    heard = steering(USED, [4, 60]) @ [10, 1j] + gaussian(4, USED.size)
    first, powers = path_powers(RESOURCES, heard, LATEST)
    peaks = signal.find_peaks(powers)[0]
    assert (first + peaks).tolist() == [4, 60]
    assert powers[peaks[0]] / powers[peaks[1]] == pytest.approx(100, rel=0.1)
    assert not any(has_a_path(RESOURCES, gaussian(USED.size), LATEST) for _ in range(20))


def test_a_later_stage_is_found_and_fitted_beside_a_sender_20_db_louder(gaussian):
    own, later = (sounding_spectrum(RESOURCES, position)[USED] for position in (0, 2))
    true = 3 * steering(USED, [9])[:, 0]
    spectra = 30 * own + true * later + gaussian(4, USED.size)
    links = cancellable_links(RESOURCES, spectra, [SoundedLink(RESOURCES, 0, spectra, LATEST)], [2, 4], LATEST, 999)
    assert [link.sender for link in links] == [2]
    assert np.mean(abs(links[0].responses - true) ** 2) < 0.02  # about 20 taps' worth of the noise


@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.95])
def test_an_alpha_beta_trackers_step_response_is_that_of_its_transfer_function(alpha):
    beta = alpha**2 / (2 - alpha)
    gains = Gains(np.array([[alpha]]), benedict_bordner_beta(np.array([[alpha]])), np.ones((1, 1)))
    bank, predictions = AlphaBetaBank(gains, np.zeros(1), 1), []
    for _ in range(60):
        bank.update(np.ones(1))
        predictions.append(bank.predicted[0])
    expected = signal.lfilter([alpha + beta, -alpha], [1, alpha + beta - 2, 1 - alpha], np.ones(60))
    assert predictions == pytest.approx(expected)


def test_the_bank_takes_the_narrow_tracker_for_a_constant_and_the_wide_one_for_a_random_walk(gaussian):
    def settled_alpha(measured):
        bank = AlphaBetaBank(Gains(np.array([[0.05], [0.9]]), np.zeros((2, 1)), np.ones((2, 1))), 0 * measured[0], 1)
        for each in measured:
            bank.update(each)
        return np.median(bank.alpha)

    assert settled_alpha(gaussian(200, 9)) == pytest.approx(0.05, abs=0.01)
    assert settled_alpha(gaussian(200, 9).cumsum(axis=0)) == pytest.approx(0.9, abs=0.01)


class Tracked:
    """A link of 20 dB, whose tracker starts from the truth."""

    def __init__(self, gaussian):
        self.paths, self.gaussian = steering(RESOURCES.pilots[0]), gaussian
        self.taps = 10 * np.sqrt(POWERS) * gaussian(POWERS.size)
        self.tracker = ChannelTracker(RESOURCES, 0, with_taps(PRIOR, self.taps, noise=1e-6), 1)
        self.one_look = self.tracker.basis.rank / PILOTS / PILOT_POWER
        """The error at a pilot of the least-squares estimate within the basis."""

    def error_after(self, taps, noise=1):
        self.tracker.observe(self.paths @ taps + math.sqrt(noise / PILOT_POWER) * self.gaussian(PILOTS), 1)
        return np.mean(abs(self.paths @ (self.tracker.taps - taps)) ** 2)


def test_the_channel_tracker_averages_a_still_link_whatever_its_phase_does(gaussian):
    link = Tracked(gaussian)
    errors = [link.error_after(link.taps * np.exp(3j * look**2)) for look in range(200)]
    of_the_gain_alone = 1 / PILOTS / PILOT_POWER
    assert of_the_gain_alone * chi_square_range(200)[0] < np.mean(errors) < link.one_look / 3
    assert link.tracker.noise == pytest.approx(1, rel=0.1)


def test_it_follows_a_step_in_the_response_at_once(gaussian):
    link = Tracked(gaussian)
    for _ in range(50):
        link.error_after(link.taps)
    stepped = link.taps + 5 * np.sqrt(POWERS) * gaussian(POWERS.size)
    errors = [link.error_after(stepped) for _ in range(150)]
    assert errors[0] < link.one_look * chi_square_range(link.tracker.basis.rank)[1]
    assert np.mean(errors[-50:]) < link.one_look / 2


def test_it_passes_over_a_jam(gaussian):
    link = Tracked(gaussian)
    before = link.error_after(link.taps)
    assert link.error_after(link.taps, noise=1e4) == before


def noise_estimates(true):
    estimator, draws, found = NoiseEstimator(floor=1), np.random.default_rng(0), []
    for power in true:
        estimator.update(power * draws.gamma(100, 1 / 100), known=0, dimensions=100)
        found.append(estimator.floor)
    return np.array(found)


def test_steady_noise_is_averaged_over_many_looks():
    assert noise_estimates([1] * 2000)[100:].std() < 0.1 / 8


@pytest.mark.parametrize("factor", [0.25, 1.4, 100])
def test_a_step_in_the_noise_shows_within_four_looks(factor):
    assert noise_estimates([1] * 100 + [factor] * 20)[104:] == pytest.approx(factor, rel=0.12)


def sounded(gaussian, cfo, snr, slots, slot_samples=N + 128):
    """Through a flat link with the usual delay, in noise of unit power."""
    sent = np.roll(sounding_signal(RESOURCES, 0, slot_samples), ofdm.REFERENCE_DELAY)
    times = np.add.outer(slots * slot_samples, np.arange(slot_samples))
    return (math.sqrt(snr) * sent * np.exp(1j * cfo * times) + gaussian(*times.shape)).astype(np.complex64)


@pytest.mark.parametrize("subcarriers", [0, 0.17, -0.5, 3.4, -14.8])
def test_the_coarse_cfo_is_the_nearest_third_of_a_subcarrier_or_the_next(gaussian, subcarriers):
    heard = sounded(gaussian, subcarriers * math.tau / N, 1, np.arange(4))
    assert cfo_estimator.coarse_cfo(RESOURCES, 0, heard) * N / math.tau == pytest.approx(subcarriers, abs=0.25)
    assert cfo_estimator.coarse_cfo(RESOURCES, 2, heard) is None


def test_the_cfo_within_and_across_slots_is_near_the_cramer_rao_bounds(gaussian):
    """For a tone of n samples the bound is 6 / (SNR n³). Two halves of a symbol reach 4/3 of that."""
    cfo, snr, slots, trials = 2.3 * math.tau / N, 10, np.arange(0, 16, 4), 40
    within, across = [], []
    for _ in range(trials):
        found, link = cfo_estimator.acquire(RESOURCES, 0, sounded(gaussian, cfo, snr, slots), LATEST)
        within += list(found + cfo_estimator.half_symbol_phases(RESOURCES, link) / (N / 2) - cfo)
        across.append(link_report(RESOURCES, LinkKey(0, 1, False), link, slots, N + 128, found).cfo - cfo)
    low, high = chi_square_range(len(within) / 2)
    assert low < np.mean(np.square(within)) / (4 / 3 * 6 / (snr * N**3)) < high
    all_samples = np.add.outer(slots * (N + 128), np.arange(N))
    bound = 1 / (2 * snr * all_samples.size * all_samples.var())
    assert np.median(np.square(across)) < bound * stats.chi2.median(1) * 3


@pytest.mark.parametrize("subcarriers", [0.02, -0.3])
def test_the_cyclic_prefix_gives_one_slots_cfo(gaussian, subcarriers):
    (heard,) = sounded(gaussian, subcarriers * math.tau / N, 300, np.zeros(1))
    deviation = math.sqrt(1 / (300 * 48))  # of the phase between 48 samples and their copies
    assert cfo_estimator.symbol_turn(RESOURCES, heard, 0) == pytest.approx(math.tau * subcarriers, abs=4 * deviation)
