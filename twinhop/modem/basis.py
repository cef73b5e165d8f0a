"""The few ways in which a link's response can change, as its pilots show them.

They are the eigenvectors of the pilots' covariance, given the powers that the sounding found at each delay. Along them
both the noise and the link's changes are uncorrelated, so each can be followed alone.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from twinhop.model.air_plan import Response
from twinhop.model.frame import PILOTS
from twinhop.modem.responses import TINY, Powers, Values, expected_powers, squared, taps_of
from twinhop.modem.waveform import Waveform, qpsk

_MOST = 96  # the other pilots' worth measures the noise
_FAINTEST = 2e-6  # of the link's power


@cache
def _libraries() -> Any:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """BLAS rounds differently with several threads, and a run must give the same bits in any process."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield


class Basis:
    def __init__(self, shape: Waveform, pilot_set: int, first: int, spread: bytes) -> None:
        powers = expected_powers(spread)
        paths = np.exp(-1j * np.pi * np.outer(shape.pilots[pilot_set], first + np.arange(powers.size)) / shape.size)
        with one_thread():
            strengths, vectors = np.linalg.eigh((paths * powers) @ paths.conj().T)
            count = min(_MOST, int((strengths > _FAINTEST * PILOTS).sum()))
            self.strengths, vectors = strengths[::-1][:count], vectors[:, ::-1][:, :count]
            """Each one's expected power, for a link of unit power."""
            vectors = vectors * np.exp(-1j * np.angle(qpsk(PILOTS, "basis") @ vectors))  # as on any other host
            to_taps = powers[:, None] * (paths.conj().T @ vectors) / self.strengths
        # `vecdot` conjugates its first argument, and unlike a matrix product never uses several threads.
        self._paths, self._to_taps = paths.conj(), to_taps.conj()
        self._to_pilots, self._vectors = np.ascontiguousarray(vectors.conj()), np.ascontiguousarray(vectors.T)
        self.size = count

    def shares_seen(self, rows: Values) -> Powers:
        """How much of each row of values at the pilots lies in the basis."""
        with one_thread():
            return np.asarray(squared(rows @ self._to_pilots).sum(axis=1) / (squared(rows).sum(axis=1) + TINY))

    def at_pilots(self, response: Response) -> Values:
        return np.asarray(np.vecdot(self._paths, taps_of(response)))

    def components(self, at_pilots: Values) -> Values:
        return np.asarray(np.vecdot(self._vectors, at_pilots))

    def pilots(self, components: Values) -> Values:
        return np.asarray(np.vecdot(self._to_pilots, components))

    def taps(self, components: Values) -> Values:
        return np.asarray(np.vecdot(self._to_taps, components))


@lru_cache(maxsize=160)
def _basis(shape: Waveform, pilot_set: int, first: int, spread: bytes) -> Basis:
    return Basis(shape, pilot_set, first, spread)


def basis_of(shape: Waveform, sender: int, response: Response) -> Basis:
    return _basis(shape, sender % 2, response.first, response.spread)
