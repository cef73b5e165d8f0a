"""Outer-loop link adaptation (OLLA): offsets on the link model, from what the decoders report.

Each hop has an offset: the noise that its decoder finds, over what the model gives for the same slot. And each style
of running the chain has one, which rises when the destination loses more than it should and fades otherwise.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby
from statistics import median

from twinhop.model.air_plan import Hops

_RISING, _FALLING = 0.8, 0.35  # the share of an offset's error that one report corrects
_LEAST_OFFSET, _FIRST_OFFSET = math.log(0.3), math.log(1.01)
_BEYOND = 1.5  # a decoder that fails cannot tell by how much, so its noise is taken to be this much more
_FORGETTING = 0.05  # in each period without a lock, of what was learnt against it
_PER_LOSS, _MOST_STEP, _MOST_STYLE_OFFSET = 0.02, 0.4, 2.3  # in nepers of power
_KEPT, _KEPT_UNUSED = 0.9, 0.95  # of a style's offset, in each period


def style_of(hops: Hops) -> str:
    return "half duplex" if hops[0].mode == "silent" else "locked" if any(hop.is_locked for hop in hops) else "free"


def mostly(flags: Sequence[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


class Olla:
    def __init__(self) -> None:
        self._hop_offsets = defaultdict[tuple[int, bool], float](
            lambda: _FIRST_OFFSET
        )  # by receiver, and whether locked
        self._style_offsets = defaultdict[str, float](float)

    def factor(self, receiver: int, is_locked: bool, style: str) -> float:
        """By which a hop's modelled error is raised."""
        return math.exp(self._hop_offsets[receiver, is_locked] + self._style_offsets[style])

    def after_sounding(self) -> None:
        """The model starts afresh, so its old faults say nothing."""
        self._hop_offsets.clear()
        for style in self._style_offsets:
            self._style_offsets[style] /= 2

    def compare(self, receiver: int, is_locked: bool, ratios: Sequence[Sequence[tuple[float, bool]]]) -> None:
        """For each parity: the decoder's noise over the model's in some slots, and whether it failed in each."""
        offset, found = self._hop_offsets[receiver, is_locked], []
        for own in ratios:
            if mostly([suspect for _, suspect in own]):
                at_least = median(ratio * _BEYOND for ratio, suspect in own if suspect)  # it may even be negative
                found.append(math.log(at_least) if at_least > math.exp(offset) else offset)
            elif own:
                found.append(math.log(max(median(ratio for ratio, _ in own), math.exp(_LEAST_OFFSET))))
        if found:
            self._hop_offsets[receiver, is_locked] += (_RISING if max(found) > offset else _FALLING) * (
                max(found) - offset
            )
        if not is_locked:
            self._hop_offsets[receiver, True] += _FORGETTING * (
                self._hop_offsets[receiver, False] - self._hop_offsets[receiver, True]
            )

    def count(self, outcomes: Mapping[str, Sequence[bool]], reach: int, target_loss: float) -> None:
        """For each style that ran in a period, whether each message arrived. One error's burst counts as chance."""
        for style in {*outcomes, *self._style_offsets}:
            own = outcomes.get(style, ())
            burst = max((len(list(run)) for arrived, run in groupby(own) if not arrived), default=0)
            excess = own.count(False) - max(min(burst, reach), target_loss * len(own))
            kept = self._style_offsets[style] * (_KEPT if own else _KEPT_UNUSED)
            step = min(_MOST_STEP, _PER_LOSS * max(0, excess))
            self._style_offsets[style] = min(_MOST_STYLE_OFFSET, kept + step)
