"""The OFDM receiver: from a slot's samples to what the scheme hears.

    samples -> ofdm -> pilot_estimator -> channel_tracker -> precoder_feedback, header
                    -> equaliser -> dft_spreading -> gain (X_previous + C X_sibling) + noise of about unit power

A radio has one for each parity of slot in which it listens, since the destination hears two relays by turns.
"""

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from msgspec import structs

from twinhop.model.air_plan import AirPlan, Interferer
from twinhop.model.csi_report import LinkReport
from twinhop.model.frame import HEADER_SUBCARRIERS, PILOTS
from twinhop.model.samples import Block
from twinhop.model.vectors import TINY, Values
from twinhop.phy import header, ofdm
from twinhop.phy.channel_tracker import ChannelTracker
from twinhop.phy.dft_spreading import despread
from twinhop.phy.equaliser import Equaliser
from twinhop.phy.feedback_codebook import MIDDLE_TAP, NO_CHANGE, change_of
from twinhop.phy.pilot_estimator import pilot_estimates
from twinhop.phy.precoder import precoders_of
from twinhop.phy.precoder_feedback import PrecoderFeedback
from twinhop.phy.resource_grid import ResourceGrid, pilot_set
from twinhop.phy.side_information import SlotEstimates, side_information_of


class Feedback(NamedTuple):
    """The fields of two headers."""

    received: Sequence[int] | None = None  # from the sibling
    to_send: Sequence[int] = NO_CHANGE


class Receiver:
    def __init__(
        self, resources: ResourceGrid, position: int, parity: int, air: AirPlan, pilots_show_interference: bool
    ) -> None:
        """If those who share its slot may all have the other set of pilots, the equaliser takes the plan's noise."""
        self._resources, self._position, self._parity = resources, position, parity
        self._pilots_show_interference = pilots_show_interference
        self._trackers: dict[int, ChannelTracker] = {}  # by sender
        self.feedback, self._was_locked = PrecoderFeedback(), False
        self.adopt(air)

    def adopt(self, air: AirPlan) -> None:
        """The trackers and the feedback loop carry on, as far as the new plan lets them."""
        hops, position = air.hops[self._parity], self._position
        self._precoders, self._hop = precoders_of(self._resources, hops), hops[position - 1]
        self._equaliser = Equaliser(self._precoders, position)
        if self._hop.mode == "passed":
            self._side_information = side_information_of(self._resources, position, self._hop, air.ageing)
        has_kept_all = self._rebase_trackers(air.report_slot)
        if not (has_kept_all and self._was_locked and self._hop.is_locked):
            self.feedback.restart()
        self._was_locked = self._hop.is_locked
        if self._hop.is_locked:
            self.feedback.lead(len(list(takewhile(lambda later: later.is_locked, hops[position:]))))
            self.feedback.watch_through(self._resources, position, self._trackers[position])

    def _rebase_trackers(self, report_slot: int) -> bool:
        """False if any had to start afresh."""
        hop, earlier = self._hop, self._trackers
        links = {sender: link for sender, link in enumerate((hop.previous, hop.sibling), self._position - 1) if link}
        links |= {each.sender: each.response for each in hop.interferers}
        kept = {k: earlier[k] for k, link in links.items() if k in earlier and earlier[k].rebase(link, report_slot)}
        self._trackers = {
            sender: kept.get(sender) or ChannelTracker(self._resources, sender, link, hop.noise)
            for sender, link in links.items()
        }
        for tracker in kept.values():
            tracker.planned_noise = hop.noise
        return len(kept) == len(links)

    def track(self, slot: int, samples: Block) -> Feedback:
        """The first step in every slot: the pilots and the header."""
        grid, hops, sibling = self._precoders.grid, self._precoders.hops, self._trackers.get(self._position)
        self._spectrum = ofdm.demodulate(self._resources, samples)
        estimates = pilot_estimates(self._resources, self._spectrum, self._hop.noise_amplitude, slot, self._trackers)
        are_clear = [self._trackers[k].observe(each, hops[k].pilot_amplitude) for k, each in estimates.items()]
        self._previous_link = self._trackers[self._position - 1].frequency_response(grid)
        self._sibling_link = sibling.frequency_response(grid) if sibling else 0 * self._previous_link
        return self._exchange_feedback(sibling) if sibling and all(are_clear) else Feedback()

    def _exchange_feedback(self, sibling: ChannelTracker) -> Feedback:
        grid, own = self._precoders.grid, pilot_set(self._position)
        planned_previous, planned_sibling = self._precoders.planned(self._position)
        crosswise = self._previous_link * planned_sibling, self._sibling_link * planned_previous
        to_send = self.feedback.update(grid, *crosswise, self._hop.is_locked)
        if not self._hop.is_locked:
            return Feedback()
        if (taps := change_of(to_send).taps).any():
            sibling.expect_change(grid.at_pilots[own](np.ones(PILOTS, np.complex64), grid.of_taps(-MIDDLE_TAP, taps)))
        heard = self._spectrum[self._resources.headers[own]] / np.float32(self._hop.noise_amplitude)
        response = grid.at_header[own](np.ones(HEADER_SUBCARRIERS, np.complex64), self._sibling_link)
        return Feedback(header.decode(heard, response), to_send)

    def equalise(self, power_limit: float) -> tuple[Block, bytes]:
        """The second step: what the scheme hears, and the side information that a quantising relay passes on."""
        previous, position = self._trackers[self._position - 1], self._position
        scale = self._hop.gain * math.sqrt(power_limit) / self._hop.noise_amplitude
        if self._hop.mode != "passed":
            noise = previous.noise if self._pilots_show_interference else self._hop.noise
            weights = self._equaliser.weights(self._previous_link, self._sibling_link, noise).weights
            return self._despread(weights * scale), b""
        gain = previous.gain + TINY
        estimates = SlotEstimates(
            deviations={sender: each.deviation for sender, each in self._trackers.items()},
            gains={sender: each.gain / gain for sender, each in self._trackers.items()},
            noise=previous.noise / abs(gain) ** 2,
        )
        side_information = self._side_information.write(estimates)
        links, noise = self._side_information.read(side_information, self._precoders.grid)
        weights = self._equaliser.weights(links[position - 1], links[position], noise).weights
        return self._despread(weights * (scale / gain)), side_information

    def _despread(self, weights: Values) -> Block:
        return despread(self._precoders.grid.at_data(self._spectrum[self._resources.data], weights))

    def take_reports(self, report_slot: int) -> list[LinkReport]:
        """Of the previous stage and the sibling. Each has the later stages that share its pilots."""
        position, trackers = self._position, self._trackers.items()
        reports = {sender: each.take_report(report_slot, self._parity, sender == position) for sender, each in trackers}
        later = [Interferer(sender, each.response) for sender, each in reports.items() if sender > position]
        return [
            structs.replace(report, interferers=tuple(each for each in later if pilot_set(each.sender) == pilot_set(k)))
            for k, report in reports.items()
            if k <= position
        ]
