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
from msgspec import structs
from numpy.typing import NDArray

from twinhop.model import frame
from twinhop.model.air_plan import LATER_STAGES, Later, Response
from twinhop.model.samples import Block, power
from twinhop.model.schedule import Schedule
from twinhop.modem.acquisition import known, rough_frequency, spectra_at
from twinhop.modem.reports import BANDS, SILENT_SLOTS, LinkReport, Sounded, level_of, sounding_slots
from twinhop.modem.responses import (
    TINY,
    Powers,
    grid_for,
    mean_power,
    squared,
    with_taps,
)
from twinhop.modem.sounded_link import SoundedLink, later_links, without
from twinhop.modem.waveform import Waveform

PERIOD = 4
ABSENT = Response(-24, bytes(8 * 96), bytes(96))
"""Of a sender that is not heard. Its window of delays is the usual one, so that a tracker can see it return."""
_JAMMED = 20  # a slot's power over the usual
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


def _frequency_left(within: NDArray[np.float64], times: NDArray[np.float64], phases: NDArray[np.float64]) -> float:
    """From the frequency within each slot. The phases from slot to slot are finer, unless they jump."""
    doubt = float(np.std(within, ddof=1))
    fine, misfit = np.polyfit(times, phases, 1, full=True)[:2]
    trust = doubt**2 / (doubt**2 + 4 * float(misfit.sum()) / (np.var(times) * times.size) + 1e-30)
    return float(within.mean() + trust * np.clip(fine[0] - within.mean(), -2 * doubt, 2 * doubt))


def _frequency(shape: Waveform, sender: int, samples: Block, latest: int) -> tuple[float, list[SoundedLink]]:
    """With the link once it is turned back by that; no link if the sender is not heard."""

    def link_at(frequency: float, rows: Block) -> SoundedLink:
        return SoundedLink(shape, sender, spectra_at(shape, rows, frequency)[:, shape.used], latest)

    if (frequency := rough_frequency(shape, sender, samples)) is None:
        return 0, []
    frequency += link_at(frequency, samples[-1:]).turns_within()[0] / (shape.size / 2)
    if abs(turn := (link := link_at(frequency, samples)).turns_within().mean()) <= _SETTLED:
        return frequency, [link]
    frequency += turn / (shape.size / 2)
    return frequency, [link_at(frequency, samples)]


def _for_data(shape: Waveform) -> float:
    """From the amplitude of a sounding's subcarrier to that of a codeword's."""
    return math.sqrt(shape.data_power * shape.used.size / shape.size)


def _course(
    shape: Waveform, link: SoundedLink, slots: NDArray[np.intp], slot_samples: int, frequency: float
) -> LinkReport:
    """What one link did in these slots. Its floors are what it leaves unexplained."""
    times, gains, turns = (slots - slots[-1]) * float(slot_samples), link.gains, link.turns_within()
    phases = np.unwrap(-np.angle(gains * np.exp(1j * frequency * times)))
    slopes = np.diff(phases) / np.diff(slots)
    wobble = float(np.mean(np.diff(slopes * PERIOD) ** 2)) / 4
    left_over = squared(link.values - link.smooth).mean(axis=0)
    error = float(left_over.mean()) * (0.5 * link.taps.shape[1]) / shape.used.size
    moved = mean_power(link.smooth[-1] - gains[0] * link.smooth[0])
    motion = (
        max(0, moved - _SIGNIFICANT * error) / (mean_power(link.smooth[-1]) + TINY) / ((slots[-1] - slots[0]) / 2) ** 2
    )
    response = with_taps(link.window, _for_data(shape) * (link.taps[-1] if motion else link.mean_taps))
    grid = grid_for(shape, [link.window])
    levels = [level_of(grid.of_taps(link.window.first, _for_data(shape) * each)) for each in link.taps]
    levels = np.interp(range(slots[-1] - 3 * PERIOD, slots[-1] + 1, PERIOD), slots, levels).tolist()
    frequency += _frequency_left(turns / (shape.size / 2), times, phases)
    sounded = Sounded(frequency, _by_band(left_over), wobble, float(np.var(turns, ddof=1)))
    return LinkReport(0, False, response, tuple(levels), (), motion, sounded)


class Sounder:
    """What one radio hears in one sounding."""

    def __init__(self, shape: Waveform, receiver: int, schedule: Schedule) -> None:
        self._shape, self._receiver, self._schedule = shape, receiver, schedule
        self._most_taps, self._latest = frame.most_taps(schedule.stages), frame.sounded_delays(schedule.stages)
        self._heard: defaultdict[tuple[int, int | None], dict[int, Block]] = defaultdict(dict)  # by parity and sender

    def hear(self, slot: int, into: int, samples: Block) -> None:
        """The destination has no sibling, but measures the leaks in that turn."""
        schedule, receiver = self._schedule, self._receiver
        sender = speaker(schedule, receiver, slot, into)
        hears_noise = 0 <= into < SILENT_SLOTS and schedule.listens(schedule.listener(receiver, slot), slot)
        if sender is not None or hears_noise:
            self._heard[schedule.parity(receiver, slot), sender][slot] = samples

    def _report(self, parity: int, sender: int, heard: Mapping[int, Block]) -> LinkReport:
        """Of one sender's turn. `heard` is over the noise."""
        shape, schedule, samples = self._shape, self._schedule, np.array(list(heard.values()))
        frequency, own = _frequency(shape, sender, samples, self._latest)
        spectra = spectra_at(shape, samples, frequency)[:, shape.used]
        last = 0 if schedule.reuse else min(schedule.stages, self._receiver + LATER_STAGES)
        later = later_links(shape, spectra, own, range(sender + 2, last + 1, 2), self._latest, self._most_taps)
        if own:
            link = SoundedLink(shape, sender, without(spectra, later), self._latest) if later else own[0]
            report = _course(shape, link, np.array(list(heard)), samples.shape[1], frequency)
        else:
            floors = _by_band(squared(without(spectra, later)).mean(axis=0))
            report = LinkReport(0, False, ABSENT, (), sounded=Sounded(0, floors))
        assert report.sounded
        cleared = report.sounded.floors
        floors = tuple(np.sum([cleared, *(_by_band(squared(each.smooth).mean(axis=0)) for each in later)], 0).tolist())
        return structs.replace(
            report,
            parity=parity,
            is_sibling=sender == self._receiver,
            sounded=structs.replace(report.sounded, floors=floors, cleared=cleared if later else ()),
            noise=fmean(floors),
            later=tuple(
                Later(each.sender, with_taps(each.window, _for_data(shape) * each.mean_taps)) for each in later
            ),
        )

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
                links.append(self._report(parity, sender, usable))
        return scale, links
