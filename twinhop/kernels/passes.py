"""The passes around a search, each one sweep over I/Q-interleaved samples. Lengths are multiples of sixteen."""

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels.cache import kernel
from twinhop.kernels.simd import FLOAT, INT, LANES, Factor, Memory, Scalar, Vector, inline
from twinhop.model.samples import Block


def _offset(samples: Memory, word: Memory, at: Scalar, prime: Scalar) -> Vector:
    """From the nearest point that equals the codewords modulo the prime."""
    return ((samples + at)[0] - (word + at)[0].cast("sitofp", FLOAT)).modulo(prime.spread())


@inline
def _mix(one: Memory, a: Factor, other: Memory, b: Factor, out: Memory, at: Scalar) -> None:
    (out + at)[0] = (one + at)[0].times(a) + (other + at)[0].times(b)


@inline
def _leave(samples: Memory, word: Memory, prime: Scalar, factor: Factor, out: Memory, at: Scalar) -> None:
    (out + at)[0] = _offset(samples, word, at, prime).times(factor)


@inline
def _lift(samples: Memory, word: Memory, prime: Scalar, out: Memory, misfit: Memory, at: Scalar) -> None:
    """Two rows at once, since the sums' round trip through memory takes longer than a row's work."""
    energy, peak = misfit.rows(2)
    for row in (0, LANES):
        offset = _offset(samples + row, word + row, at, prime)
        (out + row + at)[0] = ((samples + row + at)[0] - offset).rint()
        energy, peak = offset.fma(offset, energy), offset.absolute().maximum(peak)
    misfit.write([energy, peak])


@inline
def _reduce(point: Memory, period: Scalar, out: Memory, at: Scalar) -> None:
    (out + at)[0] = (point + at)[0].modulo(period.spread())


@inline
def _difference(point: Memory, factor: Factor, earlier: Memory, period: Scalar, at: Scalar) -> None:
    now, before = (point + at)[0], (earlier + at)[0].cast("sitofp", FLOAT)
    (earlier + at)[0] = now.cast("fptosi", INT).cast("trunc", earlier.element)
    (point + at)[0] = (now - before.times(factor)).modulo(period.spread())


@inline
def _multiply(point: Memory, high: Factor, low: Factor, period: Scalar, at: Scalar) -> None:
    """By 256 high + low. In two steps, no product of 16-bit residues outgrows the 24 bits of a float."""
    now = (point + at)[0]
    (point + at)[0] = now.times(high).modulo(period.spread()).fma(256.0, now.times(low)).modulo(period.spread())


@inline
def _set_aside(point: Memory, kept: Memory, at: Scalar) -> None:
    now = (point + at)[0]
    (kept + at)[0], (point + at)[0] = now.cast("fptosi", INT).cast("trunc", kept.element), now.like(0.0)


@inline
def _accumulate(kept: Memory, weight: Factor, total: Memory, at: Scalar) -> None:
    (total + at)[0] += (kept + at)[0].cast("sitofp", FLOAT).times(weight)


@inline
def _square(block: Memory, sums: Memory, at: Scalar) -> None:
    first, second = (block + at).rows(2)
    sums[0] = second.fma(second, first.fma(first, sums[0]))


@kernel
def energy(block: Block, sums: NDArray[np.float32]) -> float:
    """Of a block of any length. `sums` is scratch, of one row."""
    total, whole = 0.0, block.size - block.size % LANES
    for lane in range(LANES):
        sums[lane] = 0
    for at in range(0, 2 * whole, 2 * LANES):
        _square(block, sums, at)
    for lane in range(LANES):
        total += sums[lane]
    for i in range(whole, block.size):
        total += block[i].real * block[i].real + block[i].imag * block[i].imag
    return total


@kernel
def mix(one: Block, a: complex, other: Block, b: complex, out: Block) -> None:
    """out = a one + b other. `out` may be either."""
    for at in range(0, 2 * out.size, LANES):
        _mix(one, a, other, b, out, at)


@kernel
def leave(samples: Block, word: NDArray[np.int8], prime: int, factor: complex, out: Block) -> None:
    """`factor` times what `lift` would leave of the samples."""
    for at in range(0, 2 * out.size, LANES):
        _leave(samples, word, np.float32(prime), factor, out, at)


@kernel
def lift(
    samples: Block, word: NDArray[np.int8], prime: int, out: Block, misfit: NDArray[np.float32]
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The point nearest to `samples` that equals the two codewords modulo the prime.

    Returns the squared distances to it and the largest offsets, each for I and Q. `misfit` is scratch, of two rows.
    """
    for lane in range(2 * LANES):
        misfit[lane] = 0
    for at in range(0, 2 * out.size, 2 * LANES):
        _lift(samples, word, np.float32(prime), out, misfit, at)
    for lane in range(2, LANES):
        misfit[lane & 1] += misfit[lane]
        misfit[LANES + (lane & 1)] = max(misfit[LANES + (lane & 1)], misfit[LANES + lane])
    return (misfit[0], misfit[1]), (misfit[LANES], misfit[LANES + 1])


@kernel
def turn(block: Block, phases: NDArray[np.float64], gap: int, out: Block) -> None:
    """Times exp(j phase), with `phases` at every `gap` samples and at the end, and straight between. Any length."""
    for knot in range(phases.size - 1):
        start, end = knot * gap, min((knot + 1) * gap, out.size)
        slope = (phases[knot + 1] - phases[knot]) / (end - start)
        now, step = complex(np.cos(phases[knot]), np.sin(phases[knot])), complex(np.cos(slope), np.sin(slope))
        later, double, one = now * step, step * step, np.uint64(1)
        for at in range(np.uint64(start), np.uint64(end - 1), np.uint64(2)):  # two products that need not wait
            out[at], out[at + one] = block[at] * now, block[at + one] * later
            now, later = now * double, later * double
        if (end - start) % 2:
            out[end - 1] = block[end - 1] * now


@kernel
def weigh(block: Block, places: NDArray[np.float32], weights: Block, out: Block) -> None:
    """Times `weights`, read at each sample's place between two of them. Any length."""
    for at in range(out.size):
        before = np.uint32(places[at])
        share, one, other = places[at] - np.float32(before), weights[before], weights[before + np.uint32(1)]
        real, imag = one.real + share * (other.real - one.real), one.imag + share * (other.imag - one.imag)
        sample = block[at]
        out[at] = complex(sample.real * real - sample.imag * imag, sample.real * imag + sample.imag * real)


@kernel
def reduce(point: Block, period: int, out: Block) -> None:
    for at in range(0, 2 * out.size, LANES):
        _reduce(point, np.float32(period), out, at)


@kernel
def differences(point: Block, steps: NDArray[np.complex128], earlier: NDArray[np.int16], period: int) -> None:
    """In place, for each row (a, b) of `steps`: `point` becomes `b (point - a earlier[row])`, reduced.

    That row of `earlier` takes the reduced point that came to it.
    """
    for row in range(len(steps)):
        multiple, factor, before = steps[row, 0], steps[row, 1], earlier[row]
        for at in range(0, 2 * point.size, LANES):
            _difference(point, multiple, before, np.float32(period), at)
        if factor != 1:
            high = complex(np.rint(factor.real / 256), np.rint(factor.imag / 256))
            for at in range(0, 2 * point.size, LANES):
                _multiply(point, high, factor - 256 * high, np.float32(period), at)


@kernel
def window(point: Block, points: NDArray[np.int8], newest: int, weights: Block, period: int) -> None:
    """`point` goes into row `newest` of `points`. It then becomes the sum of the rows times `weights`, reduced."""
    kept = points[newest]
    for at in range(0, 2 * point.size, LANES):
        _set_aside(point, kept, at)
    for row in range(len(points)):
        kept, weight = points[row], np.complex128(weights[row])
        if weight != 0:
            for at in range(0, 2 * point.size, LANES):
                _accumulate(kept, weight, point, at)
    for at in range(0, 2 * point.size, LANES):
        _reduce(point, np.float32(period), point, at)
        _reduce(point, np.float32(period), point, at)  # so large a sum's quotient may have been rounded the wrong way
