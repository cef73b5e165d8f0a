"""The preamble: two OFDM symbols, which give a receiver the sender's clock, the channel and a word of seven bytes.

    | prefix, the sender's sounding signal | prefix, the PHY's header 20 times across the band |

The header's 72 bits are the word and its CRC-16. Its copies are scrambled, and summed by maximum-ratio combining.
"""

import binascii
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from twinhop.frontend.clock import Clock, Fix
from twinhop.frontend.converter import DownConverter
from twinhop.model import frame
from twinhop.model.frame import FILTER_DELAY, HEADER_SUBCARRIERS, LONGEST_ECHO, PREFIX
from twinhop.model.samples import Block, power
from twinhop.model.vectors import TINY, Values, mean_power, squared
from twinhop.phy import header, ofdm
from twinhop.phy.cfo_estimator import half_symbol_phases
from twinhop.phy.channel_estimator import SoundedLink
from twinhop.phy.reference_signals import qpsk, sounding_signal
from twinhop.phy.resource_grid import HEADER_POWER, ResourceGrid
from twinhop.phy.responses import TAPS_PER_SAMPLE
from twinhop.phy.timing_estimator import phase_and_delay

WORD_BYTES, _CRC_BYTES = 7, 2
_COPIES = 20  # they fill as much of the band as any codeword does, to within 0.3%
_SUBCARRIERS = _COPIES * HEADER_SUBCARRIERS
SYMBOL_SAMPLES = PREFIX + frame.fft_size(_SUBCARRIERS)
SAMPLES = 2 * SYMBOL_SAMPLES
_LATEST = TAPS_PER_SAMPLE * (LONGEST_ECHO + FILTER_DELAY)  # the delay up to which paths are sought


class Preamble(NamedTuple):
    """As it was heard. The link and the noise are in the units of the wire times `gain`."""

    word: bytes
    clock: Clock  # its origin is the preamble's first sample by the strongest path; the SFO is not in it yet
    gain: float  # that gives the preamble unit power
    link: SoundedLink
    noise: float  # in a subcarrier
    fixes: tuple[Fix, Fix]  # of the middle of each symbol


@cache
def grid() -> ResourceGrid:
    return ResourceGrid(_SUBCARRIERS, pilots=0, headers=0)


def amplitude(resources: ResourceGrid) -> float:
    """Of each used subcarrier, in a symbol of unit power."""
    return math.sqrt(resources.fft_size / resources.used.size)


def middle(symbol_samples: int) -> float:
    """The sample at which a symbol's phase and delay hold."""
    return (PREFIX + symbol_samples) / 2 - FILTER_DELAY


def first_symbol(position: int) -> Block:
    return sounding_signal(grid(), position, SYMBOL_SAMPLES)


def _scrambler() -> Block:
    return qpsk(_SUBCARRIERS, "preamble")


def _crc(word: bytes) -> bytes:
    return binascii.crc_hqx(word, 0xFFFF).to_bytes(_CRC_BYTES)


def _header_values(word: bytes) -> Values:
    """Of unit power, at the used subcarriers."""
    bits, mask = int.from_bytes(word + _crc(word)), (1 << header.FIELD_BITS) - 1
    fields = [bits >> (field * header.FIELD_BITS) & mask for field in range(header.FIELDS)]
    return np.tile(header.encode(fields), _COPIES) * _scrambler() / np.float32(math.sqrt(HEADER_POWER))


def waveform(position: int, word: bytes) -> Block:
    """`SAMPLES` of unit power, from the sender in that position."""
    spectrum = np.zeros(grid().fft_size, np.complex64)
    spectrum[grid().used] = amplitude(grid()) * _header_values(word)
    return np.concatenate([first_symbol(position), ofdm.modulate(grid(), spectrum, SYMBOL_SAMPLES)])


def _word(heard: Values, response: Values) -> bytes | None:
    matched = (heard * (response * _scrambler()).conj()).reshape(_COPIES, -1).sum(axis=0)
    combined_response = np.sqrt(squared(response).reshape(_COPIES, -1).sum(axis=0) + TINY)
    if (fields := header.decode(matched / combined_response, combined_response)) is None:
        return None
    bits = sum(value << (field * header.FIELD_BITS) for field, value in enumerate(fields))
    data = bits.to_bytes(WORD_BYTES + _CRC_BYTES)
    return data[:WORD_BYTES] if data[WORD_BYTES:] == _crc(data[:WORD_BYTES]) else None


def read(down: DownConverter, clock: Clock, position: int) -> Preamble | None:
    """With the rough clock that the search gives. None if the word cannot be read."""
    resources = grid()
    gain = 1 / math.sqrt(power(down(clock, SYMBOL_SAMPLES)) + np.finfo(np.float32).tiny)

    def heard(symbol: int) -> Block:
        samples = down(clock.later(symbol * SYMBOL_SAMPLES), SYMBOL_SAMPLES, gain / amplitude(resources))
        return ofdm.demodulate(resources, samples)[resources.used]

    rough = SoundedLink(resources, position, heard(0)[None], _LATEST)
    half_symbol = resources.fft_size / 2 * clock.step
    clock = clock._replace(cfo=clock.cfo + float(half_symbol_phases(resources, rough)[0]) / half_symbol)
    link, second = SoundedLink(resources, position, heard(0)[None], _LATEST), heard(1)
    if (word := _word(second, response := link.responses[0])) is None:
        return None
    phase, delay = phase_and_delay(
        second * (response * _header_values(word)).conj(), resources.used, resources.fft_size
    )
    first = middle(SYMBOL_SAMPLES)
    fixes = Fix.of(clock, first, 0, 0), Fix.of(clock, first + SYMBOL_SAMPLES, delay, phase)
    return Preamble(word, clock, gain, link, mean_power(link.least_squares - link.responses), fixes)
