"""Precoder design: from the CSI to the PHY's plan for a span of slots."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import structs

from twinhop.adaptation.fade_margin import HALF_DUPLEX, HopContext
from twinhop.adaptation.link_model import LinkModel
from twinhop.adaptation.precoder_search import (
    Grouping,
    GroupSpectrum,
    Option,
    ReceivedPowers,
    best_grouping,
    fixed_grouping,
)
from twinhop.model.air_plan import LOCKED, HopPlan, Hops, SiblingMode, depth_of
from twinhop.model.frame import LEAST_HEADER_SNR
from twinhop.model.schedule import LinkKey
from twinhop.model.vectors import TINY, mean_power, squared
from twinhop.phy.equaliser import Equaliser
from twinhop.phy.frequency_grid import COARSE, frequency_grid
from twinhop.phy.precoder import Precoders, groups

_HARMLESS = 0.003  # the share that an idle relay's pilots may add to its sibling's noise
_UNMEASURED = 0.03  # the pilots' amplitude for a relay that was off, and may come back loud and out of tune
_INAUDIBLE = 0.02  # a sibling's power over the noise, below which it is not worth passing on
_NEW_LOCK = 1.15  # a lock takes some slots to settle, so it must promise so much less error
_STALE = 10  # a lone sender's spectrum is flattened once the CSI's ageing reaches the inverse of this


class PrecoderSet(NamedTuple):
    hops: tuple[Hops, ...]  # for each parity; without their gains
    kinds: tuple[str, ...]
    errors: list[list[float]]  # to plan for, at each parity and receiver, on a codeword of unit power


class PrecoderDesign:
    def __init__(self, model: LinkModel, locked_now: Collection[int] | None = None) -> None:
        """`locked_now` has the stages that need no time to settle; None before the first plan."""
        self.model, self._csi, self._margin = model, model.csi, model.margin
        self._receivers = self._csi.schedule.receivers
        self._locked_now = self._receivers if locked_now is None else locked_now

    def _powers(self, parity: int, receiver: int) -> ReceivedPowers:
        csi = self._csi
        links = [csi.links[LinkKey(parity, receiver, side)] for side in (False, True)]
        previous, sibling = (squared(frequency_grid(csi.resources, COARSE).of(link.response)) for link in links)
        floor = 1 + sum(float(link.interference.mean()) for link in links)
        cancellable = sum(float((link.interference - link.uncancellable).mean()) for link in links)
        noise = floor + csi.distortion * (previous + sibling)
        return ReceivedPowers(previous, sibling, noise, np.full_like(previous, cancellable))

    @cached_property
    def powers(self) -> list[list[ReceivedPowers]]:
        return [[self._powers(parity, receiver) for receiver in self._receivers] for parity in (0, 1)]

    def _sibling_snrs(self, stage: int) -> list[float]:
        return [self._csi.snr(LinkKey(parity, stage, True)) for parity in (0, 1)]

    def can_lock(self, stage: int) -> bool:
        """A sibling that is too weak for the header is also too weak to need aligning."""
        return min(self._sibling_snrs(stage)) >= LEAST_HEADER_SNR

    def natural_ratio(self, stage: int) -> float:
        hops = [powers[stage - 1] for powers in self.powers]
        return math.exp(np.mean([np.log((hop.sibling + TINY) / (hop.previous + TINY)) for hop in hops]) / 2)

    def _mode(self, stage: int, kind: str) -> SiblingMode:
        has_interferers = any(self._csi.interferers(parity, stage) for parity in (0, 1))
        if kind == "qmf" and (has_interferers or max(self._sibling_snrs(stage)) > _INAUDIBLE):
            return "passed"
        if kind in ("cof", "dpc") and self.can_lock(stage):
            return "aligned" if kind == "cof" else "known"
        return "ignored"

    def _rough_error(self, hop: HopContext, mode: SiblingMode, last: int, error: float) -> float:
        """For the search. `last` is the last sender of the hop's group."""
        margin, first = self._margin, hop.receiver - 1 - hop.depth
        headroom = max(margin.headroom(hop.parity, k, k - first, "cof") for k in range(first, last + 1))
        error *= headroom * (1 + self.model.estimation_noise(hop.parity, hop.receiver, mode))
        is_locked, faded = mode in LOCKED, error * margin.fade(hop, self.model.is_interfered(hop, mode))
        factor = self.model.olla.factor(hop.receiver, is_locked, "locked" if last > first or is_locked else "free")
        is_new = is_locked and hop.receiver not in self._locked_now
        return margin.planned(hop, error, faded) * factor * (_NEW_LOCK if is_new else 1)

    def searched(self, kinds: Sequence[Sequence[str]], loss: float) -> PrecoderSet:
        """The best for stages that may take these kinds, when a lattice search costs `loss` bits."""
        options = [
            [Option(kind, self._mode(stage, kind)) for kind in allowed] for stage, allowed in enumerate(kinds, 1)
        ]
        return self._precoder_set(best_grouping(self.powers, options, self._rough_error, loss))

    def aligned(self, ratios: Sequence[complex], kind: str) -> PrecoderSet:
        """For any scheme: every sibling that can be locked arrives at its ratio, in both parities."""
        modes: list[SiblingMode] = [
            "aligned" if ratio and self.can_lock(k) else "ignored" for k, ratio in enumerate(ratios, 1)
        ]
        return self._precoder_set(fixed_grouping(self.powers, modes, ratios), kind)

    def alone(self) -> PrecoderSet:
        """For half duplex, where no sibling sends a codeword."""
        stages = self._csi.stages
        return self._precoder_set(fixed_grouping(self.powers, ["silent"] * stages, [0j] * stages), HALF_DUPLEX)

    def on_path(self, alone: PrecoderSet, path: int) -> PrecoderSet:
        """Half duplex over this path. The other's relays send pilots alone, so that it can still be measured."""
        hops = [list(each) for each in alone.hops]
        for stage in self._receivers[:-1]:
            parity = LinkKey.on_path(path, stage).parity
            hops[parity][stage] = structs.replace(
                hops[parity][stage], pilot_amplitude=self._harmless_amplitude(parity, stage)
            )
        return alone._replace(hops=tuple(map(tuple, hops)))

    def _harmless_amplitude(self, parity: int, stage: int) -> float:
        """Pilots have subcarriers of their own, but the sender's distortion and its phase noise spread over all."""
        csi, resources = self._csi, self._csi.resources
        if not csi.has_reported(parity, stage):
            return _UNMEASURED
        sibling, noise = LinkKey(parity, stage, True), csi.noise(parity, stage, with_sibling=False)
        pilots = csi.power(sibling) * resources.overhead_energy / (resources.block + resources.overhead_energy)
        return min(1, math.sqrt(_HARMLESS * noise / (pilots * (csi.distortion + 3 * csi.ici) + TINY)))

    def _precoder_set(self, chosen: Grouping, unknown_kind: str = "") -> PrecoderSet:
        modes: list[SiblingMode] = [option.mode for option in chosen.options]
        modes.append("silent" if unknown_kind == HALF_DUPLEX else "ignored")  # the destination's
        kinds = tuple(option.kind or unknown_kind for option in chosen.options)
        hops = []
        for parity in (0, 1):
            own: list[HopPlan] = []
            for group in chosen.groups:
                own += self._group(parity, len(own), group[parity], modes)
            hops.append(self._with_headroom(parity, tuple(own), kinds))
        return PrecoderSet(tuple(hops), kinds, self.model.planned(tuple(hops), kinds, is_new=True))

    def _group(self, parity: int, first: int, spectrum: GroupSpectrum, modes: Sequence[SiblingMode]) -> list[HopPlan]:
        csi, hops = self._csi, []
        shaping = 1 if spectrum.ratios else math.exp(-_STALE * self._margin.ageing)
        for index, ratio in enumerate((*spectrum.ratios, 0j)):
            receiver, mode = first + index + 1, modes[first + index]
            previous, sibling = (csi.links[LinkKey(parity, receiver, side)].response for side in (False, True))
            hop = HopPlan(
                previous=previous,
                sibling=sibling if csi.schedule.has_sibling(receiver) else None,
                mode=mode,
                noise_amplitude=csi.noise_amplitudes[csi.schedule.listener(receiver, parity)],
                noise=csi.noise(parity, receiver, with_sibling=mode != "silent", is_cancelling=mode == "passed"),
                ratio=ratio,
                error_weight=float(spectrum.error_weights[index]),
                power_weight=float(spectrum.power_weights[index]),
                shaping=shaping,
                interferers=csi.interferers(parity, receiver) if mode == "passed" else (),
            )
            hops.append(hop)
        return hops

    def _with_headroom(self, parity: int, hops: Hops, kinds: Sequence[str]) -> Hops:
        """Each group sends quietly enough for its locked senders to follow their links."""
        precoders, backed_off = Precoders(hops, self.model.grid), list(hops)
        for senders in groups(hops):
            headrooms = [
                self._margin.headroom(parity, k, depth_of(hops, k + 1), kinds[k - 1]) if k else 1 for k in senders
            ]
            for sender, headroom in zip(senders, headrooms, strict=True):
                backed_off[sender] = structs.replace(hops[sender], pilot_amplitude=min(1, headroom**-0.5))
            loudest = max(
                mean_power(precoders.of(k)) * max(1, each) for k, each in zip(senders, headrooms, strict=True)
            )
            backed_off[senders[0]] = structs.replace(backed_off[senders[0]], amplitude=loudest**-0.5)
        return tuple(backed_off)

    def sibling_amplitudes(self, hops: Hops) -> list[complex]:
        """Of each stage's sibling over its previous stage, as the scheme is to take them."""
        precoders = Precoders(hops, self.model.grid)
        return [
            hop.ratio
            if hop.mode == "aligned"
            else math.sqrt(
                mean_power(Equaliser(precoders, stage).weights(*precoders.planned(stage), hop.noise).sibling)
            )
            for stage, hop in enumerate(hops[:-1], 1)
        ]


def with_gains(hops: Hops, gains: Sequence[float]) -> Hops:
    return tuple(structs.replace(hop, gain=gain) for hop, gain in zip(hops, gains, strict=True))
