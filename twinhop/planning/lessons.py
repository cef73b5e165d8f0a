"""The outer loop: what the decoders' reports teach about the planner's own model.

Each hop has a bias: the noise that its decoder finds, over what the model gives for the same slot. And each way
of running the chain has a caution, which rises when the destination loses more than it should and fades otherwise.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby
from statistics import median

from twinhop.model.air_plan import Hops

_RISING, _FALLING = 0.8, 0.35  # the share of a bias's error that one round corrects
_LEAST_BIAS, _FIRST_BIAS = math.log(0.3), math.log(1.01)
_BEYOND = 1.5  # a decoder that fails cannot tell by how much, so its noise is taken to be this much more
_FORGETTING = 0.05  # in each round without a lock, of what was learnt against it
_PER_LOSS, _MOST_STEP, _MOST_CAUTION = 0.02, 0.4, 2.3  # in nepers of power
_KEPT, _KEPT_UNUSED = 0.9, 0.95  # of a caution, in each round


def style_of(hops: Hops) -> str:
    return "half duplex" if hops[0].mode == "silent" else "locked" if any(hop.is_locked for hop in hops) else "free"


def mostly(flags: Sequence[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


class Lessons:
    def __init__(self) -> None:
        self._biases = defaultdict[tuple[int, bool], float](lambda: _FIRST_BIAS)  # by receiver, and whether locked
        self._cautions = defaultdict[str, float](float)

    def factor(self, receiver: int, is_locked: bool, style: str) -> float:
        """By which a hop's modelled error is raised."""
        return math.exp(self._biases[receiver, is_locked] + self._cautions[style])

    def after_sounding(self) -> None:
        """The model starts afresh, so its old faults say nothing."""
        self._biases.clear()
        for style in self._cautions:
            self._cautions[style] /= 2

    def compare(self, receiver: int, is_locked: bool, ratios: Sequence[Sequence[tuple[float, bool]]]) -> None:
        """For each parity: the decoder's noise over the model's in some slots, and whether it failed in each."""
        bias, found = self._biases[receiver, is_locked], []
        for own in ratios:
            if mostly([suspect for _, suspect in own]):
                at_least = median(ratio * _BEYOND for ratio, suspect in own if suspect)  # it may even be negative
                found.append(math.log(at_least) if at_least > math.exp(bias) else bias)
            elif own:
                found.append(math.log(max(median(ratio for ratio, _ in own), math.exp(_LEAST_BIAS))))
        if found:
            self._biases[receiver, is_locked] += (_RISING if max(found) > bias else _FALLING) * (max(found) - bias)
        if not is_locked:
            self._biases[receiver, True] += _FORGETTING * (self._biases[receiver, False] - self._biases[receiver, True])

    def count(self, outcomes: Mapping[str, Sequence[bool]], reach: int, target_loss: float) -> None:
        """For each style that ran in a round, whether each message arrived. One error's burst is put down to chance."""
        for style in {*outcomes, *self._cautions}:
            own = outcomes.get(style, ())
            burst = max((len(list(run)) for arrived, run in groupby(own) if not arrived), default=0)
            excess = own.count(False) - max(min(burst, reach), target_loss * len(own))
            kept = self._cautions[style] * (_KEPT if own else _KEPT_UNUSED)
            step = min(_MOST_STEP, _PER_LOSS * max(0, excess))
            self._cautions[style] = min(_MOST_CAUTION, kept + step)
