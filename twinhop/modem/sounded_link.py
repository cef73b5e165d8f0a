"""Fitting responses to the spectra of a sounding: one sender's, and those of later stages that send with it."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels import fourier
from twinhop.model.air_plan import Response
from twinhop.modem.acquisition import at_delays, delay_profile, has_a_path, known
from twinhop.modem.basis import one_thread
from twinhop.modem.responses import Powers, Values, delays_of, expected_powers, gain_over, mean_power
from twinhop.modem.waveform import Waveform

_WIDENING, _WIDENED = 32, 3e-3  # half samples either side of each path, and the share of its power to expect there
_REFITS = 2
_WORTH_CANCELLING = 0.1  # a later stage's power, over all that no response explains


def _window(first: int, profile: Powers) -> Response:
    """With room either side of each path, where a sliding clock or a sibling's correction may put power."""
    around = np.hanning(2 * _WIDENING + 3)[1:-1]
    expected = np.pad(profile, _WIDENING) + _WIDENED * np.convolve(profile, around / around.sum())
    decibels = -10 * np.log10(expected / expected.max() + 1e-25)
    return Response(first - _WIDENING, bytes(8 * expected.size), np.rint(decibels).astype(np.uint8).tobytes())


@lru_cache(maxsize=4)
def _overlaps(shape: Waveform) -> Values:
    """Of two paths, by the difference of their delays."""
    return at_delays(shape, np.ones(shape.used.size))


def _fit(shape: Waveform, values: Values, window: Response) -> tuple[Values, Values]:
    """For each row, the likeliest taps in the window, and their response."""
    delays, total = delays_of(window), mean_power(values)
    noise = min(mean_power(np.diff(values)) / 2, total)  # on the high side: the response itself turns a little
    ridge = noise / shape.used.size / (total * expected_powers(window.spread)) + 1e-9
    with one_thread():
        gram = _overlaps(shape)[delays[:, None] - delays] + np.diag(ridge)
        taps = np.linalg.solve(gram, at_delays(shape, values.astype(complex))[:, delays].T).T
    delayed = np.zeros((len(taps), 2 * shape.size), np.complex64)
    delayed[:, delays] = taps
    return taps, fourier.load().fft(delayed)[:, shape.used]


class SoundedLink:
    """`spectra` has the used subcarriers of each slot."""

    def __init__(self, shape: Waveform, sender: int, spectra: Values, latest: int) -> None:
        self._shape, self.sender, self._pattern = shape, sender, known(shape, sender)[shape.used]
        self.values = spectra * self._pattern.conj()
        self.window = _window(*delay_profile(shape, self.values, latest))
        self.taps, self.smooth = _fit(shape, self.values, self.window)

    @property
    def explained(self) -> Values:
        """This sender's part of the spectra."""
        return np.asarray(self.smooth * self._pattern)

    @property
    def gains(self) -> Values:
        """That bring each slot's response to the last one's."""
        return np.array([gain_over(each, self.smooth[-1]) for each in self.smooth])

    @property
    def mean_taps(self) -> Values:
        return np.asarray((self.taps * self.gains[:, None]).mean(axis=0))

    def turns_within(self) -> NDArray[np.float64]:
        """In each slot, the radians from the first half of the symbol to the second."""
        spectra = np.zeros((2, len(self.values), self._shape.size), np.complex64)
        spectra[..., self._shape.used] = np.array([self.values, self.smooth]) * self._pattern
        heard, expected = fourier.backward(spectra)[..., : self._shape.size // 2 * 2]
        halves = (heard * expected.conj()).reshape(len(heard), 2, -1).sum(axis=2)
        return np.array(np.angle(halves[:, 1] * halves[:, 0].conj()), float)


def without(spectra: Values, links: Iterable[SoundedLink]) -> Values:
    return np.asarray(spectra - sum(link.explained for link in links))


def later_links(
    shape: Waveform, spectra: Values, own: list[SoundedLink], senders: Iterable[int], latest: int, most_taps: int
) -> list[SoundedLink]:
    """Of those senders that are worth cancelling. `own` has the link whose turn it is, if that is heard.

    Every position sounds with a signal of its own, so each link is fitted in turn to what the others leave.
    """
    links = list(own)
    for sender in senders:
        rest = without(spectra, links)
        if has_a_path(shape, rest[-1] * known(shape, sender)[shape.used].conj(), latest):
            links.append(SoundedLink(shape, sender, rest, latest))
    for index in [*range(len(links))] * _REFITS * (len(links) > len(own)):
        others = [*links[:index], *links[index + 1 :]]
        links[index] = SoundedLink(shape, links[index].sender, without(spectra, others), latest)
    kept, least = links[: len(own)], _WORTH_CANCELLING * mean_power(without(spectra, links))
    for link in sorted(links[len(own) :], key=lambda link: -mean_power(link.smooth)):
        if mean_power(link.smooth) > least and sum(each.taps.shape[1] for each in (*kept, link)) <= most_taps:
            kept.append(link)
    return kept[len(own) :]
