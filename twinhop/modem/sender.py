"""A radio's sending side: from a scheme's block to a slot's samples."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twinhop.kernels.blocks import PowerMeter
from twinhop.model.air_plan import Response
from twinhop.model.frame import PREFIX
from twinhop.model.samples import Block, chance_excess, power
from twinhop.modem import header, lock
from twinhop.modem.filters import Filters
from twinhop.modem.reports import CORRECTION_MIDDLE, CORRECTION_TAPS, Correction, level_of
from twinhop.modem.responses import Grid, Values, mean_power
from twinhop.modem.waveform import Waveform, pilot_symbols, spread

_LARGEST = 8  # of the correction's logarithm. Beyond that the lock is lost, and starts afresh.


class _Sent(NamedTuple):
    gain: complex
    taps: Values
    turn: float
    levels: list[float]


class Sender:
    """It keeps the correction that its sibling has asked for, as the logarithm of a gain and of a shape."""

    def __init__(self, shape: Waveform, position: int, slot_samples: int) -> None:
        self._shape, self._position, self._slot_samples = shape, position, slot_samples
        self._power = PowerMeter(slot_samples)
        self._duty = (shape.size + PREFIX) / slot_samples
        self._gain, self._taps, self._turn = 0j, np.zeros(CORRECTION_TAPS, complex), 0.0
        self._shape_for: tuple[Grid, bytes] | None = None  # what `_on_grid` was worked out for
        self._sent: dict[int, _Sent] = {}  # by slot, since the last report
        self._reported: dict[int, tuple[complex, Values]] = {}

    def obey(self, fields: Sequence[int]) -> None:
        gain, taps = lock.change_of(fields)
        self._gain, self._taps, self._turn = self._gain + gain, self._taps + taps, gain.imag

    def rebase(self, report_slot: int) -> None:
        """A new plan's precoders hold the correction that was reported."""
        gain, taps = self._reported.get(report_slot, (self._gain, self._taps))
        self._gain, self._taps = self._gain - gain, self._taps - taps

    def _correction(self, filters: Filters) -> Values:
        """Turned down, if it would take more power than there is."""
        shape, precoder = self._shape, filters.precoder(self._position)
        if abs(self._taps).sum() > _LARGEST or self._gain.real < -_LARGEST:
            self._gain, self._taps = 0j, 0 * self._taps
        if self._shape_for != (wanted := (filters.grid, self._taps.tobytes())):
            self._shape_for, self._on_grid = wanted, np.exp(filters.grid.of_taps(-CORRECTION_MIDDLE, self._taps))
        correction: Values = self._on_grid * cmath.exp(self._gain)
        overhead = shape.overhead_energy * filters.hops[self._position].pilot_level ** 2
        energy = shape.block * mean_power(correction * precoder) + overhead * mean_power(correction)
        if (excess := energy / (shape.block + shape.overhead_energy)) > 1.0001:
            self._gain -= math.log(excess) / 2
            return correction / math.sqrt(excess)
        return correction

    def _levels(self, filters: Filters, correction: Values) -> list[float]:
        """What the correction adds to the level of each of its two links, so that the planner can take it off again."""
        if not (self._gain.real or self._taps.any()):
            return [0, 0]
        links = filters.planned(self._position + 1)[0], filters.planned(self._position)[1]
        return [level_of(link * correction) - level_of(link) for link in links]

    def modulate(self, filters: Filters, slot: int, block: Block | None, fields: Sequence[int], limit: float) -> Block:
        """Without a block, the pilots and the header still go out."""
        shape, position, grid, own = self._shape, self._position, filters.grid, self._position % 2
        correction = self._correction(filters)
        if position:
            self._sent[slot], self._turn = (
                _Sent(self._gain, self._taps, self._turn, self._levels(filters, correction)),
                0,
            )
        correction = correction * math.sqrt(shape.data_power)
        spectrum, overhead = (
            np.zeros(shape.size, np.complex64),
            correction * (filters.hops[position].pilot_level * math.sqrt(limit)),
        )
        spectrum[shape.pilots[own]] = grid.at_pilots[own](pilot_symbols(position, slot), overhead)
        spectrum[shape.headers[own]] = grid.at_header[own](header.encode(fields), overhead)
        if block is not None:
            spectrum[shape.data] = grid.at_data(spread(block), correction * filters.precoder(position))
        samples = shape.to_samples(spectrum, self._slot_samples)
        if block is None or (level := self._power(samples) / self._duty) <= limit * chance_excess(block):
            return samples
        # A block that is not white can meet the precoder's peaks. One that is over power itself stays so, and is named.
        return samples * np.float32(min(1, max(limit, power(block)) / level) ** 0.5)

    def take_report(self, report_slot: int) -> Correction | None:
        sent = [self._sent.pop(slot) for slot in sorted(self._sent) if slot <= report_slot]
        if not sent:
            return None
        gain, taps, *_ = sent[-1]
        self._reported = dict([*self._reported.items()][-1:]) | {report_slot: (gain, taps)}
        whole = taps + complex(gain.real, math.remainder(gain.imag, math.tau)) * (
            np.arange(taps.size) == CORRECTION_MIDDLE
        )
        levels, turns = zip(*(each.levels for each in sent), strict=True), [each.turn for each in sent]
        return Correction(Response(-CORRECTION_MIDDLE, whole.astype("<c8").tobytes()), tuple(levels), tuple(turns))
