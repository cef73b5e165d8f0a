"""The PHY's waveform, precoder, equaliser and feedback, each alone, against a formula."""

import math

import numpy as np
import pytest
from msgspec import structs
from scipy import signal

from twinhop.kernels import randomness
from twinhop.model.air_plan import HopPlan, Quantised, Response
from twinhop.model.frame import LEAST_HEADER_SNR, PILOTS
from twinhop.phy import feedback_codebook, header, ofdm
from twinhop.phy.channel_basis import basis_of
from twinhop.phy.channel_tracker import ChannelTracker
from twinhop.phy.cqi import Link, hop_error
from twinhop.phy.dft_spreading import despread, spread
from twinhop.phy.equaliser import Equaliser
from twinhop.phy.frequency_grid import frequency_grid
from twinhop.phy.precoder import Precoders
from twinhop.phy.precoder_correction import PrecoderCorrection
from twinhop.phy.precoder_feedback import PrecoderFeedback
from twinhop.phy.resource_grid import resource_grid
from twinhop.phy.side_information import QUANTISATION_NOISE, SideInformation, SlotEstimates

RESOURCES = resource_grid(1024)
GRID = frequency_grid(RESOURCES, 1024)


def response(*taps):
    """With room for 24 half samples either side."""
    return Response(-24, Quantised.of(np.pad(taps, 24), step=1), bytes(48 + len(taps)))


FIRST, SIBLING, LAST = response(10, 0, 0, 4j), response(6, 0, 3, 0, 0, -1), response(8, 0, 0, 0, 0, 0, 3)


def precoders(mode, **changes):
    stage = structs.replace(HopPlan(FIRST, SIBLING, mode, 1, 1), **changes)
    return Precoders((stage, HopPlan(LAST, None, "ignored", 1, 1)), GRID)


def test_the_prefix_turns_a_convolution_into_a_product():
    spectrum, taps = randomness.gaussian(RESOURCES.fft_size, "spectrum"), randomness.gaussian(128, "taps")
    heard = signal.lfilter(taps, 1, ofdm.modulate(RESOURCES, spectrum, 2000)).astype(np.complex64)
    frequency_response = np.fft.fft(np.roll(np.pad(taps, (0, spectrum.size - 128)), -ofdm.REFERENCE_DELAY))
    assert ofdm.demodulate(RESOURCES, heard) == pytest.approx(frequency_response * spectrum, abs=1e-3)


def test_spreading_is_unitary_and_puts_one_subcarriers_noise_on_all_samples_alike():
    block, notch = randomness.gaussian(2048, "block"), np.eye(1, 2048, 77, np.complex64)[0]
    assert despread(spread(block)) == pytest.approx(block, abs=1e-5)
    assert abs(despread(notch)) == pytest.approx(np.full(2048, 2048**-0.5))


def test_the_grids_response_is_the_taps_transform():
    expected = signal.freqz([10, 0, 0, 4j], worN=np.pi * GRID.points / GRID.size)[1]
    assert GRID.of(FIRST) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("ratio", [1, 1 + 1j, 0.5j])
def test_an_aligned_sibling_arrives_at_its_ratio_and_the_louder_sender_is_at_the_limit(ratio):
    filters = precoders("aligned", ratio=ratio)
    previous, sibling = GRID.of(FIRST) * filters.of(0), GRID.of(SIBLING) * filters.of(1)
    assert sibling / previous == pytest.approx(np.full(previous.size, ratio), rel=1e-4)
    assert max(np.mean(abs(filters.of(position)) ** 2) for position in (0, 1)) == pytest.approx(1, rel=1e-5)


def test_a_lone_senders_power_meets_the_cauchy_schwarz_bound_on_the_zero_forcing_error():
    link, precoder = GRID.of(LAST), precoders("ignored").of(1)
    assert np.mean(abs(link * precoder) ** -2) == pytest.approx(np.mean(1 / abs(link)) ** 2, rel=1e-4)


@pytest.mark.parametrize("mode", ["silent", "passed", "ignored"])
@pytest.mark.parametrize("noise", [1, 30])
def test_the_equalisers_error_is_that_of_the_unbiased_mmse_formula(mode, noise):
    filters, links = precoders(mode), (GRID.of(FIRST), GRID.of(SIBLING))
    wanted, sibling = (abs(link * filters.of(position)) ** 2 for position, link in enumerate(links))
    mmse = np.mean(1 / (1 + wanted / (noise + (sibling if mode == "ignored" else 0))))
    assert Equaliser(filters, 1).error(*links, np.full(wanted.size, noise)) == pytest.approx(
        mmse / (1 - mmse), rel=1e-4
    )


def test_for_an_aligned_sum_it_is_that_of_one_codeword_with_the_power_of_both():
    filters, links, power = precoders("aligned", ratio=1 + 1j), (GRID.of(FIRST), GRID.of(SIBLING)), 3
    mmse = np.mean(1 / (1 + power * abs(links[0] * filters.of(0)) ** 2))
    error = Equaliser(filters, 1).error(*links, np.ones(GRID.points.size))
    assert error == pytest.approx(power * mmse / (1 - mmse), rel=1e-4)


def closed_loop(disturbance, looks, missed=()):
    """The relative error between the two codewords at each look, if the sibling's link is its plan's times that."""
    filters, feedback, correction = (
        precoders("aligned", ratio=1, amplitude=0.3),
        PrecoderFeedback(),
        PrecoderCorrection(1),
    )
    feedback.watch_through(RESOURCES, 1, ChannelTracker(RESOURCES, 1, SIBLING, 1))
    both, errors = GRID.of(FIRST) * GRID.of(SIBLING), []
    for look in range(looks):
        ratio = disturbance(look) * correction.for_slot(filters, 2 * look)
        errors.append(np.sqrt(np.mean(abs(ratio - 1) ** 2)))
        fields = feedback.update(GRID, both, both * ratio, is_locked=True)
        if look not in missed:
            correction.apply_feedback(fields)
    return np.array(errors)


QUANTISED = math.tau / 4096  # one step of the header's phase


@pytest.mark.parametrize("step", [np.exp(0.1j), np.exp(-0.2j), 0.9], ids=["6 degrees", "-11 degrees", "-1 dB"])
def test_the_precoder_loop_takes_out_a_small_step_and_leaves_no_error(step):
    errors = closed_loop(lambda look: step if look >= 10 else 1, 50)
    assert errors[10] == pytest.approx(abs(step - 1), abs=QUANTISED)
    assert errors[12] < errors[10] / 2
    assert errors[-10:].max() < QUANTISED


def test_it_takes_out_a_large_phase_step_in_one_look():
    assert closed_loop(lambda look: np.exp(2.5j) if look >= 10 else 1, 20)[11:].max() < QUANTISED


def test_as_a_second_order_loop_it_leaves_no_error_at_a_frequency_offset():
    assert closed_loop(lambda look: np.exp(0.05j * look), 60)[-10:].max() < QUANTISED


def test_it_locks_again_after_the_sibling_has_missed_its_headers():
    assert closed_loop(lambda look: np.exp(0.1j * (look >= 10)), 140, missed=range(10, 60))[-10:].max() < QUANTISED


def test_its_taps_take_out_a_new_echo():
    echo = 1 + 0.1j * np.exp(-1j * np.pi * 10 * GRID.points / GRID.size)
    errors = closed_loop(lambda look: echo, 12)
    assert errors[0] == pytest.approx(0.1, rel=0.01)
    assert errors[-1] < 0.002  # twice the smallest tap


def test_matching_pursuit_names_a_tap_that_is_in_the_codebook():
    path = np.exp(-1j * np.pi * 6 * feedback_codebook.POINTS / 128)
    fields = feedback_codebook.tap_fields(0.02j * (path - path.mean()), np.ones(128, bool))
    taps = feedback_codebook.change_of([0, 0, *fields]).taps
    assert taps[feedback_codebook.MIDDLE_TAP + 6] == pytest.approx(0.02j, abs=0.001)


def test_side_information_adds_the_noise_that_its_step_was_chosen_for():
    hop, basis, errors = HopPlan(FIRST, SIBLING, "passed", 1, 1), basis_of(RESOURCES, 0, FIRST), []
    form, still = (
        SideInformation(RESOURCES, 1, hop, ageing=0.01),
        np.zeros(basis_of(RESOURCES, 1, SIBLING).rank, complex),
    )
    at_pilots = GRID.at_pilots[0]
    for trial in range(30):
        deviation = np.sqrt(basis.eigenvalues) * randomness.gaussian(basis.rank, trial)
        links, noise = form.read(form.write(SlotEstimates({0: deviation, 1: still}, {0: 1, 1: 2j}, 0.7)), GRID)
        true = basis.at_pilots(FIRST) + basis.pilots(deviation)
        errors.append(np.mean(abs(at_pilots(np.ones(PILOTS, np.complex64), links[0]) - true) ** 2))
    assert QUANTISATION_NOISE / 5 < np.mean(errors) < QUANTISATION_NOISE  # a slot may take a step of half the size
    assert links[1] == pytest.approx(2j * GRID.of(SIBLING), rel=1e-3)
    assert noise == pytest.approx(0.7, rel=0.07)


@pytest.mark.parametrize(("snr", "least", "most"), [(LEAST_HEADER_SNR, 0.9, 1), (4, 1, 1), (0, 0, 0)])
def test_the_header_is_decoded_or_erased_but_hardly_ever_wrong(snr, least, most):
    sent, link = np.random.default_rng(0).integers(4096, size=(300, 6)).tolist(), np.full(72, 1j, np.complex64)
    noisy = [
        math.sqrt(snr) * link * header.encode(fields) + randomness.gaussian(72, n) for n, fields in enumerate(sent)
    ]
    right = [
        found == fields for heard, fields in zip(noisy, sent, strict=True) if (found := header.decode(heard, link))
    ]
    assert least <= len(right) / len(sent) <= most
    assert right.count(False) <= 3 * (snr < 4)


def test_the_headers_code_has_the_golay_codes_weights():
    signs = np.array([header.encode([field] * 6)[::6] for field in range(4096)])
    distances = np.rint((abs(signs - signs[0]) ** 2).sum(axis=1) / 6).astype(int)
    assert dict(zip(*np.unique(distances, return_counts=True), strict=True)) == {0: 1, 8: 759, 12: 2576, 16: 759, 24: 1}


@pytest.mark.parametrize("mode", ["silent", "passed", "ignored"])
def test_the_cqi_is_the_sinr_that_a_block_has_behind_the_equaliser(mode):
    planned, count = precoders(mode), 40
    equaliser, (previous, sibling) = Equaliser(planned, 1), planned.planned(1)
    wanted, interfering = planned.precoded(1, previous, sibling)
    sent, other, noise = np.random.default_rng(0).normal(0, 0.5**0.5, (3, count, 2 * wanted.size)).view(complex)
    heard = wanted * sent + interfering * other * (mode == "ignored") + noise
    error = np.mean(abs(equaliser.weights(previous, sibling, 1).weights * heard - sent) ** 2)
    assert hop_error(equaliser, Link.of(previous, 0), Link.of(sibling, 0), 1) == pytest.approx(error, rel=0.03)
