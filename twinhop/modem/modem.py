"""One radio's modem: a scheme's block to a slot's samples and back, without I/O."""

import math
from collections.abc import Mapping

import numpy as np

from twinhop.kernels import fourier
from twinhop.model.air_plan import AirPlan
from twinhop.model.plan import Plan, schedule_of
from twinhop.model.samples import Block
from twinhop.modem import sounding
from twinhop.modem.filters import for_radios
from twinhop.modem.listener import Headers, Listener
from twinhop.modem.passing import passing
from twinhop.modem.reports import RadioReport, as_if_paired, round_ending
from twinhop.modem.sender import Sender
from twinhop.modem.waveform import gathered, spread, waveform


def _air(plan: Plan) -> AirPlan:
    assert plan.air
    return plan.air


def as_heard(plan: Plan, stage: int, slot: int, blocks: Mapping[int, Block], passed: bytes) -> Block:
    """What a stage's scheme heard in a slot of these senders' blocks, for whoever cancels them."""
    shape, air = waveform(plan.block), _air(plan)
    filters, hop = for_radios(shape, air.hops[slot % 2]), air.hops[slot % 2][stage - 1]
    responses = {stage: filters.locked_sibling(stage)} if hop.is_locked else {}
    if hop.mode == "passed":
        links, noise = passing(shape, stage, hop, air.drift).read(passed, filters.grid)
        weights = filters.equaliser(stage, links.pop(stage - 1), links[stage], noise).weights
        responses = {sender: weights * (link * filters.precoder(sender)) for sender, link in links.items()}
    spectra = [
        filters.grid.at_data(spread(blocks[sender]), response * hop.gain)
        for sender, response in responses.items()
        if sender in blocks
    ]
    return gathered(sum(spectra[1:], spectra[0])) if spectra else np.zeros(plan.block, np.complex64)


class Modem:
    def __init__(self, plan: Plan, name: str) -> None:
        self._schedule = schedule_of(plan)
        self._position = self._schedule.positions[name]
        self._shape = waveform(plan.block)
        fourier.load()  # now, rather than in a slot
        self._sender, self._headers = Sender(self._shape, self._position, plan.slot_samples), Headers()
        self._listeners: dict[int, Listener] = {}  # by parity
        self._sounder = sounding.Sounder(self._shape, self._position, self._schedule)
        self._plans_met: dict[int | None, int] = {}  # the first slot of the plan that each listener, or the sender, has
        self.passed = b""
        """What a quantising relay must pass on with the block that it heard last."""

    def _is_new(self, air: AirPlan, parity: int | None = None) -> bool:
        is_new, self._plans_met[parity] = self._plans_met.get(parity) != air.first_slot, air.first_slot
        return is_new

    def modulate(self, plan: Plan, slot: int, block: Block | None) -> Block | None:
        air, position, limit = _air(plan), self._position, plan.chain.snr
        if not self._schedule.sends(position, slot):
            return None
        if plan.is_sounding:
            if sounding.speaker(self._schedule, position + 1, slot, slot - air.sounding_slot) != position:
                return None
            return sounding.signal(self._shape, position, air.slot_samples) * np.float32(math.sqrt(limit))
        if self._is_new(air):
            self._sender.rebase(air.report_slot)
        headers, self._headers = self._headers, Headers()
        if headers.heard:
            self._sender.obey(headers.heard)
        filters = for_radios(self._shape, air.hops[self._schedule.parity(position + 1, slot)])
        return self._sender.modulate(filters, slot, block, headers.to_send, limit)

    def demodulate(self, plan: Plan, slot: int, samples: Block, wanted: bool) -> Block | None:
        """What the scheme hears, if it is `wanted`. The pilots and the header are read either way."""
        air, parity = _air(plan), self._schedule.parity(self._position, slot)
        if plan.is_sounding:
            self._listeners, self._headers = {}, Headers()
            self._sounder.hear(slot, slot - air.sounding_slot, samples)
            return None
        if not self._schedule.sends(self._position - 1, slot):
            return None
        if self._is_new(air, parity) and parity in self._listeners:
            self._listeners[parity].adopt(air)
        if parity not in self._listeners:
            self._listeners[parity] = Listener(self._shape, self._position, parity, air)
        self._headers = self._listeners[parity].track(slot, samples)
        if not wanted:
            return None
        heard, self.passed = self._listeners[parity].equalised(plan.chain.snr)
        return heard

    def take_report(self, plan: Plan, slot: int) -> RadioReport | None:
        """After `demodulate`, if this slot is the radio's last of a sounding or round."""
        reuse, last = self._schedule.reuse, round_ending(_air(plan).sounding_slot, slot, self._schedule.reuse)
        if last - slot > (self._position <= self._schedule.stages and not reuse):
            return None
        if plan.is_sounding:
            scale, links = self._sounder.measure()
            self._sounder = sounding.Sounder(self._shape, self._position, self._schedule)
            self._sender = Sender(self._shape, self._position, plan.slot_samples)
            return RadioReport(last, tuple(links), scale)
        reports = [listener.take_reports(last) for listener in self._listeners.values()]
        links = [as_if_paired(link, reuse) if reuse else link for own, _ in reports for link in own]
        wobble = reports[0][1] if reports else None
        return RadioReport(last, tuple(links), correction=self._sender.take_report(last), wobble=wobble)
