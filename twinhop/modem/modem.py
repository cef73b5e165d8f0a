"""One radio's modem: a scheme's block to a slot's samples and back, without I/O.

The feedback costs no extra link. A listening relay measures how far its sibling's phase is from the previous
stage's. In the next slot that sibling is listening, and the header tells it how far to turn.
"""

import cmath
import math
from collections import defaultdict
from statistics import fmean

import numpy as np

from twinhop.kernels.blocks import PowerMeter
from twinhop.model.air_plan import AirPlan, HopPlan
from twinhop.model.plan import Plan
from twinhop.model.samples import Block, limited, power
from twinhop.model.schedule import Schedule
from twinhop.modem import fourier, header, responses, sounding
from twinhop.modem.filters import Filters, at_data_cells
from twinhop.modem.reports import SOUNDING_SLOTS, LinkReport, RadioReport, round_ending
from twinhop.modem.tracking import Tracker
from twinhop.modem.waveform import pilot_symbols, rotation, waveform

_JAMMED = 10  # the power heard over the power planned


def first_locked_slot(sounding_slot: int) -> int:
    """One slot after a sounding is silent, because a relay answers for it before the plan is made."""
    return sounding_slot + SOUNDING_SLOTS + 1


def _air(plan: Plan) -> AirPlan:
    assert plan.air
    return plan.air


def _filters(plan: Plan, slot: int) -> Filters:
    return at_data_cells(waveform(plan.block), _air(plan).hops[slot % 2], _air(plan).distortion)


def sibling_as_heard(plan: Plan, stage: int, slot: int, block: Block) -> Block:
    """What a stage's scheme hears of its sibling's block in a slot. Whoever cancels a `known` sibling needs it."""
    response = _filters(plan, slot).equaliser(stage).sibling * np.float32(_air(plan).hops[slot % 2][stage - 1].gain)
    return fourier.backward(fourier.forward(block) * response)


class Modem:
    def __init__(self, plan: Plan, name: str) -> None:
        positions = Schedule(plan.chain.stages).positions
        self._position, self._number = positions[name], list(positions).index(name)
        self._is_relay = 0 < self._position <= plan.chain.stages
        self._shape = waveform(plan.block)
        fourier.load()  # now, rather than in a slot
        self._power = PowerMeter(self._shape.slot_samples)
        self._phase = self._step_for_sibling = 0.0
        self._ramp = 0.0, np.ones(self._shape.slot_samples, np.complex64)
        self._sounded: defaultdict[tuple[int, int], dict[int, Block]] = defaultdict(dict)  # by parity and sender
        self._trackers: dict[tuple[int, int], Tracker] = {}
        self._phase_errors: list[float] = []

    def _retuning(self, air: AirPlan) -> Block:
        """Over one slot, from phase 0."""
        if self._ramp[0] != (frequency := air.frequencies[self._number]):
            self._ramp = frequency, rotation(frequency * np.arange(self._shape.slot_samples))
        return self._ramp[1]

    def modulate(self, plan: Plan, slot: int, block: Block | None) -> Block | None:
        """Without a block, the pilots and the header still go out, so that the lock holds."""
        air, shape, position, limit = _air(plan), self._shape, self._position, plan.chain.snr
        if plan.is_sounding:
            into = slot - air.sounding_slot
            speaks = 0 <= into < SOUNDING_SLOTS and sounding.is_turn_of(position, into)
            return sounding.signal(shape, position) * np.float32(math.sqrt(limit)) if speaks else None
        spectrum = np.zeros(shape.size, np.complex64)
        spectrum[shape.pilots[position % 2]] = pilot_symbols(position, slot) * math.sqrt(limit)
        spectrum[shape.headers[position % 2]] = header.encode(self._step_for_sibling) * math.sqrt(limit)
        if block is not None:
            spectrum[shape.data] = fourier.forward(block) * _filters(plan, slot).precoder(position)
        elapsed = (slot - first_locked_slot(air.sounding_slot)) * shape.slot_samples
        phase = self._phase + math.remainder(air.frequencies[self._number] * elapsed, math.tau)
        samples = shape.to_samples(spectrum)
        samples *= self._retuning(air)
        level = air.hops[slot % 2][position].pilot_level
        samples *= np.complex64(cmath.rect(level * math.sqrt(shape.cell_power), phase))
        # A block that is not white can meet the precoder's peaks. One that is over power itself stays so, and is named.
        if block is None or self._power(samples) <= limit:
            return samples
        return limited(samples, max(limit, power(block)))

    def demodulate(self, plan: Plan, slot: int, samples: Block, wanted: bool) -> Block | None:
        """What the scheme hears, if it is `wanted`. The pilots and the header are read either way."""
        air, position, self._step_for_sibling = _air(plan), self._position, 0.0
        if plan.is_sounding:
            into = slot - air.sounding_slot
            sender = position - 1 if sounding.is_turn_of(position - 1, into) else position
            if 0 <= into < SOUNDING_SLOTS:  # the destination has no sibling, but measures the leaks in that turn
                self._sounded[slot % 2, sender][slot] = samples
            return None
        hop, spectrum = air.hops[slot % 2][position - 1], self._shape.to_spectrum(samples * self._retuning(air).conj())
        gains = (1 + 0j, 1 + 0j) if self._is_jammed(hop, samples) else self._track(air, hop, slot, spectrum)
        if not wanted:
            return None
        weights, _, share = _filters(plan, slot).equaliser(position)
        common = (1 - share) * gains[0] + share * gains[1]
        heard = fourier.backward(spectrum[self._shape.data] * weights)
        heard *= np.complex64(hop.gain * math.sqrt(plan.chain.snr) / (common if abs(common) > 0.01 else 1))
        return heard

    def _is_jammed(self, hop: HopPlan, samples: Block) -> bool:
        planned = sum(responses.power_of(self._shape, link) for link in (hop.previous, hop.sibling) if link)
        return self._power(samples) > _JAMMED * (hop.floor + planned)

    def _track(self, air: AirPlan, hop: HopPlan, slot: int, spectrum: Block) -> tuple[complex, complex]:
        """Both links' gains over the plan's. It also closes the loop with the sibling, in both directions."""
        previous = self._tracker(slot, self._position - 1).observe(slot, spectrum, hop.previous, hop.pilot_level)
        if hop.sibling is None:
            return previous, previous
        level = air.hops[slot % 2][self._position].pilot_level
        sibling = self._tracker(slot, self._position).observe(slot, spectrum, hop.sibling, level)
        if hop.is_locked:
            error = cmath.phase(previous * sibling.conjugate())
            self._step_for_sibling = error * (air.loop_gain if abs(error) <= hop.usual_error else 1)
            self._phase_errors.append(error)
            cells = self._shape.headers[self._position % 2]
            step = header.decode(spectrum[cells], responses.spectrum_of(self._shape, hop.sibling)[cells] * sibling)
            self._phase = math.remainder(self._phase + (step or 0), math.tau)
        return previous, sibling

    def _tracker(self, slot: int, sender: int) -> Tracker:
        if (key := (slot % 2, sender)) not in self._trackers:
            self._trackers[key] = Tracker(self._shape, sender)
        return self._trackers[key]

    def take_report(self, plan: Plan, slot: int) -> RadioReport | None:
        """After `demodulate`, if this slot is the radio's last of a sounding or round."""
        sounding_slot = _air(plan).sounding_slot
        if (last := round_ending(sounding_slot, slot)) - slot > self._is_relay:
            return None
        links: list[LinkReport | None]
        if plan.is_sounding:
            epoch, sounded, self._sounded = first_locked_slot(sounding_slot), self._sounded, defaultdict(dict)
            links = [
                sounding.measure(self._shape, sender, sender == self._position, heard, epoch)
                for (_, sender), heard in sounded.items()
            ]
        else:
            links = [tracker.take_report(sender == self._position) for (_, sender), tracker in self._trackers.items()]
        errors, self._phase_errors = self._phase_errors, []
        misalignment = math.degrees(math.sqrt(fmean(error**2 for error in errors))) if errors else None
        return RadioReport(last, tuple(filter(None, links)), misalignment)
