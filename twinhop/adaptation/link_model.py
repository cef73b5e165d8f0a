"""The link model: from the CSI and a set of precoders to the error that each hop should have while a plan holds.

The receivers' own formula, `phy.cqi`, gives the error now. The model adds what a lock leaves, and what moving links do.
It only ranks the ways to run the chain, since the fast loop sets each rate by measurement. But a scheme with a design
of its own has one rate, so for that it also gives a margin for fades.

A locked sibling follows the previous stage's link and undoes its own. So its power, and its SNR at the next hop, move
with both, and behind j locked stages a hop fades as 2j + 1 links do together.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from twinhop.adaptation.config import PlannerConfig
from twinhop.adaptation.csi_store import CsiStore
from twinhop.adaptation.motion import Motion, cascade
from twinhop.model.air_plan import LOCK_RANGE, Hops, Mode, depth_of, far_senders
from twinhop.model.csi_report import STEP_SLOTS, SUB_BANDS
from twinhop.model.schedule import LinkKey
from twinhop.model.vectors import Powers, mean_power, squared
from twinhop.phy.channel_basis import basis_of
from twinhop.phy.channel_tracker import settled_error
from twinhop.phy.cqi import Link, hop_error
from twinhop.phy.equaliser import Equaliser
from twinhop.phy.frequency_grid import FINE, frequency_grid
from twinhop.phy.pilot_estimator import phase_noise
from twinhop.phy.precoder import Precoders
from twinhop.phy.precoder_feedback import SHAPE_LAG
from twinhop.phy.side_information import QUANTISATION_NOISE

ModelledErrors = Mapping[Mode, Sequence[Sequence[float]]]
"""For each mode, parity and receiver."""


class HopContext(NamedTuple):
    """A hop, with the locks that it depends on."""

    parity: int
    receiver: int
    depth: int  # the locked stages directly before it
    share: float  # a locked sibling's part of the two codewords' power; the receiver splits a mismatch between them
    is_mixed: bool  # by a stage that computes, at either end. Both paths then share a rate, which is costly to change.


class LinkModel:
    def __init__(self, config: PlannerConfig, csi: CsiStore, motion: Motion) -> None:
        self.config, self.csi, self._motion, self._parameters = config, csi, motion, config.parameters
        self.grid = frequency_grid(csi.resources, FINE)
        self._sub_bands = np.arange(self.grid.points.size) * SUB_BANDS // self.grid.points.size  # of each point
        life = config.setup.plan_delay + csi.schedule.transit + self._parameters.refresh_slots
        self.ageing = min(1, motion.doppler * (life / STEP_SLOTS) ** 2)
        """The share of a link's power by which its response changes until the next plan."""
        self.deviations = NormalDist().inv_cdf(1 - config.goal.target_loss / sum(csi.schedule.receivers) / 2)
        """Either way, that a hop must stand if an error at hop k costs k messages."""
        self.estimation_errors = {
            key: settled_error(basis_of(csi.resources, key.sender, link.response), csi.snr(key), motion.doppler)
            for key, link in csi.links.items()
            if key.sender <= csi.stages
        }
        self._phase_noises = {
            (parity, stage): phase_noise(csi.snr(LinkKey(parity, stage, side)) for side in (False, True))
            for parity in (0, 1)
            for stage in csi.schedule.receivers
        }

    # Motion and locks

    def spread(self, links: int) -> float:
        """The standard deviation by which the log SNRs of so many links, added up, move until the next plan."""
        return math.sqrt(links * self.ageing)

    def headroom(self, depth: int) -> float:
        """By which a sender's power may have to grow, behind so many locked stages with its own."""
        return min(LOCK_RANGE, math.exp(self.spread(2 * depth)))

    def fade(self, depth: int) -> float:
        """By which a hop behind so many locked stages may fade, as rarely as the target loss allows."""
        return math.exp(self.deviations * self.spread(2 * depth + 1))

    def phase_variance(self, hop: HopContext) -> float:
        if not hop.share:
            return 0
        own = cascade(self.config, hop.depth) * self._motion.phase_errors[hop.receiver - 1]
        return own + self._phase_noises[hop.parity, hop.receiver]

    def with_locks(self, hop: HopContext, error: float) -> float:
        """From the error with perfect locks on still links. A phase error lasts a slot, so its rare peaks count."""
        if not (hop.depth or hop.share):
            return error
        lag = SHAPE_LAG * self._motion.doppler * (2 * hop.depth + 2)
        mismatch = hop.share * (self.deviations**2 * self.phase_variance(hop) + lag)
        ageing = self.spread(2 * hop.depth + 1) if hop.is_mixed else self.ageing
        return error * math.exp(self._parameters.lock_ageing * ageing) + mismatch

    # A set of precoders

    def _interference(self, precoders: Precoders, key: LinkKey, sensitivity: Powers) -> Powers:
        """It was measured from flat senders two positions off this one. Either may be its cause, and now precodes."""
        link, is_cancelling = self.csi.links[key], precoders.hops[key.receiver - 1].mode == "passed"
        flat = (link.uncancellable if is_cancelling else link.interference)[self._sub_bands]
        causes = far_senders(precoders.hops, key.sender)
        spectra = [flat, *(flat * squared(precoders.of(position)) for position in causes)]
        return max(spectra, key=lambda spectrum: float((spectrum * sensitivity).mean()))

    def _error(self, precoders: Precoders, parity: int, receiver: int, boost: float) -> float:
        hop, responses = precoders.hops[receiver - 1], precoders.planned(receiver)
        keys = [LinkKey(parity, receiver, side) for side in (False, True)]
        sensitivity = 1 / (squared(responses[0] * precoders.of(receiver - 1)) + hop.noise)
        turns = keys[:1] if hop.mode == "silent" else keys
        background = hop.floor / boost + sum(self._interference(precoders, key, sensitivity) for key in turns)

        def link(key: LinkKey) -> Link:
            pilot_power = 1 if hop.mode == "silent" else precoders.hops[key.sender].pilot_amplitude ** 2
            errors = self.estimation_errors[key] / pilot_power, QUANTISATION_NOISE * hop.noise
            return Link.of(responses[key.is_sibling], *errors)

        sibling = link(keys[1]) if hop.sibling else None
        return hop_error(Equaliser(precoders, receiver), link(keys[0]), sibling, background)

    def contexts(self, parity: int, precoders: Precoders) -> list[HopContext]:
        found = []
        for receiver, hop in enumerate(precoders.hops, 1):
            sibling = mean_power(Equaliser(precoders, receiver).locked_sibling) if hop.is_locked else 0
            is_mixed = any(each.mode == "aligned" for each in precoders.hops[max(0, receiver - 2) : receiver])
            depth = depth_of(precoders.hops, receiver)
            found.append(HopContext(parity, receiver, depth, sibling / (1 + sibling), is_mixed))
        return found

    def errors_now(self, hops: Sequence[Hops], boost: float = 1) -> list[list[float]]:
        """For each parity and receiver, with perfect locks, if every radio sends with `boost` times its power."""
        by_parity = enumerate(Precoders(own, self.grid) for own in hops)
        receivers = self.csi.schedule.receivers
        return [[self._error(precoders, parity, k, boost) for k in receivers] for parity, precoders in by_parity]

    def errors(self, hops: Sequence[Hops]) -> list[list[float]]:
        """Likewise, while a plan holds."""
        by_parity = enumerate(zip(hops, self.errors_now(hops), strict=True))
        return [
            list(map(self.with_locks, self.contexts(parity, Precoders(own, self.grid)), errors))
            for parity, (own, errors) in by_parity
        ]

    def limits(self) -> str:
        """In words, what keeps the weakest hop down."""
        csi = self.csi
        key = min((key for key in csi.links if key.path in csi.schedule.paths and not key.is_sibling), key=csi.snr)
        snrs = csi.power(key) / csi.floors[key.parity, key.receiver], csi.snr(key)
        alone, crowded = (10 * math.log10(max(snr, 1e-3)) for snr in snrs)
        words = (
            f"hop {key.receiver} has an SNR of {alone:.1f} dB, and {crowded:.1f} dB with distortion and interference"
        )
        if csi.schedule.has_siblings:
            degrees = math.degrees(math.sqrt(max(self._motion.phase_errors)))
            words += f"; a sibling's phase can be held to {degrees:.2g} degrees"
        return words
