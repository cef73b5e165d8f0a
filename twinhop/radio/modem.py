"""One radio's modem. By the plan and the schedule, it puts each slot through the PHY: sounding, or data."""

import math

import numpy as np
from msgspec import structs

from twinhop.kernels import fourier
from twinhop.model.air_plan import AirPlan
from twinhop.model.csi_report import STEP_SLOTS, CsiReport, LinkReport, report_due
from twinhop.model.plan import Plan, schedule_of
from twinhop.model.samples import Block
from twinhop.phy.precoder import precoders_of
from twinhop.phy.receiver import Feedback, Receiver
from twinhop.phy.reference_signals import sounding_signal
from twinhop.phy.resource_grid import resource_grid
from twinhop.phy.sounding import Sounding, sounder
from twinhop.phy.transmitter import Transmitter


def in_steps(link: LinkReport, period: int) -> LinkReport:
    """From looks that are `period` slots apart to a report's steps."""
    steps_per_look, looks = period / STEP_SLOTS, np.arange(len(link.log_snrs))
    steps = np.arange(looks.size - 1, -0.5, -1 / steps_per_look)[::-1]  # they end with the last look
    return structs.replace(
        link,
        log_snrs=tuple(np.interp(steps, looks, link.log_snrs).tolist()) if link.log_snrs else (),
        phase_steps=tuple(phase / steps_per_look for phase in link.phase_steps),
        doppler=link.doppler / steps_per_look**2,
    )


class Modem:
    def __init__(self, plan: Plan, name: str) -> None:
        self._schedule, self._resources = schedule_of(plan), resource_grid(plan.block)
        self._position, self._power_limit = self._schedule.positions[name], plan.chain.snr
        fourier.load()  # now, rather than in a slot
        self._transmitter = Transmitter(self._resources, self._position, plan.slot_samples)
        self._receivers: dict[int, Receiver] = {}  # by parity
        self._sounding = Sounding(self._resources, self._position, self._schedule)
        self._feedback = Feedback()
        self._first_slots: dict[Transmitter | Receiver, int] = {}  # of the plan that each of them last worked by
        self.side_information = b""
        """What a quantising relay must pass on with the block that it heard last."""

    def _is_new(self, air: AirPlan, part: Transmitter | Receiver) -> bool:
        is_new, self._first_slots[part] = self._first_slots.get(part) != air.first_slot, air.first_slot
        return is_new

    def modulate(self, air: AirPlan, slot: int, block: Block | None) -> Block | None:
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
        precoders = precoders_of(self._resources, air.hops[schedule.parity(position + 1, slot)])
        return self._transmitter.modulate(precoders, slot, block, feedback.to_send, self._power_limit)

    def _receiver(self, air: AirPlan, parity: int) -> Receiver:
        if receiver := self._receivers.get(parity):
            if self._is_new(air, receiver):
                receiver.adopt(air)
            return receiver
        receiver = Receiver(self._resources, self._position, parity, air, self._schedule.has_siblings)
        self._receivers[parity], self._first_slots[receiver] = receiver, air.first_slot
        return receiver

    def demodulate(self, air: AirPlan, slot: int, samples: Block, has_codeword: bool) -> Block | None:
        """What the scheme hears, if the slot has a codeword. The pilots and the header are read either way."""
        if not air.hops:
            self._receivers, self._first_slots, self._feedback = {}, {}, Feedback()
            self._sounding.hear(slot, air.sounding_slot, samples)
            return None
        if not self._schedule.sends(self._position - 1, slot):
            return None
        receiver = self._receiver(air, self._schedule.parity(self._position, slot))
        self._feedback = receiver.track(slot, samples)
        if not has_codeword:
            return None
        heard, self.side_information = receiver.equalise(self._power_limit)
        return heard

    def take_report(self, air: AirPlan, slot: int) -> CsiReport | None:
        """After `demodulate`, if this slot is the radio's last of a sounding or a reporting period."""
        due = report_due(self._schedule, air.sounding_slot, slot)
        if slot + self._schedule.listening_interval(self._position) <= due:
            return None
        if not air.hops:
            noise_amplitude, links = self._sounding.measure()
            self._sounding = Sounding(self._resources, self._position, self._schedule)
            self._transmitter = Transmitter(self._resources, self._position, air.slot_samples)
            return CsiReport(due, tuple(links), noise_amplitude)
        receivers = self._receivers.values()
        links = [in_steps(link, self._schedule.period) for each in receivers for link in each.take_reports(due)]
        phase_errors = [each.feedback.take_phase_error() for each in receivers]
        correction = self._transmitter.correction.take_report(due)
        return CsiReport(due, tuple(links), correction=correction, phase_error=next(iter(phase_errors), None))
