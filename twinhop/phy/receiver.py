"""The OFDM receiver: from a slot's samples to what the scheme hears.

    samples -> cfo_estimator -> ofdm -> pilot_estimator -> channel_tracker -> precoder_feedback, header, cqi
                                     -> equaliser -> dft_spreading -> gain (X_previous + C X_sibling) + noise

A radio has one for each parity of slot in which it listens, since the destination hears two relays by turns.
"""

import math
from collections.abc import Sequence
from itertools import takewhile
from operator import mul
from statistics import fmean
from typing import NamedTuple

import numpy as np

from twinhop.kernels.blocks import turned
from twinhop.model.air_plan import LOCK_RANGE, AirPlan, Mode, far_senders, rounded
from twinhop.model.csi_report import STEP_SLOTS, Cqi, LinkCsi, LinkStatistics
from twinhop.model.frame import HEADER_SUBCARRIERS, PILOTS
from twinhop.model.samples import Block
from twinhop.model.vectors import TINY, Values, inner, mean_power
from twinhop.phy import header, ofdm
from twinhop.phy.cfo_estimator import symbol_turn
from twinhop.phy.channel_tracker import ChannelTracker
from twinhop.phy.cqi import Link, hop_error
from twinhop.phy.dft_spreading import despread
from twinhop.phy.equaliser import Equaliser
from twinhop.phy.feedback_codebook import MIDDLE_TAP, NO_CHANGE, RELEASE, change_of
from twinhop.phy.ici_estimator import IciEstimator
from twinhop.phy.noise_estimator import NoiseEstimator
from twinhop.phy.pilot_estimator import phase_noise, pilot_estimates
from twinhop.phy.precoder import precoders_of
from twinhop.phy.precoder_feedback import PrecoderFeedback
from twinhop.phy.resource_grid import PILOT_POWER, ResourceGrid, pilot_set
from twinhop.phy.side_information import SlotEstimates, side_information_of

_KNOT = 64  # samples between the phases by which a CFO is taken out


class Feedback(NamedTuple):
    """The fields of two headers."""

    received: Sequence[int] | None = None  # from the sibling
    to_send: Sequence[int] = NO_CHANGE


class Load(NamedTuple):
    """What is on the air in a slot besides the pilots."""

    mode: Mode
    codewords: tuple[bool, bool]  # whether the previous stage sends one, and the sibling


class Receiver:
    def __init__(self, resources: ResourceGrid, position: int, parity: int, air: AirPlan, look_slots: int) -> None:
        """It hears its senders once in `look_slots`."""
        self._resources, self._position, self._parity, self._look_slots = resources, position, parity, look_slots
        self._trackers: dict[int, ChannelTracker] = {}  # by sender
        self.feedback, self._was_locked = PrecoderFeedback(), False
        self.noise = NoiseEstimator(air.hops[parity][position - 1].floor)
        self._ici = IciEstimator()
        self._turn, self._turn_per_look = 0.0, look_slots * air.slot_samples / resources.fft_size
        self.adopt(air)

    def adopt(self, air: AirPlan) -> None:
        """The trackers and the feedback loop carry on, as far as the new plan lets them."""
        hops, position = air.hops[self._parity], self._position
        self._precoders, self._hop = precoders_of(self._resources, hops), hops[position - 1]
        self._equalisers = {
            mode: Equaliser(precoders_of(self._resources, own[self._parity]), position)
            for mode, own in air.hops_by_mode.items()
        }
        self._planned_links = self._precoders.planned(position)
        self._planned_powers = list(map(mean_power, self._planned_links))
        self._side_information = None
        if self._hop.side_bytes:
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
        self._own_senders = list(links)
        links |= {each.sender: each.response for each in hop.interferers}
        kept = {k: earlier[k] for k, link in links.items() if k in earlier and earlier[k].rebase(link, report_slot)}
        self._trackers = {
            sender: kept.get(sender) or ChannelTracker(self._resources, sender, link, hop.noise)
            for sender, link in links.items()
        }
        for tracker in kept.values():
            tracker.planned_noise = hop.noise
        return len(kept) == len(links)

    # In every slot

    def track(self, slot: int, samples: Block, load: Load) -> Feedback:
        """The first step: the pilots and the header."""
        hops, sibling = self._precoders.hops, self._trackers.get(self._position)
        self._spectrum = ofdm.demodulate(self._resources, self._without_cfo(samples))
        estimates = pilot_estimates(self._resources, self._spectrum, self._hop.noise_amplitude, slot, self._trackers)
        turn = self._turn * self._turn_per_look
        are_clear = [self._trackers[k].observe(each, hops[k].pilot_amplitude, turn) for k, each in estimates.items()]
        self._links = [self._link_from(sender) for sender in self._own_senders]
        self._powers = [mean_power(link.response) for link in self._links]
        if not all(are_clear):
            return Feedback()
        if sibling:
            self._ici.add((sibling.phase_step - self._trackers[self._position - 1].phase_step) / self._turn_per_look)
        self._measure_noise(load)
        return self._exchange_feedback(sibling) if sibling else Feedback()

    def _without_cfo(self, samples: Block) -> Block:
        """The symbol. Its middle keeps its phase."""
        size = self._resources.fft_size
        self._turn = symbol_turn(self._resources, samples, self._turn)
        if not self._turn:
            return samples
        return turned(samples[-size:], self._turn * (0.5 - np.arange(0, size + _KNOT, _KNOT) / size), _KNOT)

    def _link_from(self, sender: int) -> Link:
        tracker, rounding_error = self._trackers[sender], 0.0
        if self._side_information:
            rounding_error = abs(tracker.gain) ** 2 * self._side_information.rounding_error(sender, tracker.deviation)
        return Link.of(tracker.frequency_response(self._precoders.grid), tracker.estimation_error, rounding_error)

    def _responses(self) -> tuple[Values, Values]:
        previous = self._links[0].response
        return previous, self._links[1].response if self._links[1:] else 0 * previous

    def _measure_noise(self, load: Load) -> None:
        """Under half duplex only the previous stage's pilots count, since the sibling's may be quiet."""
        resources, hop, received = self._resources, self._hop, [0.0, 0.0]
        for side, sender in enumerate(self._own_senders):
            pilot_power = self._precoders.hops[sender].pilot_amplitude ** 2
            data = resources.block * self._equalisers[load.mode].sent_powers[side] * load.codewords[side]
            sent = (data + resources.overhead_energy * pilot_power) / (resources.block + resources.overhead_energy)
            received[side] = sent * self._powers[side]
        senders = self._own_senders[:1] if hop.mode == "silent" else self._own_senders
        known = fmean(map(self._interference_on_the_pilots, senders))
        known += hop.distortion * sum(received) + self._ici.power(*received)
        trackers = [self._trackers[sender] for sender in senders]
        dimensions = sum(PILOTS - each.basis.rank for each in trackers)
        self.noise.update(fmean(each.look_noise for each in trackers), known, dimensions)

    def _interference_on_the_pilots(self, sender: int) -> float:
        """The sounding cannot tell whether it comes from the pilots of far senders or from this one's own impurity.

        It grows with the pilots of its cause. Taking the quietest, the noise floor never reads too low.
        """
        hops, side = self._precoders.hops, self._own_senders.index(sender)
        amplitude = min(hops[cause].pilot_amplitude for cause in (sender, *far_senders(hops, sender)))
        return PILOT_POWER * amplitude**2 * (self._hop.interference[side] - self._hop.cancellable[side])

    def _exchange_feedback(self, sibling: ChannelTracker) -> Feedback:
        grid, own = self._precoders.grid, pilot_set(self._position)
        ratios = [(now + TINY) / (then + TINY) for now, then in zip(self._powers, self._planned_powers, strict=True)]
        to_send: Sequence[int] = RELEASE
        is_drowned = sibling.noise > LOCK_RANGE**2 * self._hop.noise  # either header would be mostly noise
        if not is_drowned and all(1 / LOCK_RANGE < ratio < LOCK_RANGE for ratio in ratios):
            (previous, own_link), (planned_previous, planned_own) = self._responses(), self._planned_links
            noise = phase_noise([power / sibling.noise for power in self._powers])
            crosswise = previous * planned_own, own_link * planned_previous
            to_send = self.feedback.update(grid, *crosswise, self._hop.is_locked, noise)
        else:
            self.feedback.restart()
        if not self._hop.is_locked:
            return Feedback()
        if (taps := change_of(to_send).taps).any():
            sibling.expect_change(grid.at_pilots[own](np.ones(PILOTS, np.complex64), grid.of_taps(-MIDDLE_TAP, taps)))
        heard = self._spectrum[self._resources.headers[own]] / np.float32(self._hop.noise_amplitude)
        response = grid.at_header[own](np.ones(HEADER_SUBCARRIERS, np.complex64), self._links[1].response)
        return Feedback(None if is_drowned else header.decode(heard, response), to_send)

    def equalise(self, load: Load, power_limit: float) -> tuple[Block, bytes]:
        """The second step: what the scheme hears, and the side information that a quantising relay passes on."""
        position, equaliser = self._position, self._equalisers[load.mode]
        previous = self._trackers[position - 1]
        scale = load.mode.gain(position) * math.sqrt(power_limit) / self._hop.noise_amplitude
        if equaliser.hop.mode != "passed":
            noise = self._background(equaliser) + self._hop.distortion * self._powers[0]
            weights = equaliser.weights(*self._responses(), noise, is_alone=not load.codewords[1]).weights
            return self._despread(weights * scale), b""
        assert self._side_information
        gain = previous.gain + TINY
        estimates = SlotEstimates(
            deviations={sender: each.deviation for sender, each in self._trackers.items()},
            gains={sender: each.gain / gain for sender, each in self._trackers.items()},
            noise=previous.noise / abs(gain) ** 2,
        )
        side_information = self._side_information.write(estimates)
        links, noise = self._side_information.read(side_information, self._precoders.grid)
        weights = equaliser.weights(links[position - 1], links[position], noise).weights
        return self._despread(weights * (scale / gain)), side_information

    def _despread(self, weights: Values) -> Block:
        return despread(self._precoders.grid.at_data(self._spectrum[self._resources.data], weights))

    # Reports

    def _background(self, equaliser: Equaliser) -> float:
        background = self.noise.floor + equaliser.hop.interference_left
        if equaliser.hop.mode == "silent" or not self._powers[1:]:
            return background
        return background + self._ici.power(*map(mul, self._powers, equaliser.sent_powers))

    def cqi(self, boost: float) -> Cqi:
        previous, sibling = self._links[0], self._links[1] if self._links[1:] else None
        errors = [hop_error(each, previous, sibling, self._background(each)) for each in self._equalisers.values()]
        return Cqi(tuple(errors), self._drift(), boost)

    def _drift(self) -> float:
        """Changes that are small beside the noise do not count."""
        noise, other_noise = self._hop.noise, self._hop.noise - self._hop.floor
        ratios = [(self.noise.floor + other_noise) / noise]
        for link, power, planned, planned_power in zip(
            self._links, self._powers, self._planned_links, self._planned_powers, strict=False
        ):
            in_the_planned_shape = abs(inner(planned, link.response) / planned.size) ** 2 / (planned_power + TINY)
            ratios += [(power + noise) / (each + noise) for each in (planned_power, in_the_planned_shape)]
        return max(*ratios, 1 / min(ratios))

    def take_statistics(self) -> list[LinkStatistics]:
        found, steps = [], self._look_slots / STEP_SLOTS  # in one look
        for sender, tracker in self._trackers.items():
            phase_step, doppler = tracker.take_statistics()
            if sender in self._own_senders:
                sinr_db = 10 * math.log10(self._powers[self._own_senders.index(sender)] / tracker.noise + TINY)
                per_step = phase_step and rounded(phase_step / steps), rounded(doppler / steps**2)
                found.append(LinkStatistics(self._parity, sender == self._position, round(sinr_db, 1), *per_step))
        return found

    def csi(self, report_slot: int) -> list[LinkCsi]:
        return [LinkCsi(self._parity, sender, each.report(report_slot)) for sender, each in self._trackers.items()]
