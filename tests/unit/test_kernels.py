"""Each kernel against a plain NumPy twin, or a truth from outside."""

import itertools

import numpy as np
import pytest
from scipy import stats

from twinhop.kernels import blocks, cache, draws, fourier, integers, randomness
from twinhop.kernels.beliefs import MULTIPLIER
from twinhop.lattice.codebook import DEEP, FULL_LIST, LISTED, SINGLE, fine_lattice
from twinhop.lattice.packing import load_kernels
from twinhop.lattice.polar import ONE_PATH, Attempt, PolarLattice


def generator_matrix(prime, length):
    matrix = np.ones((1, 1), np.int64)
    while len(matrix) < length:
        matrix = np.kron([[1, MULTIPLIER[prime]], [0, 1]], matrix)
    return matrix


def distances(samples, prime):
    return (samples[..., None] - np.arange(prime) + prime / 2) % prime - prime / 2


def plain_search(beliefs, free, prime):
    if not free.any():
        return np.zeros(len(free), int)
    if free.all():
        return beliefs.argmax(axis=1)
    half, symbols = len(free) // 2, np.arange(prime)
    left, right, mixed = beliefs[:half], beliefs[half:], (symbols[:, None] + MULTIPLIER[prime] * symbols) % prime
    first = plain_search((left[:, mixed] * right[:, None]).sum(axis=2), free[:half], prime)
    known = np.take_along_axis(left, mixed[first], axis=1) * right
    second = plain_search(known / known.sum(axis=1, keepdims=True), free[half:], prime)
    return np.r_[(first + MULTIPLIER[prime] * second) % prime, second]


def noise(rng, length, deviation):
    return (deviation * rng.standard_normal(2 * length)).astype(np.float32).view(np.complex64)


@pytest.mark.parametrize("prime", MULTIPLIER)
def test_the_search_equals_its_twin_even_where_it_errs(prime):
    lattice, rng, wrong = fine_lattice(prime, 256, SINGLE), np.random.default_rng(1), 0
    for _ in range(30):
        samples = noise(rng, 256, 0.44)
        point = lattice.decode(samples, 0.44).point
        for part, found in ((samples.real, point.real), (samples.imag, point.imag)):
            word = plain_search(np.exp(-(distances(part, prime) ** 2) / (2 * 0.44**2)), lattice.free, prime)
            assert np.array_equal(found, word + prime * np.rint((part - word) / prime))
            wrong += word.any()
    assert wrong > 5


def plain_list(beliefs, scores, free, prime, attempt):
    """Beliefs by path, position and symbol. Returns each survivor's word, score and original path."""
    paths, words = np.arange(len(scores)), np.zeros(beliefs.shape[:2], int)
    if free.all():
        for i in range(len(free)):  # a fork is judged with the likeliest symbols after it
            forks = scores[:, None] + np.log2(beliefs[paths, i])
            outlook = forks + np.log2(beliefs[paths, i + 1 :].max(axis=2)).sum(axis=1)[:, None]
            parents, which = np.divmod(np.argsort(-outlook.ravel())[: attempt.paths], prime)
            words, scores, paths = words[parents], forks[parents, which], paths[parents]
            words[:, i] = which
    elif not free.any():
        scores = scores + np.log2(beliefs[:, :, 0]).sum(axis=1)
    if free.all() or not free.any():
        near = scores > scores.max() - attempt.reach
        return words[near], scores[near], paths[near]
    half, symbols = len(free) // 2, np.arange(prime)
    left, right, mixed = beliefs[:, :half], beliefs[:, half:], (symbols[:, None] + MULTIPLIER[prime] * symbols) % prime
    about_first = (left[..., mixed] * right[:, :, None]).sum(axis=3)
    first, scores, paths = plain_list(about_first, scores, free[:half], prime, attempt)
    known = np.take_along_axis(left[paths], mixed[first], axis=2) * right[paths] + 1e-200
    second, scores, later = plain_list(known / known.sum(axis=2, keepdims=True), scores, free[half:], prime, attempt)
    return np.hstack([(first[later] + MULTIPLIER[prime] * second) % prime, second]), scores, paths[later]


@pytest.mark.parametrize(
    ("prime", "attempt"), [(7, FULL_LIST), (11, FULL_LIST), (7, Attempt(3, 5.0)), (7, Attempt(40, 9.0))]
)
def test_the_list_equals_its_twin_even_where_it_errs(prime, attempt):
    lattice = PolarLattice(prime, fine_lattice(prime, 256, SINGLE).free, (attempt,))
    rng, agreed, wrong = np.random.default_rng(1), 0, 0
    for _ in range(20):
        samples = noise(rng, 256, 0.43)
        point = lattice.decode(samples, 0.43).point
        for part, found in ((samples.real, point.real), (samples.imag, point.imag)):
            beliefs = np.exp(-(distances(part, prime) ** 2) / (2 * 0.43**2))
            beliefs /= beliefs.sum(axis=1)[:, None]
            words, scores, _ = plain_list(beliefs[None], np.zeros(1), lattice.free, prime, attempt)
            agreed += np.array_equal(found % prime, words[scores.argmax()])
            wrong += words[scores.argmax()].any()
    assert agreed >= 38  # the kernel's logarithm is rough, so a near tie may fall the other way
    assert wrong > 8


def test_the_list_finds_the_nearest_point_of_a_tiny_lattice():
    free, rng = np.isin(np.arange(32), [15, 23, 27, 29, 30, 31]), np.random.default_rng(2)
    words = np.array(list(itertools.product(range(7), repeat=6))) @ generator_matrix(7, 32)[:, free].T % 7
    hits = dict.fromkeys((True, False), 0)
    for _ in range(60):
        samples = noise(rng, 32, 1.05)
        least = (distances(samples.real, 7) ** 2)[np.arange(32), words].sum(axis=1).min()
        for listed in hits:
            error = (
                (PolarLattice(7, free, (FULL_LIST if listed else ONE_PATH,)).nearest(samples) - samples).real ** 2
            ).sum()
            assert error >= least - 1e-2
            hits[listed] += error < least + 1e-2
    assert hits[True] >= 54
    assert hits[True] > hits[False]


def test_the_energies_and_the_remainder_are_what_the_point_leaves():
    lattice, samples = fine_lattice(7, 256, SINGLE), noise(np.random.default_rng(5), 256, 20)
    found = lattice.decode(samples, lattice.deviation)
    left = samples - found.point
    assert found.energies == pytest.approx(((left.real**2).sum(), (left.imag**2).sum()), 1e-5)
    assert np.allclose(lattice.remainder(samples, 2 - 3j), (2 - 3j) * left, atol=1e-4)


@pytest.mark.parametrize(("decoder", "length"), [(SINGLE, 512), (LISTED, 512), (DEEP, 512), (DEEP, 65536)])
@pytest.mark.parametrize("deviation", [0.05, 3])
def test_any_input_gives_a_lattice_point(decoder, length, deviation):
    lattice = fine_lattice(7, length, decoder)
    inputs = lattice.decode(noise(np.random.default_rng(3), length, 300), deviation).point.real.astype(int)
    for depth in range(length.bit_length() - 1):
        halves = inputs.reshape(-1, 2, 1 << depth)
        halves[:, 0] -= MULTIPLIER[7] * halves[:, 1]
    assert not (inputs[~lattice.free] % 7).any()


def test_a_miss_goes_on_to_a_longer_list():
    lattice, rng = fine_lattice(7, 8192, LISTED), np.random.default_rng(6)
    words, single = [noise(rng, 8192, 0.415) for _ in range(30)], PolarLattice(7, lattice.free)
    assert sum(single.decode(samples, 0.415).point.any() for samples in words) > 8
    assert not any(lattice.decode(samples, 0.415).point.any() for samples in words)


def test_the_passes_equal_numpys_and_refuse_what_they_would_overrun():
    rng = np.random.default_rng(7)
    one, other, odd = noise(rng, 64, 9), noise(rng, 128, 9)[::2], noise(rng, 37, 1)
    assert np.allclose(blocks.mix(one, 2 - 1j, other, 0.5j), (2 - 1j) * one + 0.5j * other, atol=1e-5)
    assert blocks.PowerMeter(37)(odd) == pytest.approx(np.mean(abs(odd) ** 2), 1e-6)
    for pair in ((one, odd), (odd, odd), (one.reshape(2, -1), one)):
        with pytest.raises(ValueError, match="samples"):
            blocks.mix(pair[0], 1, pair[1], 1)


@pytest.mark.parametrize(("prime", "modulus"), [(7, 7), (7, 7 * 900), (11, 11 * 1300)])
def test_the_transform_is_the_kronecker_power(prime, modulus):
    load_kernels()
    inputs = np.random.default_rng(4).integers(modulus, size=(256, 2))
    values = inputs.astype(np.float32).ravel()
    integers.transform(values, MULTIPLIER[prime], modulus)
    assert np.array_equal(values.reshape(256, 2) % modulus, generator_matrix(prime, 256) @ inputs % modulus)
    integers.transform(values, -MULTIPLIER[prime], modulus)
    assert np.array_equal(values.reshape(256, 2) % modulus, inputs)


@pytest.mark.parametrize("length", [256, 1000])
def test_turning_follows_the_straight_lines_between_phases(length):
    block, knots = randomness.gaussian(length, "turned"), np.arange(0, length + 64, 64).clip(max=length)
    phases = np.random.default_rng(0).uniform(-200, 200, knots.size)
    expected = block * np.exp(1j * np.interp(np.arange(length), knots, phases))
    assert np.allclose(blocks.turned(block, phases, 64), expected, atol=1e-6)


def test_weighing_reads_the_weights_between_their_points():
    block, weights = randomness.gaussian(77, "weighed"), randomness.gaussian(9, "weights")
    places = np.random.default_rng(0).uniform(0, 8, 77)
    assert np.allclose(
        blocks.Weigher(places, 9)(block, weights), block * np.interp(places, range(9), weights), atol=1e-5
    )
    with pytest.raises(ValueError, match="between 8 points"):
        blocks.Weigher(places, 8)


def threefry(key, counter):
    keys, turns = [*key, key[0] ^ key[1] ^ np.uint32(0x1BD11BDA)], [13, 15, 26, 6, 17, 29, 16, 24]
    x, y = counter[0] + keys[0], counter[1] + keys[1]
    for block in range(1, 6):
        for turn in turns[4 * (1 - block % 2) :][:4]:
            x = x + y
            y = (y << turn | y >> 32 - turn) ^ x
        x, y = x + keys[block % 3], y + keys[(block + 1) % 3] + block
    return x, y


def test_the_draws_are_threefry_and_box_muller():
    zero = np.zeros(1, np.uint32)
    assert [int(word[0]) for word in threefry([zero, zero], [zero, zero])] == [0x6B200159, 0x99BA4EFE]  # published
    randomness.load_kernels()
    key, ones, out = np.array([123456789, 4000000000], np.uint32), *np.ones((2, 4096), np.complex64)
    (x, y), key = (
        threefry(key, [np.arange(4096, dtype=np.uint32), np.full(4096, np.uint32(77))]),
        int(key.view("<i8")[0]),
    )
    draws.add_uniform(ones, 0j, key, 77, 2.0**32 + 0j, out)
    assert np.array_equal([out.real, out.imag], np.array([x, y]).view(np.int32).astype(np.float32))
    draws.fill_gaussian(key, 77, out)
    radius = np.sqrt(-np.log((x + ((y & 255) + 0.5) / 256) / 2**32))
    assert np.allclose(out, radius * np.exp(2j * np.pi * ((y >> 8) + 0.5) / 2**24), atol=5e-6)
    stream = randomness.Stream("test")
    assert np.allclose(stream.add_gaussian(ones, 2j, out, -1, 5), 2j - out + stream.gaussian(4096, 5), atol=1e-6)
    assert not np.array_equal(stream.gaussian(16, 5), stream.gaussian(16, 5 + 2**32))


@pytest.mark.parametrize("length", [16, 32, 48, 80])
def test_draws_fill_an_odd_or_even_number_of_rows_and_no_more(length):
    randomness.load_kernels()
    ones = np.ones(128, np.complex64)
    for draw in (
        lambda out: draws.add_uniform(ones, 2j, 5, 77, 1 + 0j, out),
        lambda out: draws.add_gaussian(ones, 2j, ones, 1 + 0j, 5, 77, out),
    ):
        whole, part = np.zeros((2, 128), np.complex64)
        draw(whole)
        draw(part[:length])
        assert np.array_equal(part, np.where(np.arange(128) < length, whole, 0))


def test_the_noise_is_white_circular_and_gaussian_into_its_tails():
    levels, counts, blocks, size = np.array([1, 2, 3, 4, 4.5, 5, 5.5]), 0, 1000, 65536
    for slot in range(blocks):
        parts = abs(randomness.gaussian(size, "tails", slot).view(np.float32))
        counts += np.array([np.count_nonzero(parts > level / 2**0.5) for level in levels])
    low, high = stats.binom.interval(0.999, 2 * size * blocks, 2 * stats.norm.sf(levels))
    assert ((low <= counts) & (counts <= high)).all()
    one, other = (randomness.gaussian(1 << 20, "noise", slot).astype(complex) for slot in (1, 2))
    for product in (one * one, one * other.conj(), one[1:] * one[:-1].conj(), one[16:] * one[:-16].conj()):
        assert abs(product.mean()) < 4.5 / 1024
    assert stats.kstest(one.real * 2**0.5, "norm").pvalue > 1e-3


def test_a_cache_folder_that_cannot_be_made_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("TWINHOP_CACHE", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert cache.folder.__wrapped__().parent.name.startswith("twinhop-")


@pytest.mark.parametrize("size", [4000, 8960, 17920, 8209])
def test_a_long_transform_is_numpys(size):
    values = randomness.gaussian(size, "transform")
    assert np.allclose(fourier.forward(values), np.fft.fft(values, norm="ortho"), atol=1e-5)
    assert np.allclose(fourier.backward(values), np.fft.ifft(values, norm="ortho"), atol=1e-5)
