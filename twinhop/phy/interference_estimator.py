"""The interference in a sounding: the later stages that are worth cancelling, and what is left in each sub-band.

    Y[k] = H[k] R[k] + sum over later stages of H_i[k] R_i[k] + the rest

Every position sounds with a signal of its own. So each link is fitted in turn to what the others leave, as in the SAGE
algorithm (Fessler and Hero, 1994).
"""

from collections.abc import Iterable

import numpy as np

from twinhop.model.csi_report import SUB_BANDS
from twinhop.model.vectors import Values, mean_power, squared
from twinhop.phy.channel_estimator import SoundedLink, without
from twinhop.phy.delay_profile import has_a_path
from twinhop.phy.reference_signals import sounding_spectrum
from twinhop.phy.resource_grid import ResourceGrid

_ITERATIONS = 2  # each leaves a share of about taps / subcarriers of the crosstalk between the fits
_WORTH_CANCELLING = 0.1  # a later stage's power over the rest; cancelling so much gains 0.4 dB


def subband_powers(spectra: Values) -> tuple[float, ...]:
    """The mean over the rows, to three digits, which keeps a report short."""
    return tuple(float(f"{band.mean():.3g}") for band in np.array_split(squared(spectra).mean(axis=0), SUB_BANDS))


def _fitted_together(resources: ResourceGrid, spectra: Values, links: list[SoundedLink], latest: int) -> None:
    for _ in range(_ITERATIONS):
        for index, link in enumerate(links):
            others = [*links[:index], *links[index + 1 :]]
            links[index] = SoundedLink(resources, link.sender, without(spectra, others), latest)


def cancellable_links(
    resources: ResourceGrid, spectra: Values, own: list[SoundedLink], senders: Iterable[int], latest: int, room: int
) -> list[SoundedLink]:
    """Of these senders, the strongest first. `own` has the link whose turn it is, if that is heard.

    With it, they have at most `room` taps.
    """
    links = list(own)
    for sender in senders:
        rest = without(spectra, links)
        if has_a_path(resources, rest[-1] * sounding_spectrum(resources, sender)[resources.used].conj(), latest):
            links.append(SoundedLink(resources, sender, rest, latest))
    if len(links) == len(own):
        return []
    _fitted_together(resources, spectra, links, latest)

    kept, least_power = links[: len(own)], _WORTH_CANCELLING * mean_power(without(spectra, links))
    for link in sorted(links[len(own) :], key=lambda link: -mean_power(link.responses)):
        has_room = sum(each.taps.shape[1] for each in (*kept, link)) <= room
        if has_room and mean_power(link.responses) > least_power:
            kept.append(link)
    return kept[len(own) :]
