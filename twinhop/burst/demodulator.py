"""A burst's symbols, one after the other. It follows the sender's clock by the pilots, and the channel by the data.

    clock -> converter -> ofdm -> timing_estimator -> equaliser -> dft_spreading -> codec

The clock is a line through the last few symbols' places and phases. Once a codeword has passed its check sum, all its
subcarriers are as good as pilots (decision-directed channel estimation; Mignone and Morello, 1996).
"""

import math
from collections import deque

import numpy as np

from twinhop.burst.layout import Layout, check_sum
from twinhop.burst.sending import spectrum_of
from twinhop.frontend import preamble
from twinhop.frontend.clock import Clock, Fix, fitted
from twinhop.frontend.converter import DownConverter
from twinhop.frontend.preamble import Preamble
from twinhop.model.plan import CHECK_BYTES
from twinhop.model.samples import Block
from twinhop.model.vectors import TINY, Values, mean_power, squared
from twinhop.phy import ofdm
from twinhop.phy.channel_estimator import at_subcarriers, lmmse_taps
from twinhop.phy.dft_spreading import despread
from twinhop.phy.equaliser import mmse_weights
from twinhop.phy.timing_estimator import phase_and_delay
from twinhop.theory.equalising import linear_error

_FIXES = 16  # through which the clock's line goes; few enough to follow an oscillator that is warming up
_CODEWORDS = 4  # for each estimate of the channel, whose error is then under 1% of the noise
_NOISE_MEMORY = 16  # symbols, whose pilots alone measure the noise to 4%


class Demodulator:
    def __init__(self, down: DownConverter, found: Preamble, layout: Layout) -> None:
        self._down, self._found, self._layout, self._resources = down, found, layout, layout.resources
        self._fixes, self._first_fixes = deque(found.fixes, _FIXES), list(found.fixes)
        self._response = np.zeros(self._resources.fft_size, np.complex64)  # at each subcarrier
        self._noise, self._decoded = found.noise, list[tuple[Block, Block]]()  # each spectrum as heard, and as sent
        self._symbols, self._total_signal, self._total_noise = 0, 0.0, 0.0
        self._adopt(found.link.taps)

    def _adopt(self, taps: Values) -> None:
        self._response[self._resources.used] = at_subcarriers(self._resources, self._found.link.prior, taps)[0]
        self._signal, at_data = mean_power(self._response[self._resources.used]), self._response[self._resources.data]
        self._weights = mmse_weights(at_data, squared(at_data) + np.float32(self._noise + TINY))
        self._error = linear_error(self._weights, [(at_data, 1)], np.array(self._noise))

    def _clock_at(self, index: int) -> Clock:
        return fitted(self._fixes).later(self._layout.start_of(index))

    def span(self, index: int) -> tuple[int, int]:
        """The first wire sample that this symbol needs, and how many."""
        return self._down.span(self._clock_at(index), self._layout.symbol_samples)

    def _look(self, index: int) -> tuple[Block, Fix]:
        """The symbol's spectrum, without the phase and the delay that its pilots show."""
        layout, resources, clock = self._layout, self._resources, self._clock_at(index)
        samples = self._down(clock, layout.symbol_samples, self._found.gain / preamble.amplitude(resources))
        spectrum = ofdm.demodulate(resources, samples)
        expected = self._response[layout.pilots] * layout.pilot_symbols(index)
        phase, delay = phase_and_delay(spectrum[layout.pilots] * expected.conj(), layout.pilots, resources.fft_size)
        spectrum[resources.used] *= np.exp(1j * (math.tau * delay / resources.fft_size * resources.used - phase))
        fix = Fix.of(clock, preamble.middle(layout.symbol_samples), delay, phase)
        return spectrum, fix._replace(sample=layout.start_of(index) + fix.sample)

    def payload(self, index: int) -> bytes | None:
        """For 0, 1, 2, ... in turn. None if its check sum fails."""
        layout = self._layout
        if not index:  # the preamble is short beside a long symbol, so a first look refines the clock
            self._fixes.append(self._look(index)[1])
        spectrum, fix = self._look(index)
        self._fixes.append(fix)
        if index < _FIXES:
            self._first_fixes.append(fix)
        equalised = np.asarray(spectrum[self._resources.data] * self._weights, np.complex64)
        message = layout.codec.decode(despread(equalised), self._error, index)
        if message[-CHECK_BYTES:] != check_sum(index, payload := message[:-CHECK_BYTES]):
            self._measure_noise(spectrum[layout.pilots] - self._response[layout.pilots] * layout.pilot_symbols(index))
            return None
        used = self._resources.used
        heard, sent = spectrum[used], spectrum_of(layout, index, message)[used]
        self._measure_noise(heard - self._response[used] * sent)
        self._learn(heard, sent)
        return payload

    def _measure_noise(self, residuals: Values) -> None:
        noise = mean_power(residuals) * residuals.size / (residuals.size - 1)  # the phase and the delay took one
        self._noise += (noise - self._noise) / _NOISE_MEMORY
        self._symbols += 1
        self._total_signal, self._total_noise = self._total_signal + self._signal, self._total_noise + noise

    def _learn(self, heard: Block, sent: Block) -> None:
        self._decoded.append((heard, sent))
        if len(self._decoded) == _CODEWORDS:
            (all_heard, all_sent), self._decoded = np.swapaxes(self._decoded, 0, 1), []
            estimates = (all_heard * all_sent.conj()).sum(axis=0) / squared(all_sent).sum(axis=0)
            noise = self._noise / (_CODEWORDS - 1)  # the mean of 1 / Σ|X|², for Gaussian X
            self._adopt(lmmse_taps(self._resources, estimates[None], self._found.link.prior, self._signal, noise))

    @property
    def mean_clock(self) -> Clock:
        """By the burst's two ends."""
        return fitted(sorted({*self._first_fixes, *self._fixes}))

    @property
    def snr_db(self) -> float:
        """The signal's power over that of noise and distortion in a band of the modem's sample rate."""
        signal, noise = (self._total_signal, self._total_noise) if self._symbols else (self._signal, self._noise)
        return 10 * math.log10((signal + TINY) / (noise + TINY) / preamble.amplitude(self._resources) ** 2)
