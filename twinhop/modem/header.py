"""The header, by which a relay tells its sibling how to change its precoder.

It has six fields of 12 bits, each in the extended Golay code on twelve QPSK subcarriers. Decoding is by maximum
likelihood. A header whose best match noise alone could explain is an erasure.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from twinhop.model.frame import HEADER_SUBCARRIERS
from twinhop.model.samples import Block
from twinhop.modem.responses import Values, energy
from twinhop.modem.waveform import HEADER_POWER, qpsk

FIELDS, FIELD_BITS = 6, 12
_GOLAY = 0b110001110101  # the generator polynomial of the cyclic (23, 12) code
_LEAST_MATCH = 0.81  # pure noise gives 0.72, give or take 0.02


@cache
def _codebook() -> NDArray[np.float32]:
    rows = np.array([[(_GOLAY << shift) >> place & 1 for place in range(23)] for shift in range(FIELD_BITS)])
    words = (np.arange(1 << FIELD_BITS)[:, None] >> np.arange(FIELD_BITS) & 1) @ rows % 2
    return np.array(1 - 2 * np.c_[words, words.sum(axis=1) % 2], np.float32)


@cache
def _by_signs() -> dict[bytes, int]:
    return {(word < 0).tobytes(): number for number, word in enumerate(_codebook())}


@cache
def _scrambler() -> Block:
    """Powers of j, so that equal fields make no peak in time."""
    return (qpsk(HEADER_SUBCARRIERS, "header") * (1 + 1j) / 2**0.5).round().astype(np.complex64)


def encode(fields: Sequence[int]) -> Block:
    """Each field's subcarriers are spread over the band."""
    symbols = _codebook()[list(fields)].view(np.complex64).T.ravel()
    return np.asarray(symbols * _scrambler() * np.float32((HEADER_POWER / 2) ** 0.5))


def decode(heard: Block, response: Values) -> list[int] | None:
    """The fields, from the subcarriers as heard through this response.

    >>> flat = np.ones(HEADER_SUBCARRIERS, np.complex64)
    >>> decode(encode([1, 2, 3, 4, 5, 4095]), flat), decode(qpsk(HEADER_SUBCARRIERS, "noise"), flat)
    ([1, 2, 3, 4, 5, 4095], None)
    """
    matched = (heard * (response * _scrambler()).conj()).astype(np.complex64)
    soft, fields = matched.reshape(-1, FIELDS).T.copy().view(np.float32), []
    for values in soft:
        clean = _by_signs().get((values < 0).tobytes())
        fields.append(int(np.einsum("wb,b->w", _codebook(), values).argmax()) if clean is None else clean)
    match = float((_codebook()[fields] * soft).sum())
    return fields if match > _LEAST_MATCH * (2 * energy(heard) * energy(response)) ** 0.5 else None
