"""Sounding: known signals, from which a radio finds its noise, and each link's frequency, delays and response.

It opens with two silent slots. Then positions that are next to each other take turns, two slots at a time. So every
link is heard alone, once in four slots. On an ordinary route each radio sounds in the slots in which it will send.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels import fourier
from twinhop.model.air_plan import Response
from twinhop.model.samples import Block, power
from twinhop.model.schedule import Schedule
from twinhop.modem.acquisition import at_delays, delay_profile, known, rough_frequency, spectra_at
from twinhop.modem.basis import one_thread
from twinhop.modem.reports import BANDS, SILENT_SLOTS, LinkReport, Sounded, level_of, sounding_slots
from twinhop.modem.responses import (
    TINY,
    Powers,
    Values,
    delays_of,
    expected_powers,
    gain_over,
    grid_for,
    mean_power,
    squared,
    with_taps,
)
from twinhop.modem.waveform import Waveform

PERIOD = 4
ABSENT = Response(-24, bytes(8 * 96), bytes(96))
"""Of a sender that is not heard. Its window of delays is the usual one, so that a tracker can see it return."""
_JAMMED = 20  # a slot's power over the usual
_WIDENING, _WIDENED = 32, 3e-3  # half samples either side of each path, and the share of its power to expect there
_LATEST = 1280  # half samples
_MOST_TAPS = 66_000  # of all links together, since a plan must fit in one frame
_SETTLED = 0.008  # radians in half a symbol; a frequency error of so much adds noise 47 dB below the signal
_SIGNIFICANT = 3  # a change counts if its power is so many times what the noise explains


def speaker(schedule: Schedule, receiver: int, slot: int, into: int) -> int | None:
    """Which of a receiver's two senders has its turn in this slot, which is so many into a sounding."""
    if not SILENT_SLOTS <= into < sounding_slots(schedule.reuse):
        return None
    if schedule.reuse:
        return receiver - 1 if schedule.sends(receiver - 1, slot) else None
    return receiver - (receiver + into // 2) % 2


@lru_cache(maxsize=40)
def signal(shape: Waveform, position: int, slot_samples: int) -> Block:
    """Of unit power, apart from the turnaround."""
    return shape.to_samples(known(shape, position), slot_samples) * np.float32((shape.size / shape.used.size) ** 0.5)


def _by_band(powers: Powers) -> tuple[float, ...]:
    return tuple(float(f"{band.mean():.4g}") for band in np.array_split(powers, BANDS))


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


class _Measurement:
    """One link, once it is turned back by `frequency`."""

    def __init__(self, shape: Waveform, sender: int, heard: Block, frequency: float, latest: int) -> None:
        self._shape, self._pattern = shape, known(shape, sender)[shape.used]
        self.values = spectra_at(shape, heard, frequency)[:, shape.used] * self._pattern.conj()
        self.window = _window(*delay_profile(shape, self.values, latest))
        self.taps, self.smooth = _fit(shape, self.values, self.window)

    def turns_within(self) -> NDArray[np.float64]:
        """In each slot, the radians from the first half of the symbol to the second."""
        spectra = np.zeros((2, len(self.values), self._shape.size), np.complex64)
        spectra[..., self._shape.used] = np.array([self.values, self.smooth]) * self._pattern
        heard, expected = fourier.backward(spectra)[..., : self._shape.size // 2 * 2]
        halves = (heard * expected.conj()).reshape(len(heard), 2, -1).sum(axis=2)
        return np.array(np.angle(halves[:, 1] * halves[:, 0].conj()), float)


def _frequency_left(within: NDArray[np.float64], times: NDArray[np.float64], phases: NDArray[np.float64]) -> float:
    """From the frequency within each slot. The phases from slot to slot are finer, unless they jump."""
    doubt = float(np.std(within, ddof=1))
    fine, misfit = np.polyfit(times, phases, 1, full=True)[:2]
    trust = doubt**2 / (doubt**2 + 4 * float(misfit.sum()) / (np.var(times) * times.size) + 1e-30)
    return float(within.mean() + trust * np.clip(fine[0] - within.mean(), -2 * doubt, 2 * doubt))


def _measure(
    shape: Waveform, sender: int, heard: Mapping[int, Block], latest: int
) -> tuple[Response, list[float], float, Sounded]:
    """The response, its levels and motion, and the rest. `heard` is over the noise."""
    slots, samples = np.array(list(heard)), np.array(list(heard.values()))
    if (frequency := rough_frequency(shape, sender, samples)) is None:
        floors = _by_band(squared(spectra_at(shape, samples, 0)).mean(axis=0)[shape.used])
        return ABSENT, [], 0, Sounded(0, floors)
    frequency += _Measurement(shape, sender, samples[-1:], frequency, latest).turns_within()[0] / (shape.size / 2)
    link = _Measurement(shape, sender, samples, frequency, latest)
    if abs((turns := link.turns_within()).mean()) > _SETTLED:
        frequency += turns.mean() / (shape.size / 2)
        link = _Measurement(shape, sender, samples, frequency, latest)
        turns = link.turns_within()
    times = (slots - slots[-1]) * float(samples.shape[1])
    gains = np.array([gain_over(each, link.smooth[-1]) for each in link.smooth])
    phases = np.unwrap(-np.angle(gains * np.exp(1j * frequency * times)))
    slopes = np.diff(phases) / np.diff(slots)
    wobble = float(np.mean(np.diff(slopes * PERIOD) ** 2)) / 4
    left_over = squared(link.values - link.smooth).mean(axis=0)
    error = float(left_over.mean()) * (0.5 * link.taps.shape[1]) / shape.used.size
    moved = mean_power(link.smooth[-1] - gains[0] * link.smooth[0])
    motion = (
        max(0, moved - _SIGNIFICANT * error) / (mean_power(link.smooth[-1]) + TINY) / ((slots[-1] - slots[0]) / 2) ** 2
    )
    to_data = math.sqrt(shape.data_power * shape.used.size / shape.size)  # from a sounding's subcarrier
    taps = link.taps[-1] if motion else (link.taps * gains[:, None]).mean(axis=0)
    grid = grid_for(shape, [link.window])
    levels = [level_of(grid.of_taps(link.window.first, to_data * each)) for each in link.taps]
    frequency += _frequency_left(turns / (shape.size / 2), times, phases)
    sounded = Sounded(frequency, _by_band(left_over), wobble, float(np.var(turns, ddof=1)))
    return (
        with_taps(link.window, to_data * taps),
        np.interp(range(slots[-1] - 3 * PERIOD, slots[-1] + 1, PERIOD), slots, levels).tolist(),
        motion,
        sounded,
    )


class Sounder:
    """What one radio hears in one sounding."""

    def __init__(self, shape: Waveform, receiver: int, schedule: Schedule) -> None:
        self._shape, self._receiver, self._schedule = shape, receiver, schedule
        self._latest = min(_LATEST, _MOST_TAPS // (4 * schedule.stages + 4) - 100)
        self._heard: defaultdict[tuple[int, int | None], dict[int, Block]] = defaultdict(dict)  # by parity and sender

    def hear(self, slot: int, into: int, samples: Block) -> None:
        """The destination has no sibling, but measures the leaks in that turn."""
        schedule, receiver = self._schedule, self._receiver
        sender = speaker(schedule, receiver, slot, into)
        hears_noise = 0 <= into < SILENT_SLOTS and schedule.listens(schedule.listener(receiver, slot), slot)
        if sender is not None or hears_noise:
            self._heard[schedule.parity(receiver, slot), sender][slot] = samples

    def measure(self) -> tuple[float, list[LinkReport]]:
        """The amplitude of the noise, and the links of which enough was heard."""
        size = self._shape.size
        powers = {slot: power(block[-size:]) for heard in self._heard.values() for slot, block in heard.items()}
        scale, links = math.sqrt(min(powers.values(), default=0)) or 1, []
        for (parity, sender), heard in self._heard.items():
            usual = sorted(powers[slot] for slot in heard)[:2][-1]
            usable = {
                slot: block / np.float32(scale) for slot, block in heard.items() if powers[slot] < _JAMMED * usual
            }
            if sender is not None and len(usable) >= 3:
                response, levels, motion, sounded = _measure(self._shape, sender, usable, self._latest)
                is_sibling, noise = sender == self._receiver, fmean(sounded.floors)
                links.append(LinkReport(parity, is_sibling, response, tuple(levels), (), motion, sounded, noise))
        return scale, links
