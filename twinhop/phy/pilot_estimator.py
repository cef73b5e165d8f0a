"""Least-squares estimates at the pilots (van de Beek et al., "On channel estimation in OFDM systems", 1995).

    Y[k] = H[k] R[k] + Z[k]   gives   H[k] = Y[k] conj(R[k]) / |R|²

Later stages share a set of pilots with the previous stage or the sibling. Their predicted responses are then fitted
together, each with a free gain, and each sender's estimate comes from what the others leave.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from twinhop.model.frame import PILOTS
from twinhop.model.samples import Block
from twinhop.model.vectors import TINY, Values
from twinhop.phy.channel_tracker import ChannelTracker
from twinhop.phy.reference_signals import pilot_symbols
from twinhop.phy.resource_grid import PILOT_POWER, PILOT_SETS, ResourceGrid, pilot_set

PILOT_NOISE = 1 / (PILOTS * PILOT_POWER)
"""The error of a link's gain in one slot, over the noise of one subcarrier."""


def phase_noise(snrs: Iterable[float]) -> float:
    """The variance with which one slot's pilots give the phase between links of these SNRs."""
    return PILOT_NOISE * sum(1 / (snr + TINY) for snr in snrs) / 2


def separated(received: Values, predicted: Values) -> Values:
    """For each row of `predicted`: `received`, less the least-squares fit of the other rows.

    >>> separated(np.array([5, -1]), np.array([[1, 1], [1, -1]])).round(6).tolist()
    [[2.0, 2.0], [3.0, -3.0]]
    """
    gram = np.vecdot(predicted[:, None], predicted) + TINY * np.eye(len(predicted))
    fitted = np.linalg.solve(gram, np.vecdot(predicted, received))[:, None] * predicted
    residual = received - fitted.sum(axis=0)
    return np.asarray(residual + fitted)


def pilot_estimates(
    resources: ResourceGrid, spectrum: Block, noise_amplitude: float, slot: int, trackers: Mapping[int, ChannelTracker]
) -> dict[int, Values]:
    """For each sender that has a tracker, over the listener's noise."""
    estimates = {}
    for own_set in PILOT_SETS:
        received = spectrum[resources.pilots[own_set]] / (PILOT_POWER * noise_amplitude)
        symbols = {sender: pilot_symbols(sender, slot) for sender in trackers if pilot_set(sender) == own_set}
        shares = [received] * len(symbols)
        if len(symbols) > 1:
            predicted = np.array([trackers[sender].predicted_pilots * each for sender, each in symbols.items()])
            shares = list(separated(received, predicted))
        for (sender, sent), share in zip(symbols.items(), shares, strict=True):
            estimates[sender] = share * sent.conj()
    return estimates
