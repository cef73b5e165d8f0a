"""DFT spreading, as in SC-FDMA (Myung, Lim and Goodman, "Single carrier FDMA for uplink wireless transmission", 2006).

    X = F x,   with F unitary and all its entries of one modulus

Each sample of a codeword lies on all data subcarriers alike. So after equalising, every sample meets the same noise,
as a code for the flat Gaussian channel needs. F is a DFT in two dimensions, which is quicker than a long one.
"""

import numpy as np

from twinhop.kernels import fourier
from twinhop.model.samples import Block


def _as_matrix(block: Block) -> Block:
    """About square. The size is a power of two."""
    return block.reshape(1 << block.size.bit_length() // 2, -1)


def spread(block: Block) -> Block:
    """
    >>> abs(spread(np.array([0, 2, 0, 0], np.complex64))).tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    return np.asarray(fourier.load().fft2(_as_matrix(block), norm="ortho"), np.complex64).ravel()


def despread(spectrum: Block) -> Block:
    """It may overwrite the spectrum."""
    return np.asarray(fourier.load().ifft2(_as_matrix(spectrum), norm="ortho", overwrite_x=True), np.complex64).ravel()
