"""OFDM with a cyclic prefix (Peled and Ruiz, 1980). A slot is silence for the turnaround, the prefix and one symbol.

    x[n] = sum over k of X[k] exp(2πj k n / N) / sqrt(N)

If every echo falls within the prefix, the link's convolution becomes a product: Y[k] = H[k] X[k] + Z[k].
"""

import numpy as np

from twinhop.kernels import fourier
from twinhop.model.frame import PREFIX
from twinhop.model.samples import Block
from twinhop.phy.resource_grid import ResourceGrid

REFERENCE_DELAY = 30
"""Samples: 24 for the radios' filters, and 6 for a usual link. Delays count from here, so that H turns slowly in k."""


def modulate(resources: ResourceGrid, spectrum: Block, slot_samples: int) -> Block:
    symbol = fourier.backward(spectrum)
    turnaround = np.zeros(slot_samples - PREFIX - resources.fft_size, np.complex64)
    return np.concatenate([turnaround, symbol[-PREFIX:], symbol])


def demodulate(resources: ResourceGrid, samples: Block) -> Block:
    """The spectrum of the symbol with which these samples end."""
    symbol = samples[-resources.fft_size :]
    return fourier.forward(np.concatenate([symbol[REFERENCE_DELAY:], symbol[:REFERENCE_DELAY]]))
