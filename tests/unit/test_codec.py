"""The lattice code on its own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from twinhop import Codec, InputError


def noise(rng, size, power):
    return np.sqrt(power / 2) * rng.normal(size=2 * size).view(complex)


def block_errors(codec, snr_db, blocks):
    rng, power, errors = np.random.default_rng(0), 10 ** (-snr_db / 10), 0
    for index in range(blocks):
        message = rng.bytes(codec.message_bytes)
        errors += codec.decode(codec.encode(message, index) + noise(rng, codec.block, power), power, index) != message
    return errors


@settings(max_examples=12)
@given(st.one_of(st.floats(0.04, 20), st.sampled_from([0.04, 20])))
def test_any_rate_works_with_a_few_decibels_over_shannons_limit(rate):
    codec = Codec(rate, 256)
    assert abs(codec.rate - rate) <= 4 / 256
    assert block_errors(codec, 10 * np.log10(2 ** (codec.rate + 0.4) - 1) + 5, 5) == 0


def test_nothing_gets_through_below_shannons_limit_or_with_another_index():
    codec = Codec(3, 1024)
    assert block_errors(codec, 8.3, 5) == 5
    assert codec.decode(codec.encode(bytes(384), 1), 0.01, 2) != bytes(384)


@pytest.mark.release
def test_it_reproduces_the_manuals_threshold_to_a_tenth_of_a_decibel():
    codec = Codec(3, 2048, "best")
    assert block_errors(codec, 9.58 - 0.1, 3000) > 30 > block_errors(codec, 9.58 + 0.1, 3000)


@pytest.mark.parametrize(
    ("coefficients", "gains"), [(None, None), ([1, 1 + 1j], [0.7j, 0.69j - 0.7]), ([1j, -2], [1j, -2])]
)
def test_a_combination_decodes_where_neither_word_does_and_can_be_sent_on(coefficients, gains):
    codec, rng = Codec(3, 1024), np.random.default_rng(1)
    one, two = rng.bytes(384), rng.bytes(384)
    heard = np.dot(gains or [1, 1], [codec.encode(one, 1), codec.encode(two, 2)]) + noise(rng, 1024, 0.01)
    found = codec.decode_combination(heard, 0.01, [1, 2], coefficients, gains)
    assert np.array_equal(found, codec.combine([one, two], coefficients))
    assert not np.array_equal(codec.decode_combination(heard, 0.01, [1, 2], [1, 0], gains), codec.combine([one]))
    relayed = codec.decode_combination(codec.encode(found, 3) + noise(rng, 1024, 0.01), 0.01, [3])
    assert codec.solve(relayed, two, coefficients) == one


@pytest.mark.parametrize("level", [0, 1e-300, 1e300])
def test_any_finite_samples_give_some_message_and_stay_as_they_were(level):
    samples = np.full(256, level, complex)
    assert len(Codec(20, 256).decode(samples, 0)) == 640
    assert (samples == level).all()


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda codec: Codec(0.001, 256), "less than one byte"),
        (lambda codec: Codec(3, 1000), "power of two"),
        (lambda codec: codec.encode(b"short"), "96 bytes, not 5"),
        (lambda codec: codec.encode("text"), "expected bytes"),
        (lambda codec: codec.encode(np.arange(768) % 2), r"numpy.packbits\(bits\) of 768 bits"),
        (lambda codec: codec.encode(np.ones(768, np.uint8)), "packbits"),
        (lambda codec: codec.encode([True, False] * 100), "packbits"),
        (lambda codec: Codec(1, 256).encode(np.arange(256) % 2), "packbits"),
        (lambda codec: codec.encode(np.arange(96)), "numpy.uint8"),
        (lambda codec: codec.encode(np.full(256, 0.5)), "expected bytes"),
        (lambda codec: codec.decode(np.zeros(255), 1), "256 numbers, where this has the shape"),
        (lambda codec: codec.decode(np.full(256, np.nan), 1), "256 of these numbers are not finite"),
        (lambda codec: codec.decode(np.zeros(256), -1), "noise_power"),
        (lambda codec: codec.decode_combination(np.zeros(256), 1, [1, 1]), "different indices"),
        (lambda codec: codec.decode_combination(np.zeros(256), 1, [1, 2], [1, 0.5]), "whole numbers"),
        (lambda codec: codec.decode_combination(np.zeros(256), 1, [1, 2], gains=[1]), "1 values for 2 codewords"),
        (lambda codec: codec.solve(codec.combine([bytes(96)]), bytes(96), [77, 1]), "share no factor"),
    ],
)
def test_misuse_is_refused_with_its_cause(misuse, cause):
    with pytest.raises(InputError, match=cause):
        misuse(Codec(3, 256))


@pytest.mark.parametrize("value", [np.nan, np.inf, complex(0, np.nan)])
def test_a_sample_that_is_not_finite_is_named(value):
    codec = Codec(rate=2, block=256)
    samples = codec.encode(bytes(codec.message_bytes))
    samples[37] = value
    with pytest.raises(InputError, match="1 of these numbers are not finite, the first at index 37"):
        codec.decode(samples, noise_power=0.01)
