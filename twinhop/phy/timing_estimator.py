"""The phase and the delay between two looks at one link, by maximum likelihood (Speth, Fechtel, Fock and Meyr, "Optimum
receiver design for wireless broad-band systems using OFDM", 1999).

    G[k] = H_now[k] conj(H_before[k]) = |H[k]|² exp(j (φ - ω[k] τ)) + noise,    ω[k] = 2π k / N

φ and τ are those that make the real part of the sum of G[k] exp(-j (φ - ω[k] τ)) greatest. Newton's method finds them.
"""

import cmath
import math

import numpy as np

from twinhop.model.vectors import Values, squared
from twinhop.phy.delay_profile import at_delays
from twinhop.phy.resource_grid import ResourceGrid, Subcarriers
from twinhop.phy.responses import TAPS_PER_SAMPLE

_STEPS = 3  # from half a sample off, they leave less than the noise does


def phase_and_delay(products: Values, subcarriers: Subcarriers, fft_size: int, near: float = 0) -> tuple[float, float]:
    """φ in radians, and τ in samples, which must be within half a sample of `near`.

    >>> k = np.arange(-40, 41)
    >>> np.round(phase_and_delay(np.exp(1j * (2 - math.tau * k / 100 * 0.3)), k, 100), 4).tolist()
    [2.0, 0.3]
    """
    weights, frequencies, delay = abs(products) + np.finfo(np.float32).tiny, math.tau * subcarriers / fft_size, near
    from_the_centre = frequencies - np.average(frequencies, weights=weights)
    curvature = float((weights * from_the_centre**2).sum())
    for _ in range(_STEPS):
        turned = products * np.exp(1j * frequencies * delay)
        across = (turned * cmath.rect(1, -cmath.phase(turned.sum()))).imag
        delay -= float((across * from_the_centre).sum()) / curvature
    return cmath.phase((products * np.exp(1j * frequencies * delay)).sum()), delay


def delay_between(resources: ResourceGrid, before: Values, now: Values) -> float:
    """τ of any size, from the responses at all used subcarriers."""
    products = now * before.conj()
    peak = int(squared(at_delays(resources, products)).argmax()) / TAPS_PER_SAMPLE
    return phase_and_delay(products, resources.used, resources.fft_size, math.remainder(peak, resources.fft_size))[1]
