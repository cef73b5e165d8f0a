"""Blocks of complex baseband samples. Noise has unit variance per complex sample."""

import math

import numpy as np
from numpy.typing import NDArray

from twinhop.errors import RunError

Block = NDArray[np.complex64]


def power(block: Block) -> float:
    """Mean squared magnitude; not finite if any sample is not.

    >>> power(np.array([3 + 4j, 0], np.complex64))
    12.5
    """
    parts = block.view(np.float32)
    return float(np.einsum("i,i->", parts, parts)) / block.size


def times(block: Block, factor: complex) -> Block:
    """The product, with the same bits on every CPU. NumPy's own fuses its multiply-adds on some and not on others.

    >>> times(np.array([1 + 2j], np.complex64), 2 + 1j).tolist()
    [5j]
    """
    product = (block.view(np.float32) * np.float32(factor.real)).view(np.complex64)
    if factor.imag:
        product += block * np.complex64(1j * factor.imag)  # half the terms are zero, so there is nothing to fuse
    return product


def chance_excess(block: Block) -> float:
    """The factor by which a block's power may pass its mean by chance alone: five standard deviations."""
    return 1 + 5 / math.sqrt(block.size)


def limited(block: Block, limit: float) -> Block:
    """An amplifier's limiter: `block`, scaled down to the limit if it is above by more than chance allows."""
    excess = power(block) / limit
    return block * np.float32(excess**-0.5) if excess > chance_excess(block) else block


def require_allowed_power(name: str, slot: int, block: Block, relative_power: float) -> None:
    """Of a block that a radio sends. Raises RunError."""
    if not math.isfinite(relative_power) and not np.isfinite(block).all():
        raise RunError(f"{name} sent samples that are not finite in slot {slot}")
    if not relative_power <= 1.1 + 8 / math.sqrt(block.size):  # a Gaussian block's power has deviation 1 / sqrt(size)
        raise RunError(f"{name} transmitted over power in slot {slot}: {relative_power:.3g} times the limit")
