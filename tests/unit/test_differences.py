import numpy as np
import pytest

from twinhop.kernels.differences import Differences, SlidingWindow, fastest


def positive(point, period):
    return (point.astype(complex).view(float) % period).view(complex)


@pytest.mark.parametrize("kind", [Differences, SlidingWindow])
def test_a_difference_is_the_residue_nearest_to_zero(kind):
    one, other = np.random.default_rng(7).integers(-24, 25, (2, 128)).astype(np.float32).view(np.complex64)
    differences = kind(64, 49, 1)
    assert np.array_equal(differences.next(one.copy(), np.array([[5, 1]], complex)), one)
    expected = (other - (2 + 1j) * one).view(np.float32)
    assert np.array_equal(differences.next(other, np.array([[2 + 1j, 1]])).view(np.float32), (expected + 24) % 49 - 24)


@pytest.mark.parametrize(
    ("kind", "period", "count"),
    [(Differences, period, 3) for period in (7, 42, 253, 259, 7 * 2999, 65527)]
    + [(SlidingWindow, *case) for case in ((7, 3), (42, 15), (35, 16), (254, 9), (255, 128))],
)
def test_differences_are_exact_at_every_period(kind, period, count):
    rng, half = np.random.default_rng(period), period // 2

    def residues(size, most=half):
        values = rng.choice([-most, most, *rng.integers(-most, most + 1, 30)], (size, 2))
        return values.astype(float).view(complex)[..., 0]

    differences, earlier = kind(64, period, count), np.zeros((count, 64), complex)
    for slot in range(2 * count + 4):
        steps, expected = np.stack([residues(count, 100), residues(count)], axis=1), residues(64)
        if kind is SlidingWindow:  # so many random factors would soon leave nothing but zeros
            steps[2:, 1] = rng.choice([1, -1, 1j], count - 2)
        steps[1, 1] = 1
        if slot == 2:
            steps[:] = 0, 1  # the start of a burst
        found = differences.next(expected.astype(np.complex64), steps)
        for row, (multiple, factor) in enumerate(steps):
            earlier[row], expected = expected, positive(factor * (expected - multiple * earlier[row]), period)
        assert np.array_equal(positive(found, period), expected)
        assert abs(found.view(np.float32)).max() <= half + (period > 255)
    assert found.any()
    with pytest.raises(ValueError, match=f"{count} steps"):
        differences.next(found, steps[:2])
    with pytest.raises(ValueError, match="64 samples"):
        differences.next(found[:48], steps)


@pytest.mark.parametrize(("period", "count"), [(256, 32), (255, 520)])
def test_a_window_is_used_only_where_it_is_exact(period, count):
    assert isinstance(fastest(16, period - 1, count - 1), SlidingWindow)
    assert isinstance(fastest(16, period, count), Differences)
    with pytest.raises(ValueError, match="exactly"):
        SlidingWindow(16, period, count)
