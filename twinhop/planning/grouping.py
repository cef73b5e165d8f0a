"""Which stages align, at which ratios, and where the chain of precoders is better broken.

Each aligned stage multiplies the ripple that its group's senders must share. A stage that quantises or ignores its
sibling ends a group, and the next one starts afresh. A beam search grows each possible group, stage by stage, for
even and odd slots apart. One pass from the destination back then picks the groups, by the rules of `theory.rules`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twinhop.model.air_plan import Mode
from twinhop.modem.responses import TINY, Powers
from twinhop.planning.allowance import Spot
from twinhop.theory.alignment import gaussian_integers
from twinhop.theory.equations import norm

_BEAM, _RATIOS, _STEPS = 5, 5, 14
_LONGEST_GROUP = 8  # senders; it holds only where a stage has another choice than to align


class Heard(NamedTuple):
    """One receiver in slots of one parity: powers at each frequency, with both senders flat and at the limit."""

    previous: Powers
    sibling: Powers
    noise: Powers
    later: Powers  # the part of that noise which is cancelled behind a quantising stage


class Option(NamedTuple):
    kind: str
    mode: Mode


class Shaped(NamedTuple):
    """A group in slots of one parity. It has a hop for each sender; the last one is not aligned."""

    ratios: tuple[complex, ...]
    error_weights: Powers
    power_weights: Powers
    errors: Powers


class Grouping(NamedTuple):
    options: tuple[Option, ...]  # for each stage
    groups: tuple[tuple[Shaped, ...], ...]  # each group's, for each parity
    error: float  # 2**-(the modelled rate)


Allow = Callable[[Spot, Mode, int, float], float]
"""From a hop, its mode, its group's last sender and its mean squared error, to the error to plan for."""


def likely_ratios(heard: Heard) -> list[complex]:
    """The ratios b2 / b1 of the equations (1, b) and (b, 1) that lie nearest to that of the two links."""
    moduli, integers = (each[1:] for each in gaussian_integers())
    natural = float(np.mean(np.log((heard.sibling + TINY) / (heard.previous + TINY)))) / 2
    wanted = natural + np.linspace(-0.7, 0.7, _RATIOS)
    nearest = abs(np.log(moduli)[:, None] - abs(wanted)).argmin(axis=0)
    return list(
        dict.fromkeys(complex(b if log >= 0 else 1 / b) for b, log in zip(integers[nearest], wanted, strict=True))
    )


def shape_groups(hops: Sequence[Heard], candidates: Sequence[tuple[complex, ...]]) -> list[Shaped]:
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
    for _ in range(_STEPS):
        benefit = (error_weights[..., None] / arriving).sum(axis=1)
        shared = np.sqrt(benefit / (power_weights[..., None] * needed).sum(axis=1))
        powers = (shared[:, None] * needed).mean(axis=2)
        loudest = powers.max(axis=1, keepdims=True)
        snr = (1 + sizes) * arriving * (shared / loudest)[:, None] / noise
        errors = (first * (1 + sizes) / (1 + snr)).mean(axis=2)
        tried.append((error_weights, power_weights, errors))
        badness = errors / errors.max(axis=1, keepdims=True)
        error_weights = error_weights * badness**1.5 + TINY * error_weights.max(axis=1, keepdims=True)
        power_weights = power_weights * (powers / loudest) ** 1.5 + TINY * power_weights.min(axis=1, keepdims=True)
    steps = np.array(tried)  # by step, then the three, then candidate and hop
    best = steps[:, 2].max(axis=2).argmin(axis=0)
    return [Shaped(ratios, *steps[best[index], :, index]) for index, ratios in enumerate(candidates)]


def closing(heard: Heard, mode: Mode) -> Heard:
    if mode == "passed" and heard.later.any():
        return heard._replace(noise=heard.noise - heard.later)
    return heard._replace(noise=heard.noise + heard.sibling) if mode == "ignored" else heard


class _Search:
    def __init__(
        self, heard: Sequence[Sequence[Heard]], options: Sequence[Sequence[Option]], allow: Allow, loss: float
    ) -> None:
        self._heard, self._allow, self._penalty = heard, allow, 2**loss
        self._options = [*options, [Option("", "silent")]]  # the destination's hop closes the last group

    def _grown(self, first: int) -> Iterator[tuple[int, list[list[Shaped]]]]:
        """For each last sender that a group from `first` can have, the beam of each parity."""
        beams: list[list[tuple[complex, ...]]] = [[()] for _ in self._heard]
        for last in range(first, len(self._options)):
            shaped = [
                sorted(shape_groups(heard[first : last + 1], beam), key=lambda each: each.errors.max())[:_BEAM]
                for heard, beam in zip(self._heard, beams, strict=True)
            ]
            yield last, shaped
            modes = {option.mode for option in self._options[last]}
            if "aligned" not in modes or (len(modes) > 1 and last - first + 1 >= _LONGEST_GROUP):
                return
            beams = [
                [(*each.ratios, ratio) for each in beam for ratio in likely_ratios(heard[last])]
                for heard, beam in zip(self._heard, shaped, strict=True)
            ]

    def _error(self, parity: int, first: int, shaped: Shaped, option: Option, onward: float) -> float:
        """Of a group in one parity, given that of everything after it."""
        errors, end = [], first + len(shaped.ratios)
        for depth, (ratio, error) in enumerate(zip(shaped.ratios, shaped.errors, strict=False)):
            b1, share = max(1, 1 / norm(ratio)), norm(ratio) / (1 + norm(ratio))
            errors.append(
                b1 * self._allow(Spot(parity, first + depth + 1, depth, "cof", share), "aligned", end, error / b1)
            )
        heard = self._heard[parity][end]
        share = (option.mode == "known") * float(heard.sibling.mean() / (heard.sibling + heard.previous + TINY).mean())
        last = self._allow(Spot(parity, end + 1, end - first, option.kind, share), option.mode, end, shaped.errors[-1])
        if option.kind == "qmf":
            return max([*errors, last + onward]) * self._penalty
        return max(max([*errors, last]) * self._penalty, onward)

    def _from(self, first: int, later: dict[int, Grouping]) -> Iterator[Grouping]:
        for last, beams in self._grown(first):
            for option in (each for each in self._options[last] if each.mode != "aligned"):
                rest, best = later[last + 1], []
                for parity, (heard, beam) in enumerate(zip(self._heard, beams, strict=True)):
                    if (closed := closing(heard[last], option.mode)) is not heard[last]:
                        beam = shape_groups([*heard[first:last], closed], [each.ratios for each in beam])
                    errors = [self._error(parity, first, each, option, rest.error) for each in beam]
                    best.append((min(errors), beam[int(np.argmin(errors))]))
                options = (*[Option("cof", "aligned")] * (last - first), option, *rest.options)
                yield Grouping(
                    options, (tuple(shaped for _, shaped in best), *rest.groups), max(error for error, _ in best)
                )

    def best(self) -> Grouping:
        senders = len(self._options)
        later = {senders: Grouping((), (), 0)}
        for first in reversed(range(senders)):
            if first == 0 or any(option.mode != "aligned" for option in self._options[first - 1]):
                later[first] = min(self._from(first, later), key=lambda grouping: round(math.log(grouping.error), 3))
        return later[0]._replace(options=later[0].options[:-1])


def best_grouping(
    heard: Sequence[Sequence[Heard]], options: Sequence[Sequence[Option]], allow: Allow, loss: float
) -> Grouping:
    """`heard` has each parity's receivers, and `options` each stage's choices. A search costs `loss` bits."""
    return _Search(heard, options, allow, loss).best()


def fixed_grouping(heard: Sequence[Sequence[Heard]], modes: Sequence[Mode], ratios: Sequence[complex]) -> Grouping:
    """With these modes, and these ratios in both parities."""
    groups, first = [], 0
    with_destination: list[Mode] = [*modes, "silent"]
    for last, mode in enumerate(with_destination):
        if mode != "aligned":
            hops = [[*each[first:last], closing(each[last], mode)] for each in heard]
            groups.append(tuple(shape_groups(each, [tuple(ratios[first:last])])[0] for each in hops))
            first = last + 1
    return Grouping(tuple(Option("", mode) for mode in modes), tuple(groups), math.nan)
