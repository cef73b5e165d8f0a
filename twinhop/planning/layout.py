"""From a survey to the modem's plan for a span of slots, and to the flat chain that a scheme then meets."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from msgspec import structs

from twinhop.model.air_plan import HopPlan, Hops, Mode, parity_on_path
from twinhop.modem import header
from twinhop.modem.filters import TINY, Filters
from twinhop.modem.reports import BANDS
from twinhop.modem.responses import Powers, mean_power, sampled, squared
from twinhop.planning import allowance, grouping
from twinhop.planning.allowance import Lock
from twinhop.planning.grouping import Grouping, Heard, Option
from twinhop.planning.survey import Link, Survey
from twinhop.schemes.coded import REST_EVERY

_COARSE, _FINE = 128, 1024  # frequencies for the search, and for the final figures
_LEAK_SAFETY = 1.05  # a leak is measured in bands, and varies within them
_USUAL_DEVIATIONS = 4
_HARMLESS = 0.003  # the share that an idle relay's pilots may add to its sibling's noise
_CANNOT_SPREAD = "hd"
UNKNOWN_KIND = "any"
"""A stage whose scheme chooses for itself. Its errors may last until a rest."""


class Radios(NamedTuple):
    """What the planner is told of the hardware, as a data sheet would."""

    distortion: float  # a sender's, over its word, in one cell at full power
    walk: float  # an oscillator's phase variance over two slots


class Layout(NamedTuple):
    hops: tuple[Hops, ...]  # for each parity; without their gains
    kinds: tuple[str, ...]
    loop_gain: float
    errors: list[list[float]]  # to plan for, at each parity and receiver, on a word of unit power


class Outlook:
    """The survey as it is expected to be from slot `start` to slot `end`."""

    def __init__(self, survey: Survey, radios: Radios, target_loss: float, start: int, end: int) -> None:
        self._survey, self._radios, self._target_loss = survey, radios, target_loss
        self._ends, self._middle = (start, end), (start + end) / 2
        self._receivers = range(1, survey.stages + 2)

    def louder(self, factor: float) -> "Outlook":
        """If every radio sent with so many times the power."""
        return Outlook(self._survey.louder(factor), self._radios, self._target_loss, *self._ends)

    def _links(self, parity: int, receiver: int) -> tuple[Link, Link | None]:
        links = self._survey.links
        return links[parity, receiver, False], links[
            parity, receiver, True
        ] if receiver <= self._survey.stages else None

    def _leaks(self, parity: int, receiver: int, mode: Mode) -> list[Powers]:
        """Under half duplex, those who would send with the sibling rest when it does."""
        turns = (False,) if mode == "silent" else (False, True)
        return [
            _LEAK_SAFETY * np.repeat(self._survey.links[parity, receiver, turn].leak, _FINE // BANDS) for turn in turns
        ]

    def _floor(self, parity: int, receiver: int, mode: Mode) -> float:
        return 1 + sum(float(leak.mean()) for leak in self._leaks(parity, receiver, mode))

    def _heard(self, parity: int, receiver: int) -> Heard:
        previous, sibling = (
            squared(sampled(self._survey.shape, link.at(self._middle), _COARSE)) if link else np.zeros(_COARSE)
            for link in self._links(parity, receiver)
        )
        return Heard(
            previous, sibling, self._floor(parity, receiver, "ignored") + self._radios.distortion * (previous + sibling)
        )

    @cached_property
    def heard(self) -> list[list[Heard]]:
        return [[self._heard(parity, receiver) for receiver in self._receivers] for parity in (0, 1)]

    def _snrs(self, stage: int) -> tuple[float, float]:
        """Of the previous stage's cells and of the sibling's, in the worse parity."""
        hops = [heard[stage - 1] for heard in self.heard]
        previous, sibling = ([float(hop[side].mean() / hop.noise.mean()) for hop in hops] for side in (0, 1))
        return min(previous) + TINY, min(sibling) + TINY

    def can_lock(self, stage: int) -> bool:
        """A sibling that is too weak for the header is also too weak to need aligning."""
        return self._snrs(stage)[1] >= header.LEAST_SNR

    def natural_ratio(self, stage: int) -> float:
        hops = [heard[stage - 1] for heard in self.heard]
        return math.exp(np.mean([np.log((hop.sibling + TINY) / (hop.previous + TINY)) for hop in hops]) / 2)

    def _lock(self, locked: Sequence[bool]) -> Lock:
        snrs = [self._snrs(stage) for stage in self._receivers[:-1]]
        noises = [allowance.PILOT_NOISE * (1 / one + 1 / other) / 2 for one, other in snrs]
        weights = [is_locked * other / (one + other) for is_locked, (one, other) in zip(locked, snrs, strict=True)]
        in_loop = [noise if is_locked else None for noise, is_locked in zip(noises, locked, strict=True)]
        return allowance.best_lock(self._radios.walk, self._survey.jitter, in_loop, weights)

    def _allow(self, variances: Sequence[float], receiver: int, error: float, share: float, kind: str) -> float:
        """All hops together get a quarter of the target loss for their bad slots."""
        cost = REST_EVERY - 1 if kind in ("dpc", UNKNOWN_KIND) else 1 if kind == _CANNOT_SPREAD else receiver
        chance = self._target_loss / (4 * len(self._receivers) * cost)
        variance = [*variances, 0][receiver - 1]
        return allowance.with_allowance(error, share, variance, self._survey.jitter, self._radios.walk, chance)

    def searched(self, kinds: Sequence[Sequence[str]], loss: float) -> Layout:
        """The best for stages that may take these kinds, when a lattice search costs `loss` bits."""
        modes: dict[str, Mode] = {"cof": "aligned", "qmf": "known", "dpc": "known", "df": "ignored"}
        options = [
            [Option(kind, modes[kind] if self.can_lock(stage) else "ignored") for kind in allowed]
            for stage, allowed in enumerate(kinds, 1)
        ]
        likely_locked = [self._snrs(stage)[1] > 5 for stage in self._receivers[:-1]]
        allow = partial(self._allow, self._lock(likely_locked).variances)
        return self._layout(grouping.best_grouping(self.heard, options, allow, loss))

    def aligned(self, ratios: Sequence[complex]) -> Layout:
        """For any scheme: every sibling that can be locked arrives at its ratio, in both parities."""
        modes: list[Mode] = [
            "aligned" if ratio and self.can_lock(k) else "ignored" for k, ratio in enumerate(ratios, 1)
        ]
        return self._layout(grouping.fixed_grouping(self.heard, modes, ratios), UNKNOWN_KIND)

    def alone(self) -> Layout:
        """For half duplex, where no sibling sends a word."""
        stages = self._survey.stages
        return self._layout(grouping.fixed_grouping(self.heard, ["silent"] * stages, [0j] * stages), _CANNOT_SPREAD)

    def on_path(self, alone: Layout, path: int) -> Layout:
        """Half duplex over this path. The other's relays send pilots alone, so that it can still be measured."""
        hops = [list(each) for each in alone.hops]
        for stage in self._receivers[:-1]:
            parity = parity_on_path(path, stage)
            hops[parity][stage] = structs.replace(hops[parity][stage], pilot_level=self._harmless_level(parity, stage))
        return alone._replace(hops=tuple(map(tuple, hops)))

    def _harmless_level(self, parity: int, stage: int) -> float:
        """Pilots have cells of their own, but the sender's distortion and its phase noise spread over all."""
        heard, shape = self.heard[parity][stage - 1], self._survey.shape
        noise = self._floor(parity, stage, "silent") + self._radios.distortion * float(heard.previous.mean())
        pilots = float(heard.sibling.mean()) * shape.overhead_energy / (shape.block + shape.overhead_energy)
        spread = pilots * (self._radios.distortion + self._radios.walk)
        return min(1, math.sqrt(_HARMLESS * noise / (spread + TINY)))

    def _layout(self, chosen: Grouping, unknown_kind: str = "") -> Layout:
        modes: list[Mode] = [option.mode for option in chosen.options]
        lock = self._lock([mode in ("aligned", "known") for mode in modes])
        modes.append("silent" if modes[0] == "silent" else "ignored")  # the destination's
        hops = []
        for parity in (0, 1):
            groups = [group[parity] for group in chosen.groups]
            rows = [
                row
                for each in groups
                for row in zip((*each.ratios, 0j), each.error_weights, each.power_weights, strict=True)
            ]
            hops.append(
                tuple(
                    self._hop(parity, k, modes[k - 1], *rows[k - 1], [*lock.variances, 0][k - 1])
                    for k in self._receivers
                )
            )
        kinds = tuple(option.kind or unknown_kind for option in chosen.options)
        return Layout(tuple(hops), kinds, lock.gain, self.errors(tuple(hops), kinds))

    def _hop(
        self,
        parity: int,
        receiver: int,
        mode: Mode,
        ratio: complex,
        error_weight: float,
        power_weight: float,
        variance: float,
    ) -> HopPlan:
        previous, sibling = self._links(parity, receiver)
        measuring = allowance.PILOT_NOISE * sum(1 / snr for snr in self._snrs(receiver)) / 2 if sibling else 0
        return HopPlan(
            previous=previous.at(self._middle),
            sibling=sibling.at(self._middle) if sibling else None,
            mode=mode,
            floor=self._floor(parity, receiver, mode),
            ratio=ratio,
            error_weight=float(error_weight),
            power_weight=float(power_weight),
            usual_error=_USUAL_DEVIATIONS * math.sqrt(variance + measuring),
        )

    def errors(self, hops: tuple[Hops, ...], kinds: Sequence[str]) -> list[list[float]]:
        """What to plan for at each parity and receiver, if the modems follow these hops throughout the span."""
        variances = self._lock([hop.is_locked for hop in hops[0][:-1]]).variances
        respond, found = partial(sampled, self._survey.shape, count=_FINE), []
        for parity, own in enumerate(hops):
            filters, row = Filters(own, self._radios.distortion, respond), []
            for receiver, kind in zip(self._receivers, [*kinds, ""], strict=True):
                previous, sibling = self._links(parity, receiver)
                moves = previous.moves or (sibling is not None and sibling.moves)
                error = max(
                    filters.error(
                        receiver,
                        respond(previous.at(slot)),
                        respond(sibling.at(slot)) if sibling else None,
                        (previous.doubt(slot), sibling.doubt(slot) if sibling else 0),
                        self._leaks(parity, receiver, own[receiver - 1].mode),
                    )
                    for slot in self._ends[: 1 + moves]
                )
                row.append(self._allow(variances, receiver, error, filters.equaliser(receiver).sibling_share, kind))
            found.append(row)
        return found

    def sibling_amplitudes(self, hops: Hops) -> list[complex]:
        """Of each stage's sibling over its previous stage, as the scheme is to take them."""
        filters = Filters(hops, self._radios.distortion, partial(sampled, self._survey.shape))
        return [
            math.sqrt(mean_power(filters.equaliser(stage).sibling)) if hop.mode == "known" else hop.ratio
            for stage, hop in enumerate(hops[:-1], 1)
        ]


def with_gains(hops: Hops, gains: Sequence[float]) -> Hops:
    return tuple(structs.replace(hop, gain=gain) for hop, gain in zip(hops, gains, strict=True))
