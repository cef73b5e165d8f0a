"""Precoder design: from the CSI to each hop's part of a plan."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import structs

from twinhop.adaptation.link_model import HopContext, LinkModel
from twinhop.adaptation.precoder_search import (
    Grouping,
    GroupSpectrum,
    Option,
    ReceivedPowers,
    best_grouping,
    fixed_grouping,
)
from twinhop.lattice.fitting import loss_a_search
from twinhop.model.air_plan import HopPlan, Hops, Mode, SiblingMode, depth_of, rounded
from twinhop.model.frame import LEAST_HEADER_SNR
from twinhop.model.schedule import LinkKey
from twinhop.model.vectors import TINY, mean_power, squared
from twinhop.phy.frequency_grid import COARSE, frequency_grid
from twinhop.phy.precoder import Precoders, groups
from twinhop.phy.side_information import QUANTISATION_NOISE, side_information_of


class PrecoderSet(NamedTuple):
    hops: tuple[Hops, ...]  # for each parity
    kinds: tuple[str, ...]
    errors: list[list[float]]  # at each parity and receiver, on a codeword of unit power

    def mode(self, scheme: str) -> Mode:
        passed = [(stage, hop) for own in self.hops for stage, hop in enumerate(own, 1) if hop.mode == "passed"]
        ratios = tuple(tuple(hop.ratio for hop in own[:-1]) for own in self.hops)
        cancelled = sorted({(stage, each.sender) for stage, hop in passed for each in hop.interferers})
        siblings = tuple(hop.mode for hop in self.hops[0])
        return Mode(scheme, siblings, self.kinds, ratios if "aligned" in siblings else (), tuple(cancelled))


class PrecoderDesign:
    def __init__(self, model: LinkModel) -> None:
        self.model, self._csi, self._parameters = model, model.csi, model.config.parameters
        self._receivers = self._csi.schedule.receivers
        self.shaping = round(math.exp(-self._parameters.stale_spectrum * model.ageing), 2)
        """Of a lone sender."""

    def _powers(self, parity: int, receiver: int) -> ReceivedPowers:
        csi = self._csi
        links = [csi.links[LinkKey(parity, receiver, side)] for side in (False, True)]
        previous, sibling = (squared(frequency_grid(csi.resources, COARSE).of(link.response)) for link in links)
        floor = csi.floors[parity, receiver] + sum(float(link.interference.mean()) for link in links)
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

    def _sibling_mode(self, stage: int, kind: str) -> SiblingMode:
        """A sibling is passed on if that takes out more noise than it adds."""
        has_interferers = any(self._csi.interferers(parity, stage) for parity in (0, 1))
        if kind == "qmf" and (has_interferers or max(self._sibling_snrs(stage)) > 2 * QUANTISATION_NOISE):
            return "passed"
        if kind in ("cof", "dpc") and self.can_lock(stage):
            return "aligned" if kind == "cof" else "known"
        return "ignored"

    def _rough_error(self, hop: HopContext, mode: SiblingMode, last: int, error: float) -> float:
        """For the search. `last` is the last sender of the hop's group."""
        sides = (False,) if mode in ("ignored", "silent") else (False, True)
        estimation = sum(self.model.estimation_errors[LinkKey(hop.parity, hop.receiver, side)] for side in sides)
        headroom = self.model.headroom(last - (hop.receiver - 1 - hop.depth))
        return self.model.with_locks(hop, error * headroom * (1 + estimation))

    def searched(self, kinds: Sequence[Sequence[str]]) -> PrecoderSet:
        """The best for stages that may take these kinds."""
        options = [
            [Option(kind, self._sibling_mode(stage, kind)) for kind in allowed]
            for stage, allowed in enumerate(kinds, 1)
        ]
        loss = loss_a_search(self.model.config.goal, len(self._receivers))
        return self._precoder_set(best_grouping(self.powers, options, self._rough_error, loss, self._parameters))

    def refreshed(self, mode: Mode) -> PrecoderSet:
        """New precoders for a mode that is running."""
        options = list(map(Option, mode.kinds, mode.siblings))
        return self._precoder_set(fixed_grouping(self.powers, options, mode.ratios or [(), ()], self._parameters))

    def aligned(self, ratios: Sequence[complex]) -> PrecoderSet:
        """For any scheme: every sibling that can be locked arrives at its ratio, in both parities."""
        options = [
            Option("", "aligned" if ratio and self.can_lock(k) else "ignored") for k, ratio in enumerate(ratios, 1)
        ]
        return self._precoder_set(fixed_grouping(self.powers, options, [ratios] * 2, self._parameters))

    def alone(self) -> PrecoderSet:
        """For half duplex, where no sibling sends a codeword."""
        options = [Option("df", "silent")] * self._csi.stages
        return self._precoder_set(fixed_grouping(self.powers, options, [(), ()], self._parameters), "silent")

    def on_path(self, alone: PrecoderSet, path: int) -> PrecoderSet:
        """Half duplex over this path. The other's relays send quiet pilots, so that it can still be measured."""
        hops = [list(each) for each in alone.hops]
        for stage in self._receivers[:-1]:
            parity = LinkKey.on_path(path, stage).parity
            hops[parity][stage] = structs.replace(
                hops[parity][stage], pilot_amplitude=self._harmless_amplitude(parity, stage)
            )
        return alone._replace(hops=tuple(map(tuple, hops)))

    def _harmless_amplitude(self, parity: int, stage: int) -> float:
        """Pilots have subcarriers of their own, but the sender's distortion spreads over all."""
        csi, resources = self._csi, self._csi.resources
        sibling, noise = LinkKey(parity, stage, True), csi.noise(parity, stage, with_sibling=False)
        pilots = csi.power(sibling) * resources.overhead_energy / (resources.block + resources.overhead_energy)
        return rounded(min(1, math.sqrt(self._parameters.harmless_pilots * noise / (pilots * csi.distortion + TINY))))

    def for_plan(self, hops: Sequence[Hops], modes: Collection[Mode]) -> tuple[Hops, ...]:
        """A relay has side information, and follows later stages, only if it quantises in one of these modes."""

        def finished(stage: int, hop: HopPlan) -> HopPlan:
            if all(mode.siblings[stage - 1] != "passed" for mode in modes):
                return structs.replace(hop, interferers=(), cancellable=(0, 0))
            hop = structs.replace(hop, noise=rounded(hop.noise - sum(hop.cancellable)))
            return structs.replace(
                hop, side_bytes=side_information_of(self._csi.resources, stage, hop, self.ageing).size
            )

        return tuple(tuple(finished(stage, hop) for stage, hop in enumerate(own, 1)) for own in hops)

    @property
    def ageing(self) -> float:
        return rounded(self.model.ageing)

    def _precoder_set(self, chosen: Grouping, at_the_destination: SiblingMode = "ignored") -> PrecoderSet:
        modes = [*(option.mode for option in chosen.options), at_the_destination]
        hops = []
        for parity in (0, 1):
            own: list[HopPlan] = []
            for group in chosen.groups:
                own += self._group(parity, len(own), group[parity], modes)
            hops.append(self._with_headroom(tuple(own)))
        return PrecoderSet(tuple(hops), tuple(option.kind for option in chosen.options), self.model.errors(hops))

    def _hop(self, parity: int, receiver: int, mode: SiblingMode) -> HopPlan:
        csi = self._csi
        previous, sibling = (csi.links[LinkKey(parity, receiver, side)] for side in (False, True))
        interference, left = np.mean([each[1:3] for each in (previous, sibling)], axis=2).T
        return HopPlan(
            previous=previous.response,
            sibling=sibling.response if csi.schedule.has_sibling(receiver) else None,
            mode=mode,
            noise_amplitude=csi.noise_amplitudes[csi.schedule.listener(receiver, parity)],
            noise=rounded(csi.noise(parity, receiver)),
            floor=csi.floors[parity, receiver],
            distortion=rounded(csi.distortion),
            interference=(rounded(interference[0]), rounded(interference[1])),
            cancellable=(rounded(interference[0] - left[0]), rounded(interference[1] - left[1])),
            interferers=csi.interferers(parity, receiver),
        )

    def _group(self, parity: int, first: int, spectrum: GroupSpectrum, modes: Sequence[SiblingMode]) -> list[HopPlan]:
        if not spectrum.ratios:
            return [structs.replace(self._hop(parity, first + 1, modes[first]), shaping=self.shaping)]
        return [
            structs.replace(
                self._hop(parity, first + index + 1, modes[first + index]),
                ratio=ratio,
                error_weight=rounded(spectrum.error_weights[index]),
                power_weight=rounded(spectrum.power_weights[index]),
            )
            for index, ratio in enumerate((*spectrum.ratios, 0j))
        ]

    def _with_headroom(self, hops: Hops) -> Hops:
        """Each group sends quietly enough for its locked senders to follow their links."""
        precoders, backed_off = Precoders(hops, self.model.grid), list(hops)
        for senders in groups(hops):
            headrooms = [self.model.headroom(depth_of(hops, k + 1)) for k in senders]
            for sender, headroom in zip(senders, headrooms, strict=True):
                backed_off[sender] = structs.replace(hops[sender], pilot_amplitude=rounded(headroom**-0.5))
            loudest = max(mean_power(precoders.of(k)) * each for k, each in zip(senders, headrooms, strict=True))
            backed_off[senders[0]] = structs.replace(backed_off[senders[0]], amplitude=min(1, rounded(loudest**-0.5)))
        return tuple(backed_off)
