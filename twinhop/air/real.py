"""Real air, in the time domain: a link of its own for each pair of radios, and a crystal for each radio.

A sender adds its distortion and mixes up. Each link filters that, late or early by the two radios' clocks. The listener
mixes down, and scales all that it hears by its own gain. Nobody sends or hears in the gap at the start of a slot.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twinhop.air.conditions import Conditions
from twinhop.air.convolution import Convolver, moments, moments_needed
from twinhop.air.crystal import Crystal
from twinhop.air.link_draws import chain_paths, site_paths
from twinhop.air.medium import Blocks, Medium
from twinhop.kernels import randomness
from twinhop.model.samples import Block

_MOST_KEPT = 400  # still links' responses; with strong leaks a long chain has thousands
_LAG_STEP = 2**-14  # samples, to which a link's lag is rounded, so that its pulses or its response can be kept
_SHIFT_STEP = 32  # samples; listeners whose clocks agree this well share the spectra of what a sender radiates
_OWN_ERROR = 1e-3  # the emulation's, over the noise
_COARSEST = 3e-3  # and its amplitude over the signal


class _Arrival(NamedTuple):
    """One sender's block at one listener."""

    pair: tuple[str, str]  # its sender and its listener
    sender: int
    sent_in: int  # the slot, which for a late echo is the one before
    gain: complex
    block: Block
    lags: NDArray[np.float64]  # in samples, at the start and the end of the listener's slot


class RealMedium(Medium):
    def __init__(self, conditions: Conditions) -> None:
        super().__init__(conditions)
        assert conditions.real_air
        self._air = air = conditions.real_air
        self._gap, samples, seed = air.gap_samples, conditions.slot_samples, conditions.seed
        self._duty = 1 - self._gap / samples
        self.crystals = {name: Crystal(seed, name, samples, air) for name in self.schedule.positions}
        self.receiver_gains = {
            name: 10 ** (air.receiver_gain_db * randomness.generator(seed, "receiver", name).uniform(-1, 1) / 20)
            for name in self.schedule.positions
        }
        self.paths = site_paths(conditions, self._loudest) if conditions.site else chain_paths(conditions, self.links)
        """By sender and listener."""
        self._most_slip = 4e-6 * air.offset_ppm * samples + 2
        longest = max(paths.length for paths in self.paths.values())
        self._convolver = Convolver(samples, longest + math.ceil(_SHIFT_STEP + self._most_slip))
        loudest = max(abs(gain) for links in self.links.values() for gain in links.values())
        self._precision = min(_COARSEST, math.sqrt(_OWN_ERROR / self._chain.snr) / loudest)
        self._still_response = lru_cache(_MOST_KEPT)(lambda pair, lag: self._responses(pair, [0], [lag]))
        self._radiated: dict[tuple[int, int, int], Block] = {}
        self._earlier: dict[int, tuple[int, Blocks]] = {}  # each receiver's last slot, with its blocks

    def _relative_power(self, block: Block) -> float:
        """The gap does not count, so nobody can send louder because of it."""
        return super()._relative_power(block) / self._duty

    def _arrivals(self, receiver: int, slot: int, blocks: Blocks) -> Iterator[_Arrival]:
        listener, samples = self.schedule.listener(receiver, slot), self._conditions.slot_samples
        early, (last_slot, last_blocks) = self.crystals[listener].early(slot), self._earlier.get(receiver, (-1, {}))
        self._earlier[receiver] = slot, {sender: blocks[sender] for sender in self.links[receiver]}
        if not self.schedule.listens(listener, slot):
            return
        for sent_in, sent in [(slot, blocks), *[(last_slot, last_blocks)] * (last_slot == slot - 1)]:
            for sender, gain, block in self._senders(receiver, sent_in, sent, slot - sent_in):
                pair = (name := self.schedule.transmitter(sender, sent_in)), listener
                if not (paths := self.paths.get(pair)):
                    continue
                lags = early - self.crystals[name].early(slot) + (paths.flight - (slot - sent_in) * samples)
                if max(lags) + samples + paths.length > self._gap:
                    yield _Arrival(pair, sender, sent_in, gain * paths.gain, block, lags)

    def _input(self, arrival: _Arrival, delay: int) -> Block:
        """At least two listeners need it, so the latest ones are kept."""
        if (key := (arrival.sender, arrival.sent_in, delay)) not in self._radiated:
            sender, slot, block = arrival.sender, arrival.sent_in, arrival.block
            samples = randomness.gaussian(block.size, self._conditions.seed, "distortion", sender, slot)
            samples *= np.float32(self._air.evm * math.sqrt(self._relative_power(block) * self._chain.snr))
            samples += block
            samples[: self._gap] = 0
            samples = self.crystals[self.schedule.transmitter(sender, slot)].mixed(samples, slot, 1)
            self._radiated[key] = self._convolver.input(samples, delay)
            if len(self._radiated) > 2 * len(self.links) + 16:
                del self._radiated[next(iter(self._radiated))]
        return self._radiated[key]

    def _responses(self, pair: tuple[str, str], slots: Iterable[float], lags: Iterable[float]) -> Block:
        slot_seconds = self._conditions.slot_samples / self._air.sample_rate_hz
        taps = [self.paths[pair].taps(slot * slot_seconds, lag) for slot, lag in zip(slots, lags, strict=True)]
        return self._convolver.responses(taps)

    def _filtered(self, arrival: _Arrival, slot: int, count: int) -> Block:
        """Its spectra, for each of so many moments of the slot."""
        start, slip = arrival.lags[0], min(max(arrival.lags[1] - arrival.lags[0], -self._most_slip), self._most_slip)
        delay = _SHIFT_STEP * math.floor((start + min(0, slip)) / _SHIFT_STEP + 0.5) - _SHIFT_STEP // 2
        lags = (np.rint((start - delay + slip * moments(count)) / _LAG_STEP) * _LAG_STEP).tolist()
        if self._air.doppler_hz or count > 1:
            responses = self._responses(arrival.pair, slot + moments(count), lags)
        else:
            responses = self._still_response(arrival.pair, lags[0])
        return self._input(arrival, delay) * (responses * np.complex64(arrival.gain))[:, None]

    def _with_noise(self, receiver: int, slot: int, blocks: Blocks) -> Block:
        heard = self._noise[receiver].gaussian(self._conditions.slot_samples, slot)
        if not (arrivals := list(self._arrivals(receiver, slot, blocks))):
            return heard
        slip = max(abs(arrival.lags[1] - arrival.lags[0]) for arrival in arrivals)
        doppler = self._air.doppler_hz * heard.size / self._air.sample_rate_hz
        count = moments_needed(math.tau * (doppler + slip / 2), self._precision)
        total = self._filtered(arrivals[0], slot, count)
        for arrival in arrivals[1:]:
            total += self._filtered(arrival, slot, count)
        heard += self.crystals[self.schedule.listener(receiver, slot)].mixed(self._convolver.output(total), slot, -1)
        return heard

    def hear(self, receiver: int, slot: int, blocks: Blocks) -> Block:
        heard = super().hear(receiver, slot, blocks)
        listener = self.schedule.listener(receiver, slot)
        heard[: self._gap if self.schedule.listens(listener, slot) else None] = 0
        heard *= np.float32(self.receiver_gains[listener])
        return heard


def medium_for(conditions: Conditions) -> Medium:
    return RealMedium(conditions) if conditions.real_air else Medium(conditions)
