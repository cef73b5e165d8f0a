"""Beliefs about symbols of F_p, and the two steps of the polar kernel (v1, v2) -> (v1 + a v2, v2).

A tile is p rows of sixteen lanes: row s holds, for sixteen symbols, the probability that each equals s.
"""

from functools import reduce
from operator import add

from twinhop.kernels.simd import Vector

Tile = list[Vector]
Field = tuple[int, ...]
"""`tuple(range(p))`: the prime as part of an argument's type, so that each prime gets its own code."""

MULTIPLIER = {7: 2, 11: 3}
"""The kernel's a for each prime. About sqrt(p) sends a near miss on v2 far from the truth on v1."""

FLOOR = 1e-18  # the product of two probabilities stays clear of the slow denormal numbers


def normalised(tile: Tile) -> Tile:
    total = reduce(add, tile)
    scale = total.like(1.0) / total
    return [(row * scale).maximum(FLOOR) for row in tile]


def observed(prime: int, sample: Vector, sharpness: Vector) -> Tile:
    """Gaussian beliefs 2**(sharpness d**2), where d is the distance to the symbol modulo p."""
    tile = []
    for symbol in range(prime):
        offset = sample - float(symbol)
        distance = (offset * (1 / prime)).rint().fma(-float(prime), offset)
        tile.append((distance * distance * sharpness).maximum(-60.0).exp2())
    return normalised(tile)


def about_first(left: Tile, right: Tile) -> Tile:
    """The belief about v1 while v2 is unknown: a cyclic correlation, which keeps the sum at 1."""
    prime = len(left)
    tile = [row * right[0] for row in left]
    for v2 in range(1, prime):
        shift = MULTIPLIER[prime] * v2
        tile = [left[(v1 + shift) % prime].fma(right[v2], tile[v1]) for v1 in range(prime)]
    return tile


def about_second(left: Tile, right: Tile, first: Vector) -> Tile:
    """The belief about v2 once v1 is decided. Each lane rotates by its own v1, one bit at a time."""
    prime = len(left)
    for bit in range(prime.bit_length()):
        step = 1 << bit
        rotate = (first & step) > 0
        left = [rotate.choose(left[(s + step) % prime], left[s]) for s in range(prime)]
    return normalised([left[MULTIPLIER[prime] * v2 % prime] * right[v2] for v2 in range(prime)])


def likeliest(tile: Tile, like: Vector) -> tuple[Vector, Vector]:
    """The most probable symbol in each lane, in the type of `like`, and its probability."""
    symbol, probability = like.like(0), tile[0]
    for candidate, row in enumerate(tile[1:], 1):
        symbol = (row > probability).choose(like.like(candidate), symbol)
        probability = row.maximum(probability)
    return symbol, probability


def encoded(prime: int, first: Vector, second: Vector) -> Vector:
    """(v1 + a v2) mod p."""
    total = first + second * MULTIPLIER[prime]
    for multiple in (2 * prime, prime):
        total = (total < multiple).choose(total, total - multiple)
    return total
