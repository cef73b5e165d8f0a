"""One radio's modem. By the plan and the schedule, it puts each slot through the PHY: sounding, or data."""

import math

import numpy as np

from twinhop.kernels import fourier
from twinhop.model.air_plan import AirPlan, Mode, rounded
from twinhop.model.csi_report import Csi, RadioReport, Sounded, Statistics, period_end, sounding_end
from twinhop.model.plan import Plan, schedule_of
from twinhop.model.samples import Block
from twinhop.phy.precoder import precoders_of
from twinhop.phy.receiver import Feedback, Load, Receiver
from twinhop.phy.reference_signals import sounding_signal
from twinhop.phy.resource_grid import resource_grid
from twinhop.phy.sounding import Sounding, sounder
from twinhop.phy.transmitter import Transmitter


class Modem:
    def __init__(self, plan: Plan, name: str, can_decode: bool) -> None:
        self._schedule, self._resources = schedule_of(plan), resource_grid(plan.block)
        self._position, self._power_limit = self._schedule.positions[name], plan.chain.snr
        self._can_decode = can_decode
        fourier.load()  # now, rather than in a slot
        self._transmitter = Transmitter(self._resources, self._position, plan.slot_samples)
        self._receivers: dict[int, Receiver] = {}  # by parity
        self._looked: Receiver | None = None  # in the last slot
        self._sounding = Sounding(self._resources, self._position, self._schedule)
        self._feedback = Feedback()
        self._first_slots: dict[Transmitter | Receiver, int] = {}  # of the plan that each of them last worked by
        self.side_information = b""
        """What a quantising relay must pass on with the block that it heard last."""

    def _is_new(self, air: AirPlan, part: Transmitter | Receiver) -> bool:
        is_new, self._first_slots[part] = self._first_slots.get(part) != air.first_slot, air.first_slot
        return is_new

    def modulate(self, air: AirPlan, slot: int, mode: Mode | None, block: Block | None) -> Block | None:
        """Without a mode, there is no block either."""
        schedule, position = self._schedule, self._position
        if not schedule.sends(position, slot):
            return None
        if not air.hops:
            if sounder(schedule, position + 1, slot, air.sounding_slot) != position:
                return None
            signal = sounding_signal(self._resources, position, air.slot_samples)
            return signal * np.float32(math.sqrt(self._power_limit))
        if self._is_new(air, self._transmitter):
            self._transmitter.correction.rebase(air.report_slot)
        feedback, self._feedback = self._feedback, Feedback()
        if feedback.received:
            self._transmitter.correction.apply_feedback(feedback.received)
        hops = air.hops_by_mode[mode] if mode else air.hops
        precoders = precoders_of(self._resources, hops[schedule.parity(position + 1, slot)])
        return self._transmitter.modulate(precoders, slot, block, feedback.to_send, self._power_limit)

    def _receiver(self, air: AirPlan, parity: int) -> Receiver:
        if receiver := self._receivers.get(parity):
            if self._is_new(air, receiver):
                receiver.adopt(air)
            return receiver
        receiver = Receiver(self._resources, self._position, parity, air, self._schedule.period)
        self._receivers[parity], self._first_slots[receiver] = receiver, air.first_slot
        return receiver

    def demodulate(self, air: AirPlan, slot: int, samples: Block, load: Load | None) -> Block | None:
        """What the scheme hears, if the slot has a codeword for it. A sounding has no `load`."""
        self._looked = None
        if load is None:
            self._receivers, self._first_slots, self._feedback = {}, {}, Feedback()
            self._sounding.hear(slot, air.sounding_slot, samples)
            return None
        if not self._schedule.sends(self._position - 1, slot):
            return None
        self._looked = receiver = self._receiver(air, self._schedule.parity(self._position, slot))
        self._feedback = receiver.track(slot, samples, load)
        if not load.codewords[0]:
            return None
        heard, self.side_information = receiver.equalise(load, self._power_limit)
        return heard

    def _is_last_chance(self, slot: int, due: int) -> bool:
        return slot <= due < slot + self._schedule.listening_interval(self._position)

    def take_report(self, air: AirPlan, slot: int, csi_due: int) -> RadioReport:
        """After `demodulate`."""
        if not air.hops:
            is_due = self._is_last_chance(slot, sounding_end(self._schedule, air.sounding_slot))
            return RadioReport(sounded=self._take_sounding(air) if is_due else None)
        return RadioReport(
            cqi=self._looked.cqi(max(1, self._transmitter.correction.power)) if self._looked else None,
            statistics=self._take_statistics() if self._is_last_chance(slot, period_end(slot)) else None,
            csi=self._csi(csi_due) if self._is_last_chance(slot, csi_due) else None,
        )

    def _take_sounding(self, air: AirPlan) -> Sounded:
        noise_amplitude, links = self._sounding.measure()
        self._sounding = Sounding(self._resources, self._position, self._schedule)
        self._transmitter = Transmitter(self._resources, self._position, air.slot_samples)
        return Sounded(tuple(links), noise_amplitude, self._can_decode)

    def _take_statistics(self) -> Statistics:
        receivers = self._receivers.values()
        phase_error = next((each.feedback.take_phase_error() for each in receivers), None)
        own_step = self._transmitter.correction.take_phase_step()
        links = tuple(link for each in receivers for link in each.take_statistics())
        return Statistics(links, phase_error and rounded(phase_error), own_step and rounded(own_step))

    def _csi(self, report_slot: int) -> Csi:
        links = tuple(link for each in self._receivers.values() for link in each.csi(report_slot))
        floors = {parity: rounded(each.noise.floor) for parity, each in self._receivers.items()}
        return Csi(links, floors, self._transmitter.correction.report(report_slot))
