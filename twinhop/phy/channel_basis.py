"""The reduced-rank channel estimator (Edfors et al., "OFDM channel estimation by singular value decomposition", 1998).

With E the response of each tap at the pilots, and Λ the taps' powers in the sounding, the pilots' covariance is

    R = E Λ Eᴴ = U diag(λ) Uᴴ.

Along the eigenvectors U, both the noise and the link's changes are uncorrelated. So a tracker can follow each of the
components c = Uᴴ H_pilots alone, and those with a negligible λ can be dropped. Back at the taps, the LMMSE estimate is

    h = Λ Eᴴ U diag(1 / λ) c.
"""

from functools import lru_cache

import numpy as np

from twinhop.host.blas import one_thread
from twinhop.model.air_plan import Response
from twinhop.model.frame import PILOTS
from twinhop.model.vectors import TINY, Powers, Values, squared
from twinhop.phy.reference_signals import qpsk
from twinhop.phy.resource_grid import ResourceGrid, pilot_set
from twinhop.phy.responses import expected_powers, taps_of

_MOST_RANK = PILOTS * 3 // 4  # the other quarter of the pilots' dimensions measures the noise
_LEAST_EIGENVALUE = 2e-6  # of the link's power: -57 dB, about the noise at the highest SNR


class ChannelBasis:
    def __init__(self, resources: ResourceGrid, pilots: int, first: int, delay_profile: bytes) -> None:
        """For that set of pilots, and taps from the delay `first` on."""
        powers = expected_powers(delay_profile)
        delays = first + np.arange(powers.size)
        paths = np.exp(-1j * np.pi * np.outer(resources.pilots[pilots], delays) / resources.fft_size)
        with one_thread():
            eigenvalues, vectors = np.linalg.eigh((paths * powers) @ paths.conj().T)
            self.rank = min(_MOST_RANK, int((eigenvalues > _LEAST_EIGENVALUE * PILOTS).sum()))
            self.eigenvalues, vectors = eigenvalues[::-1][: self.rank], vectors[:, ::-1][:, : self.rank]
            """Each component's expected power, for a link of unit power."""
            # LAPACK leaves each vector's phase open, and a relay and the destination must agree on it.
            vectors = vectors * np.exp(-1j * np.angle(qpsk(PILOTS, "basis") @ vectors))
            to_taps = powers[:, None] * (paths.conj().T @ vectors) / self.eigenvalues
        # `vecdot` conjugates its first argument, and unlike a matrix product never uses several threads.
        self._paths, self._to_taps = paths.conj(), to_taps.conj()
        self._to_pilots, self._vectors = np.ascontiguousarray(vectors.conj()), np.ascontiguousarray(vectors.T)

    def at_pilots(self, response: Response) -> Values:
        """E h."""
        return np.asarray(np.vecdot(self._paths, taps_of(response)))

    def components(self, at_pilots: Values) -> Values:
        return np.asarray(np.vecdot(self._vectors, at_pilots))

    def pilots(self, components: Values) -> Values:
        return np.asarray(np.vecdot(self._to_pilots, components))

    def taps(self, components: Values) -> Values:
        return np.asarray(np.vecdot(self._to_taps, components))

    def shares_seen(self, rows: Values) -> Powers:
        """How much of the power of each row of values at the pilots lies in the basis."""
        with one_thread():
            return np.asarray(squared(rows @ self._to_pilots).sum(axis=1) / (squared(rows).sum(axis=1) + TINY))


_cached_basis = lru_cache(maxsize=160)(ChannelBasis)  # the longest chain has 130 links


def basis_of(resources: ResourceGrid, sender: int, response: Response) -> ChannelBasis:
    return _cached_basis(resources, pilot_set(sender), response.first, response.delay_profile)
