"""The header, which carries a relay's precoder feedback to its sibling.

It has six fields of 12 bits. Each is a word of the extended Golay code (Golay, 1949), of 24 bits and distance 8, on
twelve QPSK subcarriers that are spread over the band. With Y = H X + Z, the maximum-likelihood word is

    argmax over X of Re(Xᴴ conj(H) Y).

A header whose best match noise alone could explain is an erasure.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from twinhop.model.frame import HEADER_SUBCARRIERS
from twinhop.model.samples import Block
from twinhop.model.vectors import Values, energy
from twinhop.phy.reference_signals import qpsk
from twinhop.phy.resource_grid import HEADER_POWER

FIELDS, FIELD_BITS = 6, 12
_GENERATOR, _CYCLIC_BITS = 0b110001110101, 23  # of the cyclic (23, 12) code; a parity bit extends it
_LEAST_CORRELATION = 0.81  # pure noise gives 0.72 with a standard deviation of 0.02


@cache
def _codebook() -> NDArray[np.float32]:
    """By field: its 24 signs."""
    shifts = np.array([[(_GENERATOR << shift) >> at & 1 for at in range(_CYCLIC_BITS)] for shift in range(FIELD_BITS)])
    field_bits = np.arange(1 << FIELD_BITS)[:, None] >> np.arange(FIELD_BITS) & 1
    words = field_bits @ shifts % 2
    return np.array(1 - 2 * np.c_[words, words.sum(axis=1) % 2], np.float32)


@cache
def _by_signs() -> dict[bytes, int]:
    return {(word < 0).tobytes(): field for field, word in enumerate(_codebook())}


@cache
def _scrambler() -> Block:
    """Powers of j, so that equal fields make no peak in time."""
    return (qpsk(HEADER_SUBCARRIERS, "header") * (1 + 1j) / 2**0.5).round().astype(np.complex64)


def encode(fields: Sequence[int]) -> Block:
    interleaved = _codebook()[list(fields)].view(np.complex64).T.ravel()
    return np.asarray(interleaved * _scrambler() * np.float32((HEADER_POWER / 2) ** 0.5))


def _likeliest_field(soft_bits: NDArray[np.float32]) -> int:
    """If the signs form a word already, no other can match better, and the search is spared."""
    if (field := _by_signs().get((soft_bits < 0).tobytes())) is not None:
        return field
    return int(np.einsum("wb,b->w", _codebook(), soft_bits).argmax())


def decode(heard: Block, response: Values) -> list[int] | None:
    """The fields, from the subcarriers as heard through this response; None for an erasure.

    >>> flat = np.ones(HEADER_SUBCARRIERS, np.complex64)
    >>> decode(encode([1, 2, 3, 4, 5, 4095]), flat), decode(qpsk(HEADER_SUBCARRIERS, "noise"), flat)
    ([1, 2, 3, 4, 5, 4095], None)
    """
    matched = (heard * (response * _scrambler()).conj()).astype(np.complex64)
    soft_bits = matched.reshape(-1, FIELDS).T.copy().view(np.float32)
    fields = [_likeliest_field(each) for each in soft_bits]
    match, perfect_match = float((_codebook()[fields] * soft_bits).sum()), (2 * energy(heard) * energy(response)) ** 0.5
    return fields if match > _LEAST_CORRELATION * perfect_match else None
