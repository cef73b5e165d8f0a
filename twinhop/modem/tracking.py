"""Following one link by its pilots: its gain in each slot, and its response over a round."""

import cmath

import numpy as np

from twinhop.model.air_plan import Response
from twinhop.model.samples import Block
from twinhop.modem import responses, sounding
from twinhop.modem.reports import Estimate, LinkReport
from twinhop.modem.waveform import PILOT_POWER, PILOTS, Waveform, pilot_symbols

_FEWEST_SLOTS = 8


class Tracker:
    def __init__(self, shape: Waveform, sender: int) -> None:
        self._shape, self._cells = shape, shape.pilots[sender % 2]
        self._sender = sender
        self._reference, self._expected = responses.ABSENT, np.zeros(PILOTS, np.complex64)
        self._seen: dict[int, responses.Values] = {}
        self._amplitudes: list[float] = []

    def observe(self, slot: int, spectrum: Block, reference: Response, level: float) -> complex:
        """The link's gain in this slot, over the plan's response. `level` is the amplitude of the sender's pilots."""
        if reference is not self._reference:
            self._reference, self._expected = reference, responses.spectrum_of(self._shape, reference)[self._cells]
        values = spectrum[self._cells] * pilot_symbols(self._sender, slot).conj() / (PILOT_POWER * level)
        gain = responses.gain_over(self._expected, values)
        self._seen[slot] = values * cmath.rect(1, -cmath.phase(gain))
        self._amplitudes.append(abs(gain) * responses.mean_power(self._expected) ** 0.5)
        return gain

    def take_report(self, is_sibling: bool) -> LinkReport | None:
        seen, amplitudes, self._seen, self._amplitudes = self._seen, np.array(self._amplitudes), {}, []
        if len(seen) < _FEWEST_SLOTS or self._reference == responses.ABSENT:
            return None
        values, window = np.array(list(seen.values())), responses.window_of(self._reference)
        levelled = values * (amplitudes.mean() / amplitudes)[:, None]
        noise = responses.mean_power(np.diff(levelled, axis=0)) / 2
        response = responses.fit(self._shape, self._cells, values.mean(axis=0), window)
        estimate = Estimate(response, float(np.mean(list(seen))), noise * responses.freedoms(window) / values.size)
        jitter = sounding.jitter(amplitudes) - noise / (2 * PILOTS * float(np.mean(amplitudes**2)))
        return LinkReport(next(iter(seen)) % 2, is_sibling, (estimate,), jitter, len(seen))
