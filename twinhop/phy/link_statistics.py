"""How a link moved during a sounding: its Doppler and its phase noise, from look to look.

    H[t] = exp(j φ[t]) (H + t ΔH) + noise

Over so short a time, fading under Clarke's model is a straight line in t, and |ΔH|² / |H|² is the Doppler estimate. The
second difference of φ is what a second-order loop cannot predict.
"""

import math

import numpy as np
from numpy.typing import NDArray

from twinhop.model.air_plan import Response, rounded
from twinhop.model.csi_report import STEP_SLOTS, SoundedLinkReport
from twinhop.model.schedule import LinkKey
from twinhop.model.vectors import TINY, Values, mean_power, squared
from twinhop.phy.cfo_estimator import half_symbol_phases, residual_cfo
from twinhop.phy.channel_estimator import SoundedLink
from twinhop.phy.interference_estimator import subband_powers
from twinhop.phy.resource_grid import ResourceGrid
from twinhop.phy.responses import TAPS_PER_SAMPLE, with_taps

_LOOK_SLOTS = 2 * STEP_SLOTS  # between two turns of a link
_SIGNIFICANT = 3  # a change's power over one estimate's error; the difference of two estimates has 2 by chance
Slots = NDArray[np.intp]


def _for_data(resources: ResourceGrid, taps: Values) -> Values:
    """A codeword's subcarrier has another power than a sounding's."""
    return math.sqrt(resources.data_power * resources.used.size / resources.fft_size) * taps


def mean_response(resources: ResourceGrid, link: SoundedLink) -> Response:
    return with_taps(link.prior, _for_data(resources, link.mean_taps))


def _doppler(resources: ResourceGrid, link: SoundedLink, slots: Slots) -> float:
    """0 unless the change stands out of the estimator's own error."""
    noise = float(squared(link.least_squares - link.responses).mean(axis=0).mean())
    estimate_error = noise * (link.taps.shape[1] / TAPS_PER_SAMPLE) / resources.used.size
    change = mean_power(link.responses[-1] - link.gains[0] * link.responses[0])
    share = max(0, change - _SIGNIFICANT * estimate_error) / (mean_power(link.responses[-1]) + TINY)
    return float(share / ((slots[-1] - slots[0]) / STEP_SLOTS) ** 2)


def _phase_error(phases: NDArray[np.float64], slots: Slots) -> float:
    """A random walk's second difference has twice the variance of a look's advance, and that twice a step's."""
    advances = np.diff(phases) / np.diff(slots) * _LOOK_SLOTS
    return float(np.mean(np.diff(advances) ** 2)) / 4


def link_report(
    resources: ResourceGrid, key: LinkKey, link: SoundedLink, slots: Slots, slot_samples: int, cfo: float
) -> SoundedLinkReport:
    """`cfo` has been taken out of each symbol already."""
    times = (slots - slots[-1]) * float(slot_samples)
    phases = np.unwrap(-np.angle(link.gains * np.exp(1j * cfo * times)))
    within_symbols = half_symbol_phases(resources, link) / (resources.fft_size / 2)
    doppler = _doppler(resources, link, slots)
    response = with_taps(link.prior, _for_data(resources, link.taps[-1])) if doppler else mean_response(resources, link)
    return SoundedLinkReport(
        key.parity,
        key.is_sibling,
        response,
        subband_noise=subband_powers(link.least_squares - link.responses),
        cfo=cfo + residual_cfo(within_symbols, times, phases),
        doppler=rounded(doppler),
        phase_error=rounded(_phase_error(phases, slots)),
    )
