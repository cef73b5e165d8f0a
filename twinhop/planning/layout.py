"""From a survey to the modem's plan for a span of slots, and to the flat chain that a scheme then meets."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import structs

from twinhop.model.air_plan import LOCKED, HopPlan, Hops, Mode, depth_of, parity_on_path
from twinhop.model.frame import LEAST_HEADER_SNR
from twinhop.modem.filters import Filters, groups
from twinhop.modem.responses import TINY, grid, mean_power, squared
from twinhop.planning import grouping
from twinhop.planning.allowance import HALF_DUPLEX, Spot
from twinhop.planning.grouping import Grouping, Heard, Option, Shaped
from twinhop.planning.hop_errors import HopErrors
from twinhop.planning.reported_links import Key

_COARSE = 128  # points to the sample rate, for the search
_HARMLESS = 0.003  # the share that an idle relay's pilots may add to its sibling's noise
_UNMEASURED = 0.03  # the pilots' amplitude for a relay that was off, and may come back loud and out of tune
_INAUDIBLE = 0.02  # a sibling's power over the noise, below which it is not worth passing on
_NEW_LOCK = 1.15  # a lock takes some slots to settle, so it must promise so much less error
_STALE = 10  # a lone sender's spectrum is flattened once a link's shape drifts by the inverse of this


class Layout(NamedTuple):
    hops: tuple[Hops, ...]  # for each parity; without their gains
    kinds: tuple[str, ...]
    errors: list[list[float]]  # to plan for, at each parity and receiver, on a codeword of unit power


class Outlook:
    def __init__(self, model: HopErrors, locked_now: Collection[int] | None = None) -> None:
        """`locked_now` has the stages that need no time to settle; None before the first plan."""
        self.model, self._survey, self._allowance = model, model.survey, model.allowance
        self._receivers = range(1, self._survey.stages + 2)
        self._locked_now = self._receivers if locked_now is None else locked_now

    def _heard(self, parity: int, receiver: int) -> Heard:
        survey = self._survey
        links = [survey.links[Key(parity, receiver, side)] for side in (False, True)]
        previous, sibling = (squared(grid(survey.shape, _COARSE).of(link.response)) for link in links)
        floor = 1 + sum(float(link.leak.mean()) for link in links)
        later = np.full_like(previous, sum(float((link.leak - link.cleared).mean()) for link in links))
        return Heard(previous, sibling, floor + survey.distortion * (previous + sibling), later)

    @cached_property
    def heard(self) -> list[list[Heard]]:
        return [[self._heard(parity, receiver) for receiver in self._receivers] for parity in (0, 1)]

    def _sibling_snrs(self, stage: int) -> list[float]:
        return [self._survey.snr(Key(parity, stage, True)) for parity in (0, 1)]

    def can_lock(self, stage: int) -> bool:
        """A sibling that is too weak for the header is also too weak to need aligning."""
        return min(self._sibling_snrs(stage)) >= LEAST_HEADER_SNR

    def natural_ratio(self, stage: int) -> float:
        hops = [heard[stage - 1] for heard in self.heard]
        return math.exp(np.mean([np.log((hop.sibling + TINY) / (hop.previous + TINY)) for hop in hops]) / 2)

    def _mode(self, stage: int, kind: str) -> Mode:
        has_later = any(self._survey.later(parity, stage) for parity in (0, 1))
        if kind == "qmf" and (has_later or max(self._sibling_snrs(stage)) > _INAUDIBLE):
            return "passed"
        if kind in ("cof", "dpc") and self.can_lock(stage):
            return "aligned" if kind == "cof" else "known"
        return "ignored"

    def _rough_error(self, spot: Spot, mode: Mode, last: int, error: float) -> float:
        """For the search. `last` is the last sender of the hop's group."""
        allowance, first = self._allowance, spot.receiver - 1 - spot.depth
        headroom = max(allowance.headroom(spot.parity, k, k - first, "cof") for k in range(first, last + 1))
        error *= headroom * (1 + self.model.tracking_noise(spot.parity, spot.receiver, mode))
        is_locked, faded = mode in LOCKED, error * allowance.fade(spot, self.model.is_interfered(spot, mode))
        factor = self.model.lessons.factor(spot.receiver, is_locked, "locked" if last > first or is_locked else "free")
        is_new = is_locked and spot.receiver not in self._locked_now
        return allowance.planned(spot, error, faded) * factor * _NEW_LOCK**is_new

    def searched(self, kinds: Sequence[Sequence[str]], loss: float) -> Layout:
        """The best for stages that may take these kinds, when a lattice search costs `loss` bits."""
        options = [
            [Option(kind, self._mode(stage, kind)) for kind in allowed] for stage, allowed in enumerate(kinds, 1)
        ]
        return self._layout(grouping.best_grouping(self.heard, options, self._rough_error, loss))

    def aligned(self, ratios: Sequence[complex], kind: str) -> Layout:
        """For any scheme: every sibling that can be locked arrives at its ratio, in both parities."""
        modes: list[Mode] = [
            "aligned" if ratio and self.can_lock(k) else "ignored" for k, ratio in enumerate(ratios, 1)
        ]
        return self._layout(grouping.fixed_grouping(self.heard, modes, ratios), kind)

    def alone(self) -> Layout:
        """For half duplex, where no sibling sends a codeword."""
        stages = self._survey.stages
        return self._layout(grouping.fixed_grouping(self.heard, ["silent"] * stages, [0j] * stages), HALF_DUPLEX)

    def on_path(self, alone: Layout, path: int) -> Layout:
        """Half duplex over this path. The other's relays send pilots alone, so that it can still be measured."""
        hops = [list(each) for each in alone.hops]
        for stage in self._receivers[:-1]:
            parity = parity_on_path(path, stage)
            hops[parity][stage] = structs.replace(hops[parity][stage], pilot_level=self._harmless_level(parity, stage))
        return alone._replace(hops=tuple(map(tuple, hops)))

    def _harmless_level(self, parity: int, stage: int) -> float:
        """Pilots have subcarriers of their own, but the sender's distortion and its phase noise spread over all."""
        survey, shape = self._survey, self._survey.shape
        if not survey.has_reported(parity, stage):
            return _UNMEASURED
        sibling, noise = Key(parity, stage, True), survey.noise(parity, stage, with_sibling=False)
        pilots = survey.power(sibling) * shape.overhead_energy / (shape.block + shape.overhead_energy)
        return min(1, math.sqrt(_HARMLESS * noise / (pilots * (survey.distortion + 3 * survey.smear) + TINY)))

    def _layout(self, chosen: Grouping, unknown_kind: str = "") -> Layout:
        modes: list[Mode] = [option.mode for option in chosen.options]
        modes.append("silent" if unknown_kind == HALF_DUPLEX else "ignored")  # the destination's
        kinds = tuple(option.kind or unknown_kind for option in chosen.options)
        hops = []
        for parity in (0, 1):
            own: list[HopPlan] = []
            for group in chosen.groups:
                own += self._group(parity, len(own), group[parity], modes)
            hops.append(self._with_headroom(parity, tuple(own), kinds))
        return Layout(tuple(hops), kinds, self.model.planned(tuple(hops), kinds, is_new=True))

    def _group(self, parity: int, first: int, shaped: Shaped, modes: Sequence[Mode]) -> list[HopPlan]:
        survey, hops = self._survey, []
        shaping = 1 if shaped.ratios else math.exp(-_STALE * self._allowance.drift)
        for index, ratio in enumerate((*shaped.ratios, 0j)):
            receiver, mode = first + index + 1, modes[first + index]
            previous, sibling = (survey.links[Key(parity, receiver, side)].response for side in (False, True))
            hop = HopPlan(
                previous=previous,
                sibling=sibling if receiver <= survey.stages and not survey.schedule.reuse else None,
                mode=mode,
                scale=survey.scales[survey.schedule.listener(receiver, parity)],
                noise=survey.noise(parity, receiver, with_sibling=mode != "silent", is_cancelling=mode == "passed"),
                ratio=ratio,
                error_weight=float(shaped.error_weights[index]),
                power_weight=float(shaped.power_weights[index]),
                shaping=shaping,
                later=survey.later(parity, receiver) if mode == "passed" else (),
            )
            hops.append(hop)
        return hops

    def _with_headroom(self, parity: int, hops: Hops, kinds: Sequence[str]) -> Hops:
        """Each group sends quietly enough for its locked senders to follow their links."""
        filters, backed_off = Filters(hops, self.model.grid), list(hops)
        for senders in groups(hops):
            headrooms = [
                self._allowance.headroom(parity, k, depth_of(hops, k + 1), kinds[k - 1]) if k else 1 for k in senders
            ]
            for sender, headroom in zip(senders, headrooms, strict=True):
                backed_off[sender] = structs.replace(hops[sender], pilot_level=min(1, headroom**-0.5))
            loudest = max(
                mean_power(filters.precoder(k)) * max(1, each) for k, each in zip(senders, headrooms, strict=True)
            )
            backed_off[senders[0]] = structs.replace(backed_off[senders[0]], level=loudest**-0.5)
        return tuple(backed_off)

    def sibling_amplitudes(self, hops: Hops) -> list[complex]:
        """Of each stage's sibling over its previous stage, as the scheme is to take them."""
        filters = Filters(hops, self.model.grid)
        return [
            hop.ratio
            if hop.mode == "aligned"
            else math.sqrt(mean_power(filters.equaliser(stage, *filters.planned(stage), hop.noise).sibling))
            for stage, hop in enumerate(hops[:-1], 1)
        ]


def with_gains(hops: Hops, gains: Sequence[float]) -> Hops:
    return tuple(structs.replace(hop, gain=gain) for hop, gain in zip(hops, gains, strict=True))
