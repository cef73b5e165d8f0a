"""A radio's crystal. It drives both the carrier and the sample clock, is off by a fixed share, and wanders.

The synthesiser adds phase noise to the carrier alone: a random walk, and an independent jump in each slot.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels import randomness
from twinhop.kernels.blocks import turned
from twinhop.model.samples import Block
from twinhop.model.tuning import TRIMS_KEPT, Trim
from twinhop.settings.real_air import RealAir

_KNOT = 64  # samples between the walk's draws; the phase is a straight line between them
_CHUNK = 1024  # slots whose steps are drawn together


class _Course(NamedTuple):
    """Untrimmed, at the start of each slot of a chunk and of the next chunk's first."""

    walk: NDArray[np.float64]  # radians
    error: NDArray[np.float64]  # a share of the frequency
    ahead: NDArray[np.float64]  # samples


class Crystal:
    """Its state in any slot follows from the seed and the trims, in whatever order the slots are asked for."""

    def __init__(self, seed: int, name: str, slot_samples: int, air: RealAir) -> None:
        self._key, self._samples = (seed, "oscillator", name), slot_samples
        self._radians_per_sample = math.tau * air.carrier_hz / air.sample_rate_hz
        self._walk = math.radians(air.phase_walk_deg) * math.sqrt(1000 / air.sample_rate_hz)  # in one sample
        self._wander = 1e-9 * air.wander_ppb * math.sqrt(slot_samples / air.sample_rate_hz)  # in one slot
        self._jump = math.radians(air.phase_jump_deg)
        draws = randomness.generator(*self._key)
        self.offset = 1e-6 * air.offset_ppm * draws.uniform(-1, 1)
        self._chunk_starts = [(draws.uniform(0, math.tau), self.offset, 0.0)]
        self._course = lru_cache(maxsize=2)(self._draw_course)
        self._knots = np.arange(0, slot_samples + _KNOT, _KNOT).clip(max=slot_samples)
        self._deviations = self._walk * np.sqrt(2 * np.diff(self._knots))
        self._trims = {0: Trim()}
        self._at_ends = lru_cache(maxsize=4)(self._find_ends)
        self.early = lru_cache(maxsize=2)(self._find_early)
        """The samples by which this radio starts a slot before its true time, and ends it."""

    def trim(self, first_slot: int, trim: Trim) -> None:
        self._trims = dict(sorted((self._trims | {first_slot: trim}).items())[-TRIMS_KEPT:])
        self._at_ends.cache_clear()
        self.early.cache_clear()

    def _draw_course(self, chunk: int) -> _Course:
        walk, error, ahead = self._chunk_starts[chunk]
        steps = randomness.generator(*self._key, "chunk", chunk).standard_normal((2, _CHUNK))
        walks, errors = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))
        errors = error + self._wander * errors
        aheads = ahead + self._samples * np.r_[0, errors[:-1].cumsum()]
        return _Course(walk + self._walk * math.sqrt(self._samples) * walks, errors, aheads)

    def _find_ends(self, slot: int) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
        """The walk and the samples gained, at the slot's start and end, and the place of the boundary."""
        chunk, index = divmod(slot, _CHUNK)
        while len(self._chunk_starts) <= chunk:
            walk, error, ahead = self._course(len(self._chunk_starts) - 1)
            self._chunk_starts.append((walk[-1], error[-1], ahead[-1]))
        first = max((first for first in self._trims if first <= slot), default=min(self._trims))
        course, trim = self._course(chunk), self._trims[first]
        trimmed = [trim.gained_after(end - first, self._samples) for end in (slot, slot + 1)]
        return course.walk[index : index + 2], course.ahead[index : index + 2] + trimmed, trim.boundary

    def _find_early(self, slot: int) -> NDArray[np.float64]:
        _, ahead, boundary = self._at_ends(slot)
        return ahead + boundary

    def phases(self, slot: int) -> NDArray[np.float64]:
        """The carrier's, at the slot's knots. The walk is a Brownian bridge between its values at the two ends."""
        walk, ahead, _ = self._at_ends(slot)
        start, end = walk + self._radians_per_sample * ahead
        draws = randomness.gaussian(self._knots.size - 1, *self._key, slot)
        inside = np.concatenate([[0], (draws.real * self._deviations).cumsum()])
        jump = self._jump * math.sqrt(2) * float(draws[0].imag)
        rise = (end - start - inside[-1]) * self._knots / self._samples
        return np.asarray(math.remainder(start, math.tau) + jump + inside + rise)

    def mixed(self, block: Block, slot: int, way: int) -> Block:
        """Up (1) with the carrier, or down (-1)."""
        return turned(block, way * self.phases(slot), _KNOT)
