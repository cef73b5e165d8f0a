"""The OFDM transmitter: from a scheme's block to a slot's samples.

    data:            C P spread(block)
    pilots, header:  C times their symbols

P is the planned precoder, and C the closed-loop correction. The pilots go without P, which every radio knows.
"""

import math
from collections.abc import Sequence

import numpy as np

from twinhop.kernels.blocks import PowerMeter
from twinhop.model.frame import PREFIX
from twinhop.model.samples import Block, chance_excess, power
from twinhop.phy import header, ofdm
from twinhop.phy.dft_spreading import spread
from twinhop.phy.precoder import Precoders
from twinhop.phy.precoder_correction import PrecoderCorrection
from twinhop.phy.reference_signals import pilot_symbols
from twinhop.phy.resource_grid import ResourceGrid, pilot_set


class Transmitter:
    def __init__(self, resources: ResourceGrid, position: int, slot_samples: int) -> None:
        self._resources, self._position, self._slot_samples = resources, position, slot_samples
        self._power = PowerMeter(slot_samples)
        self._duty = (resources.fft_size + PREFIX) / slot_samples
        self.correction = PrecoderCorrection(position)

    def modulate(
        self, precoders: Precoders, slot: int, block: Block | None, feedback: Sequence[int], power_limit: float
    ) -> Block:
        """Without a block, the pilots and the header still go out."""
        resources, position, grid = self._resources, self._position, precoders.grid
        correction = self.correction.for_slot(precoders, slot) * math.sqrt(resources.data_power)
        for_overhead = correction * (precoders.hops[position].pilot_amplitude * math.sqrt(power_limit))

        spectrum, own = np.zeros(resources.fft_size, np.complex64), pilot_set(position)
        spectrum[resources.pilots[own]] = grid.at_pilots[own](pilot_symbols(position, slot), for_overhead)
        spectrum[resources.headers[own]] = grid.at_header[own](header.encode(feedback), for_overhead)
        if block is not None:
            spectrum[resources.data] = grid.at_data(spread(block), correction * precoders.of(position))
        samples = ofdm.modulate(resources, spectrum, self._slot_samples)
        return samples if block is None else self._limited(samples, block, power_limit)

    def _limited(self, samples: Block, block: Block, power_limit: float) -> Block:
        """A block that is not white can meet the precoder's peaks. One that is over power itself stays so."""
        sent_power = self._power(samples) / self._duty
        if sent_power <= power_limit * chance_excess(block):
            return samples
        return samples * np.float32(min(1, max(power_limit, power(block)) / sent_power) ** 0.5)
