"""The duplex modes of a route, and the rate of each by formula: pairs, ordinary half duplex, and true full duplex.

Rates are in bits per sample of air time. A hop with the error e carries -log2(e), less what real codes give up.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twinhop.air.site import Array, Routes
from twinhop.lattice.fitting import loss_a_search
from twinhop.model import frame
from twinhop.model.schedule import LATER_STAGES, MOST_REUSE
from twinhop.site.sinr_model import HopPowers, Mask, SinrModel, planned_errors
from twinhop.theory.half_duplex import LEAST_PERIOD, equal_energy_boost, in_one_slot_of
from twinhop.theory.rules import RULES, log_error_before

_ALIGNING = 1.5  # what a precoder that aligns two links adds to the error of the weaker one
_CANCELLING = 1.1  # and what holding the sibling at a known response adds
_LOCKABLE = 1.3 * frame.LEAST_HEADER_SNR  # both need a sibling whose header gets through
_BACK_OFFS_DB = (0, 3, 6, 10, 15, 20, 30)


class Outcome(NamedTuple):
    """For each route."""

    rates: Array  # negative where nothing gets through, so that hopeless routes can still be ranked
    errors: Array  # and for each hop
    choices: NDArray[np.intp]  # the reuse, the back-off, or each hop's index in `Pairs.METHODS`


class Use(NamedTuple):
    """How one lane of a route is run."""

    heard: HopPowers
    sends: Mask
    is_known: Mask
    methods: list[str]  # for each hop


def _ahead(hops: int) -> Routes:
    """By hop and sending position: how far that sender is beyond the hop's listener."""
    return np.asarray(np.arange(hops) - np.arange(1, hops + 1)[:, None])


def ending_with(errors: Array, onward: Array | None) -> Array:
    return errors if onward is None else np.column_stack([errors[:, :-1], onward])


def better(one: Outcome, other: Outcome) -> Outcome:
    wins = other.rates > one.rates
    return Outcome(*(np.where(wins, new.T, old.T).T for old, new in zip(one, other, strict=True)))


class DuplexMode(ABC):
    lanes: ClassVar[int] = 1
    turns_around: ClassVar[bool] = True

    def __init__(self, model: SinrModel) -> None:
        self.model, radios = model, model.radios
        self.gap_samples = radios.gap_samples * self.turns_around
        self._share = radios.goal.block / frame.slot_samples(radios.goal.block, self.gap_samples)

    def carried(self, errors: Array, hops: int, share: float = 1) -> Array:
        return self._on_the_air(-np.log2(errors) - loss_a_search(self.model.radios.goal, hops), share)

    def _on_the_air(self, bits: Array, share: float = 1) -> Array:
        """From bits for each sample of a block, which gets this share of the slots."""
        return np.where(bits > 0, bits * self._share * share, bits)

    def largest_error(self, hops: int) -> float:
        """With which a hop still carries something."""
        return float(2 ** -loss_a_search(self.model.radios.goal, hops))

    def lone_errors(self) -> Array:
        """By sender and listener, with no other sender on the air."""
        return self.model.lone_errors()

    def most(self, error: float, hops: int) -> float:
        """A bound on any route of so many hops, if one of them has this error."""
        return float(self.carried(np.array(error), hops))

    @abstractmethod
    def outcome(self, routes: Routes, onward: Array | None = None, hops: int | None = None) -> Outcome:
        """For routes that are still being built, `onward` replaces the last hop's error, and `hops` will be reached."""


class ListedMode(DuplexMode):
    """One whose hops a plan lists."""

    @abstractmethod
    def use(self, routes: Routes, lane: int) -> Use:
        """At its best, for a batch of one."""


class Pairs(ListedMode):
    """Each stage takes one method for both of its relays. Without `cof`, each lane has a rate of its own."""

    lanes = 2
    METHODS = ("df", "cof", "qmf", "dpc")

    @staticmethod
    def known(method: str, hops: int) -> Mask:
        """The senders whose codewords do not count as noise."""
        ahead = _ahead(hops)
        return np.asarray((ahead >= 0) & (ahead <= {"df": -1, "qmf": LATER_STAGES}.get(method, 0)))

    def _errors(self, heard: HopPowers) -> Array:
        """By method, route and hop."""
        hops = heard.wanted.shape[1]
        everyone, stages = np.ones((hops, hops), bool), np.arange(hops - 1)
        noises, weaker = heard.noises(everyone, self.known("cof", hops)), heard.wanted.copy()
        weaker[:, :-1] = np.minimum(weaker[:, :-1], heard.interference[:, stages, stages + 1])
        aligned, cancelled = (planned_errors(each, noises, heard.margin) for each in (weaker, heard.wanted))
        header_snrs = heard.interference[:, stages, stages + 1].mean(axis=2) / noises[:, :-1].mean(axis=2)
        aligned[:, :-1], cancelled[:, :-1] = np.maximum([aligned[:, :-1], cancelled[:, :-1]], header_snrs < _LOCKABLE)
        quantised = heard.errors(everyone, self.known("qmf", hops))
        return np.array([heard.errors(everyone), _ALIGNING * aligned, quantised, _CANCELLING * cancelled])

    def _best_methods(self, errors: Array, allowed: Sequence[str], loss: float) -> Outcome:
        """`errors` is by method, lane, route and hop. The lanes that are given have their own rates."""
        totals = log_error_before(np.log(errors[0, ..., -1]), -np.inf, False, loss)
        methods = np.zeros(errors.shape[2:], np.intp)
        for stage in reversed(range(errors.shape[3] - 1)):
            options = np.array(
                [
                    log_error_before(each, totals, RULES[kind].quantises, loss)
                    if kind in allowed and not (stage and RULES[kind].first_only)
                    else np.full_like(totals, np.inf)
                    for kind, each in zip(self.METHODS, np.log(errors[..., stage]), strict=True)
                ]
            )
            methods[:, stage] = options.sum(axis=1).argmin(axis=0)
            totals = np.take_along_axis(options, methods[None, None, :, stage], 0)[0]
        by_lane = self._on_the_air(-totals / math.log(2))
        rates = np.where((by_lane > 0).all(axis=0), by_lane.mean(axis=0), by_lane.min(axis=0))
        return Outcome(rates, np.take_along_axis(errors.max(axis=1), methods[None], 0)[0], methods)

    def outcome(self, routes: Routes, onward: Array | None = None, hops: int | None = None) -> Outcome:
        errors = np.stack([self._errors(self.model.heard(routes, lane)) for lane in (0, 1)], axis=1)
        errors[0] = [ending_with(lane, onward) for lane in errors[0]]
        loss = loss_a_search(self.model.radios.goal, hops or errors.shape[3])
        at_one_rate = self._best_methods(errors.max(axis=1, keepdims=True), self.METHODS, loss)
        return better(at_one_rate, self._best_methods(errors, ("df", "qmf", "dpc"), loss))

    def use(self, routes: Routes, lane: int) -> Use:
        methods = [self.METHODS[index] for index in self.outcome(routes).choices[0]]
        is_known = np.array([self.known(method, len(methods))[hop] for hop, method in enumerate(methods)])
        return Use(self.model.heard(routes, lane), np.ones_like(is_known), is_known, methods)


class Ordinary(ListedMode):
    """Every relay decodes, and hops that are `reuse` apart share a slot."""

    def __init__(self, model: SinrModel, reuse: int | None = None, has_equal_energy: bool = False) -> None:
        super().__init__(model)
        self._reuse, self._has_equal_energy = reuse, has_equal_energy

    @staticmethod
    def sends(reuse: int, hops: int) -> Mask:
        return np.asarray((_ahead(hops) + 1) % reuse == 0)

    def most(self, error: float, hops: int) -> float:
        boost = equal_energy_boost(min(hops, MOST_REUSE)) if self._has_equal_energy else 1
        return float(self.carried(np.array(error / boost), hops, in_one_slot_of(min(LEAST_PERIOD, hops), 1.0)))

    def outcome(self, routes: Routes, onward: Array | None = None, hops: int | None = None) -> Outcome:
        heard, best = self.model.heard(routes, 0), None
        built, hops = heard.wanted.shape[1], hops or heard.wanted.shape[1]
        least = min(LEAST_PERIOD, hops)
        for reuse in [max(least, self._reuse)] if self._reuse else range(least, min(hops, MOST_REUSE) + 1):
            boost = np.float32(equal_energy_boost(reuse) if self._has_equal_energy else 1)
            louder = heard.scaled(np.full(built, boost)) if boost > 1 else heard
            errors = ending_with(louder.errors(self.sends(reuse, built)), None if onward is None else onward / boost)
            found = Outcome(
                self.carried(errors.max(axis=1), hops, in_one_slot_of(reuse, 1.0)), errors, np.full(len(routes), reuse)
            )
            best = better(best, found) if best else found
        assert best
        return best

    def use(self, routes: Routes, lane: int) -> Use:
        sends = self.sends(int(self.outcome(routes).choices[0]), routes.shape[1] - 1)
        return Use(self.model.heard(routes, lane), sends, np.zeros_like(sends), ["df"] * len(sends))


class FullDuplex(ListedMode):
    """Every relay decodes while it sends, so no slot has a turnaround.

    A relay also cancels the later relays, whose codewords it knows. All relays may lower their power together.
    """

    turns_around = False

    def __init__(self, model: SinrModel, cancellation_db: float) -> None:
        super().__init__(model)
        self._own_signal = model.radios.snr * 10 ** (-cancellation_db / 10)

    @staticmethod
    def known(hops: int) -> Mask:
        return np.asarray(_ahead(hops) > 0)

    def heard(self, routes: Routes) -> HopPowers:
        heard, relays = self.model.heard(routes, 0), np.arange(1, routes.shape[1] - 1)
        heard.interference[:, relays - 1, relays] = self._own_signal
        return heard

    @staticmethod
    def backed_off(heard: HopPowers, back_off_db: float) -> HopPowers:
        return heard.scaled(np.where(np.arange(heard.wanted.shape[1]), np.float32(10 ** (-back_off_db / 10)), 1))

    def outcome(self, routes: Routes, onward: Array | None = None, hops: int | None = None) -> Outcome:
        heard, built, best = self.heard(routes), routes.shape[1] - 1, None
        for back_off_db in _BACK_OFFS_DB:
            errors = self.backed_off(heard, back_off_db).errors(np.ones((built, built), bool), self.known(built))
            errors = ending_with(errors, None if onward is None else onward * 10 ** (back_off_db / 10))
            found = Outcome(self.carried(errors.max(axis=1), hops or built), errors, np.full(len(routes), back_off_db))
            best = better(best, found) if best else found
        assert best
        return best

    def use(self, routes: Routes, lane: int) -> Use:
        heard = self.backed_off(self.heard(routes), self.outcome(routes).choices[0])
        is_known = self.known(routes.shape[1] - 1)
        return Use(heard, np.ones_like(is_known), is_known, ["df"] * len(is_known))
