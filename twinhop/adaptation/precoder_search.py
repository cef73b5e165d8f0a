"""Which stages align, at which ratios, and where the chain of precoders is better broken.

Each aligned stage multiplies the ripple that its group's senders must share. A stage that quantises or ignores its
sibling ends a group, and the next one starts afresh. A beam search grows each possible group, stage by stage, for
even and odd slots apart. One pass from the destination back then picks the groups, by the rules of `theory.rules`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twinhop.adaptation.link_model import HopContext
from twinhop.adaptation.parameters import Parameters
from twinhop.model.air_plan import LOCK_RANGE, SiblingMode
from twinhop.model.vectors import TINY, Powers
from twinhop.theory.alignment import gaussian_integers
from twinhop.theory.equalising import mmse_error
from twinhop.theory.equations import norm
from twinhop.theory.rules import log_error_before


class ReceivedPowers(NamedTuple):
    """One receiver in slots of one parity: powers at each frequency, with both senders flat and at the limit."""

    previous: Powers
    sibling: Powers
    noise: Powers
    cancellable: Powers  # the part of that noise which is cancelled behind a quantising stage


class Option(NamedTuple):
    kind: str
    mode: SiblingMode


class GroupSpectrum(NamedTuple):
    """A group in slots of one parity. It has a hop for each sender; the last one is not aligned."""

    ratios: tuple[complex, ...]
    error_weights: Powers
    power_weights: Powers
    errors: Powers


class Grouping(NamedTuple):
    options: tuple[Option, ...]  # for each stage
    groups: tuple[tuple[GroupSpectrum, ...], ...]  # each group's, for each parity
    log_error: float  # as in `theory.rules.log_error_before`


ErrorToPlanFor = Callable[[HopContext, SiblingMode, int, float], float]
"""From a hop, its mode, its group's last sender and its mean squared error, to the error to plan for."""


def likely_ratios(powers: ReceivedPowers, parameters: Parameters) -> list[complex]:
    """The ratios b2 / b1 of the equations (1, b) and (b, 1) that lie nearest to that of the two links."""
    moduli, integers = (each[1:] for each in gaussian_integers())
    natural = float(np.mean(np.log((powers.sibling + TINY) / (powers.previous + TINY)))) / 2
    wanted = natural + np.linspace(-1, 1, parameters.beam) * math.log(LOCK_RANGE) / 2  # 6 dB either side
    nearest = abs(np.log(moduli)[:, None] - abs(wanted)).argmin(axis=0)
    return list(
        dict.fromkeys(complex(b if log >= 0 else 1 / b) for b, log in zip(integers[nearest], wanted, strict=True))
    )


def group_spectra(
    hops: Sequence[ReceivedPowers], candidates: Sequence[tuple[complex, ...]], parameters: Parameters
) -> list[GroupSpectrum]:
    """For each candidate's ratios, the shared spectrum that makes the worst hop best.

    The weights are Lagrange multipliers. Each step raises those of the worst hops and of the loudest senders.
    The axes are the candidate, the hop, and the frequency.
    """
    previous, sibling, noise, _ = (np.array(each) + TINY for each in zip(*hops, strict=True))
    sizes = np.array([[*map(norm, ratios), 0] for ratios in candidates])[..., None]  # |b2 / b1|^2
    first = np.maximum(1, 1 / np.where(sizes, sizes, 1))  # |b1|^2
    growth = (sizes * previous / sibling)[:, :-1]  # of the power that each aligned sender needs, over the one before
    needed = np.cumprod(np.pad(growth, ((0, 0), (1, 0), (0, 0)), constant_values=1), axis=1)
    arriving = previous * needed
    error_weights, power_weights = (first * noise).mean(axis=2), 1 / needed.mean(axis=2)
    tried = []
    for _ in range(parameters.multiplier_steps if hops[1:] else 1):  # a lone sender has nothing to share
        benefit = (error_weights[..., None] / arriving).sum(axis=1)
        shared = np.sqrt(benefit / (power_weights[..., None] * needed).sum(axis=1))
        sent = (shared[:, None] * needed).mean(axis=2)
        loudest = sent.max(axis=1, keepdims=True)
        snr = (1 + sizes) * arriving * (shared / loudest)[:, None] / noise
        errors = mmse_error(snr, sent=first * (1 + sizes))
        tried.append((error_weights, power_weights, errors))
        error_steps = (errors / errors.max(axis=1, keepdims=True)) ** parameters.multiplier_exponent
        power_steps = (sent / loudest) ** parameters.multiplier_exponent
        error_weights = error_weights * error_steps + TINY * error_weights.max(axis=1, keepdims=True)
        power_weights = power_weights * power_steps + TINY * power_weights.min(axis=1, keepdims=True)
    steps = np.array(tried)  # by step, then the three, then candidate and hop
    best = steps[:, 2].max(axis=2).argmin(axis=0)
    return [GroupSpectrum(ratios, *steps[best[index], :, index]) for index, ratios in enumerate(candidates)]


def closing(powers: ReceivedPowers, mode: SiblingMode) -> ReceivedPowers:
    if mode == "passed" and powers.cancellable.any():
        return powers._replace(noise=powers.noise - powers.cancellable)
    return powers._replace(noise=powers.noise + powers.sibling) if mode == "ignored" else powers


class _Search:
    def __init__(
        self,
        powers: Sequence[Sequence[ReceivedPowers]],
        options: Sequence[Sequence[Option]],
        to_plan_for: ErrorToPlanFor,
        loss: float,
        parameters: Parameters,
    ) -> None:
        self._parameters = parameters
        self._powers, self._to_plan_for, self._loss = powers, to_plan_for, loss
        self._options = [*options, [Option("", "silent")]]  # the destination's hop closes the last group

    def _best_few(self, hops: Sequence[ReceivedPowers], beam: Sequence[tuple[complex, ...]]) -> list[GroupSpectrum]:
        spectra = group_spectra(hops, beam, self._parameters)
        return sorted(spectra, key=lambda each: each.errors.max())[: self._parameters.beam]

    def _grown(self, first: int) -> Iterator[tuple[int, list[list[GroupSpectrum]]]]:
        """For each last sender that a group from `first` can have, the beam of each parity."""
        beams: list[list[tuple[complex, ...]]] = [[()] for _ in self._powers]
        for last in range(first, len(self._options)):
            spectra = [
                self._best_few(powers[first : last + 1], beam) for powers, beam in zip(self._powers, beams, strict=True)
            ]
            yield last, spectra
            modes = {option.mode for option in self._options[last]}
            if "aligned" not in modes or (len(modes) > 1 and last - first + 1 >= self._parameters.longest_group):
                return
            beams = [
                [(*each.ratios, ratio) for each in beam for ratio in likely_ratios(powers[last], self._parameters)]
                for powers, beam in zip(self._powers, spectra, strict=True)
            ]

    def _log_error(self, parity: int, first: int, spectrum: GroupSpectrum, option: Option, onward: float) -> float:
        """Of a group in one parity, given that of everything after it."""
        end = first + len(spectrum.ratios)
        powers, share = self._powers[parity][end], 0.0
        if option.mode == "known":
            share = float(powers.sibling.mean() / (powers.sibling + powers.previous + TINY).mean())
        last_hop = HopContext(parity, end + 1, end - first, share, is_mixed=end > first)
        error = self._to_plan_for(last_hop, option.mode, end, spectrum.errors[-1])
        total = log_error_before(math.log(error), onward, option.kind == "qmf", self._loss)
        for depth, ratio in enumerate(spectrum.ratios):
            hop = HopContext(parity, first + depth + 1, depth, norm(ratio) / (1 + norm(ratio)), is_mixed=True)
            b1 = max(1, 1 / norm(ratio))  # squared
            error = b1 * self._to_plan_for(hop, "aligned", end, spectrum.errors[depth] / b1)
            total = log_error_before(math.log(error), total, False, self._loss)
        return float(total)

    def _from(self, first: int, later: dict[int, Grouping]) -> Iterator[Grouping]:
        for last, beams in self._grown(first):
            for option in (each for each in self._options[last] if each.mode != "aligned"):
                rest, best = later[last + 1], []
                for parity, (powers, beam) in enumerate(zip(self._powers, beams, strict=True)):
                    if (closed := closing(powers[last], option.mode)) is not powers[last]:
                        beam = self._best_few([*powers[first:last], closed], [each.ratios for each in beam])
                    errors = [self._log_error(parity, first, each, option, rest.log_error) for each in beam]
                    best.append((min(errors), beam[int(np.argmin(errors))]))
                options = (*[Option("cof", "aligned")] * (last - first), option, *rest.options)
                yield Grouping(
                    options, (tuple(spectrum for _, spectrum in best), *rest.groups), max(error for error, _ in best)
                )

    def best(self) -> Grouping:
        senders = len(self._options)
        later = {senders: Grouping((), (), -math.inf)}
        for first in reversed(range(senders)):
            if first == 0 or any(option.mode != "aligned" for option in self._options[first - 1]):
                later[first] = min(self._from(first, later), key=lambda grouping: round(grouping.log_error, 3))
        return later[0]._replace(options=later[0].options[:-1])


def best_grouping(
    powers: Sequence[Sequence[ReceivedPowers]],
    options: Sequence[Sequence[Option]],
    to_plan_for: ErrorToPlanFor,
    loss: float,
    parameters: Parameters,
) -> Grouping:
    """`powers` has each parity's receivers, and `options` each stage's choices. A search costs `loss` bits."""
    return _Search(powers, options, to_plan_for, loss, parameters).best()


def fixed_grouping(
    powers: Sequence[Sequence[ReceivedPowers]],
    options: Sequence[Option],
    ratios: Sequence[Sequence[complex]],
    parameters: Parameters,
) -> Grouping:
    """With this option for each stage, and these ratios for each parity and stage."""
    groups, first = [], 0
    for last, (_, mode) in enumerate([*options, Option("", "silent")]):
        if mode != "aligned":
            by_parity = [
                group_spectra([*own[first:last], closing(own[last], mode)], [tuple(each[first:last])], parameters)[0]
                for own, each in zip(powers, ratios, strict=True)
            ]
            groups.append(tuple(by_parity))
            first = last + 1
    return Grouping(tuple(options), tuple(groups), math.nan)
