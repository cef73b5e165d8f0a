"""Precoders and equalisers, which every radio works out for itself.

A receiver can undo one sender's response, not two. So an aligned sibling precodes: on each subcarrier

    P[k] = c P[k-1] H_previous / H_sibling,

with c the planned ratio. Senders that are tied by this form a group, and share one free spectrum S. With w_k the
inverse power that hop k would get and q_k the power that its sender would need, both for a flat S, the spectrum that
makes the worst hop best is S = sqrt(sum of a_k w_k / sum of b_k q_k), for weights a and b that the planner finds.

Precoders follow from the plan's responses. Equalisers follow from the responses of the slot at hand.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twinhop.model.air_plan import Hops
from twinhop.modem.responses import TINY, Grid, Powers, Values, grid_for, inner, mean_power, squared
from twinhop.modem.waveform import Waveform


class Equaliser(NamedTuple):
    weights: Values  # they give the previous stage's codeword a gain of 1
    sibling: Values  # the response with which the sibling's codeword is then meant to come out


def groups(hops: Hops) -> list[range]:
    """Of senders."""
    ends = [number + 1 for number, hop in enumerate(hops) if hop.mode != "aligned"]
    return list(map(range, [0, *ends], ends))


class Filters:
    """For the slots of one parity."""

    def __init__(self, hops: Hops, grid: Grid) -> None:
        self.hops, self.grid = hops, grid
        self._precoders: dict[int, Values] = {}
        self._planned: dict[int, tuple[Values, Values]] = {}
        self._aims: dict[int, tuple[Values, Values]] = {}

    def planned(self, receiver: int) -> tuple[Values, Values]:
        """The responses of the previous stage and of the sibling."""
        if receiver not in self._planned:
            previous = self.grid.of((hop := self.hops[receiver - 1]).previous)
            self._planned[receiver] = previous, self.grid.of(hop.sibling) if hop.sibling else 0 * previous
        return self._planned[receiver]

    def precoder(self, position: int) -> Values:
        """Of mean power at most 1."""
        if position not in self._precoders:
            senders = next(group for group in groups(self.hops) if position in group)
            self._precoders |= zip(senders, self._group(senders), strict=True)
        return self._precoders[position]

    def _group(self, senders: range) -> list[Values]:
        hops, links = [self.hops[k] for k in senders], [self.planned(k + 1) for k in senders]
        ratios = [np.ones(self.grid.points.size, complex)]
        for hop, (previous, sibling) in zip(hops[:-1], links, strict=False):
            ratios.append(ratios[-1] * hop.ratio * previous / (sibling + TINY))
        wanted = sum(
            hop.error_weight / (squared(previous * ratio) + TINY)
            for hop, (previous, _), ratio in zip(hops, links, ratios, strict=True)
        )
        costs = sum(hop.power_weight * squared(ratio) for hop, ratio in zip(hops, ratios, strict=True))
        shared = np.power(wanted / costs, hops[0].shaping / 4)
        scale = hops[0].level * max(mean_power(shared * ratio) for ratio in ratios) ** -0.5
        return [(scale * shared * ratio).astype(np.complex64) for ratio in ratios]

    def arriving(self, receiver: int, previous: Values, sibling: Values) -> tuple[Values, Values]:
        """The two codewords' responses, if the links are these."""
        hop = self.hops[receiver - 1]
        is_heard = hop.sibling is not None and hop.mode != "silent"
        return previous * self.precoder(receiver - 1), sibling * (self.precoder(receiver) if is_heard else 0)

    def _aim(self, receiver: int) -> tuple[Values, Values]:
        """Of a locked sibling: the response that the weights aim at, and the same once they are unbiased."""
        if receiver not in self._aims:
            hop, (wanted, other) = self.hops[receiver - 1], self.arriving(receiver, *self.planned(receiver))
            if hop.mode == "aligned":
                self._aims[receiver] = (np.full_like(wanted, hop.ratio),) * 2
            else:
                weights = wanted.conj() / (squared(wanted) + hop.noise)
                self._aims[receiver] = weights * other, weights * other / ((weights * wanted).real.mean() + TINY)
        return self._aims[receiver]

    def locked_sibling(self, receiver: int) -> Values:
        return self._aim(receiver)[1]

    def equaliser(self, receiver: int, previous: Values, sibling: Values, noise: float) -> Equaliser:
        """With the least mean squared error. A sibling that is passed on costs nothing, however it is amplified."""
        hop, (wanted, other) = self.hops[receiver - 1], self.arriving(receiver, previous, sibling)
        total = (
            squared(wanted) + noise if hop.mode in ("passed", "silent") else squared(wanted) + squared(other) + noise
        )
        if not hop.is_locked:
            weights = wanted.conj() * (1 / total)
            weights *= 1 / (float((weights * wanted).real.mean()) + TINY)
            return Equaliser(weights, weights * other * (hop.mode == "passed"))
        aim, meant = self._aim(receiver)
        weights = (wanted.conj() + aim * other.conj()) * (1 / total)
        match = ((weights * wanted).real.sum() + inner(meant, weights * other).real) / weights.size
        return Equaliser(weights * float((1 + mean_power(meant)) / max(match, 1e-6)), meant)

    def error(self, receiver: int, previous: Values, sibling: Values, noise: Powers) -> float:
        """The mean squared error after equalising, on a codeword of unit power."""
        weights, meant = self.equaliser(receiver, previous, sibling, float(noise.mean()))
        wanted, other = self.arriving(receiver, previous, sibling)
        distortion = mean_power(weights * wanted - 1) + mean_power(weights * other - meant)
        return distortion + float(np.mean(squared(weights) * noise))


@lru_cache(maxsize=4)
def for_radios(shape: Waveform, hops: Hops) -> Filters:
    links = [link for hop in hops for link in (hop.previous, hop.sibling) if link]
    return Filters(hops, grid_for(shape, [*links, *(each.response for hop in hops for each in hop.later)]))
