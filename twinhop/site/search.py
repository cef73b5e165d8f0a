"""The best route between two places.

Every radio hears every other, so a route is not the sum of its hops, and no shortest-path method is exact. For each
number of stages, a beam search builds routes from the source. It judges a part of a route by its own hops, with their
interference, and by the best way on without any. The best whole routes are then improved a relay at a time.
"""

import copy
import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from twinhop.air.site import Array, Routes
from twinhop.model.air_plan import MOST_STAGES_ON_REAL_AIR
from twinhop.site.duplex_modes import DuplexMode, Outcome

_CHOICES = {1: 24, 2: 10}  # for each lane's next relay, by the number of lanes
_FIRST_CHOICES = 40
_BEAM_TIMES_STAGES, _LEAST_BEAM = 400, 24
_CROWDINGS = (1, 10)  # factors on the noise of the hops to come, since their interference is not yet known
_KEPT, _IMPROVED = 100, 2  # of the whole routes with each number of stages
_MOST_STEPS, _LEAST_STEP = 30, 1e-4  # in improving one; less than that may be rounding
_PATIENCE = 3  # further stages that are tried without any gain
_SPARE = 0.03  # the weight of a route's other hops beside its worst one
_ROUGHNESS = 0.8  # a route may be so much worse by the rough model, and yet the best
_VALUES_AT_ONCE = 2_000_000


def _outcome(mode: DuplexMode, routes: Routes, onward: Array | None = None, hops: int | None = None) -> Outcome:
    """In batches, so that the memory is bounded."""
    size = max(1, _VALUES_AT_ONCE // (routes.shape[1] ** 2 * max(mode.model.points, 4) + 512))
    batches = (slice(first, first + size) for first in range(0, len(routes), size))
    found = [mode.outcome(routes[some], None if onward is None else onward[some], hops) for some in batches]
    return Outcome(*map(np.concatenate, zip(*found, strict=True)))


def _merits(outcome: Outcome) -> Array:
    """Many routes share their worst hop. Those with more to spare elsewhere have more room to improve."""
    return np.asarray(outcome.rates - _SPARE * np.log2(outcome.errors.sum(axis=1) / outcome.errors.max(axis=1)))


def _are_distinct(routes: Routes) -> NDArray[np.bool_]:
    relays = np.sort(routes[:, 1:-1].reshape(len(routes), -1))
    return np.asarray((relays[:, 1:] != relays[:, :-1]).all(axis=1))


class _Search:
    def __init__(self, mode: DuplexMode, source: int, destination: int) -> None:
        self._mode, self._rough = mode, copy.copy(mode)
        self._rough.model = mode.model.rough()
        self._ends = np.array([[[source] * mode.lanes, [destination] * mode.lanes]])
        self._lone = self._rough.lone_errors()
        self._relays = np.setdiff1d(np.arange(len(self._lone)), [source, destination])
        self._onward = [self._lone[:, destination]]
        """For each number of further relays, and each place: the least error of the worst hop to the destination."""

    def _onward_from(self, relays: int) -> Array:
        while len(self._onward) <= relays:
            self._onward.append(np.maximum(self._lone, self._onward[-1])[:, self._relays].min(axis=1))
        return self._onward[relays]

    def _longer(self, routes: Routes, further: int) -> Routes:
        """With one more stage before the destination, chosen among those that promise most."""
        count, positions, lanes = routes.shape
        first, then = self._lone[routes[:, -2]][..., self._relays], self._onward_from(further)[self._relays]
        is_used = (routes.reshape(count, -1, 1) == self._relays).any(axis=1, keepdims=True)
        promise = np.maximum(first, then) + _SPARE * (first + then) + 9 * is_used
        tried = _CHOICES[lanes] if positions > 2 else _FIRST_CHOICES
        choices = self._relays[np.argsort(promise, kind="stable")[..., :tried]]
        picks = np.array(list(itertools.product(range(choices.shape[2]), repeat=lanes)))
        stages = choices[:, np.arange(lanes), picks].reshape(-1, 1, lanes)
        before = np.repeat(routes, len(picks), axis=0)
        longer = np.concatenate([before[:, :-1], stages, before[:, -1:]], axis=1)
        return np.asarray(longer[_are_distinct(longer) & (longer[:, 1, 0] <= longer[:, 1, -1])])  # a and b are alike

    def _built(self, stages: int, crowding: float) -> Routes:
        routes = self._ends
        for further in reversed(range(stages)):
            routes = self._longer(routes, further)
            alone = self._onward_from(further)[routes[:, -2]].max(axis=1)
            onward = crowding * alone / (1 + (crowding - 1) * alone) if further else None
            merits = _merits(_outcome(self._rough, routes, onward, stages + 1))
            width = max(_LEAST_BEAM, _BEAM_TIMES_STAGES // stages) if further else _KEPT
            routes = routes[np.argsort(-merits, kind="stable")[:width]]
        return routes

    def _neighbours(self, route: Routes) -> Routes:
        """With any place put in for one relay. If it is on the route already, the two change places."""
        lanes = route.shape[1]
        found = []
        for seat in range(lanes, route.size - lanes):
            places, incoming = route.ravel(), self._relays[:, None]
            swapped = np.where(places == incoming, places[seat], places)
            swapped[:, seat] = self._relays
            found.append(swapped.reshape(-1, *route.shape))
        return np.concatenate([route[None], *found])

    def _improved(self, mode: DuplexMode, route: Routes) -> Routes:
        for _ in range(_MOST_STEPS):
            merits = _merits(_outcome(mode, nearby := self._neighbours(route)))
            if merits.max() < merits[0] + _LEAST_STEP:
                break
            route = nearby[merits.argmax()]
        return route

    def _candidates(self) -> Iterator[tuple[float, Routes]]:
        """For each number of stages that is worth trying: the best rate by the rough model, and the best routes."""
        source, lanes = self._ends[0, 0, 0], self._mode.lanes
        best, best_relayed, idle = -math.inf, -math.inf, 0
        for stages in range(lanes - 1, min(MOST_STAGES_ON_REAL_AIR, self._relays.size // lanes) + 1):
            if self._rough.most(self._onward_from(stages)[source], stages + 1) <= max(0, _ROUGHNESS * best):
                continue
            built = [self._built(stages, crowding) for crowding in _CROWDINGS[: 1 if stages < 2 else None]]
            improved = [self._improved(self._rough, each) for routes in built for each in routes[:_IMPROVED]]
            routes = np.concatenate([improved, *built])
            yield (rate := float(_outcome(self._rough, routes).rates.max())), routes
            best = max(best, rate)
            if stages:  # a direct link shares no time, so it may beat short routes and yet lose to a longer one
                best_relayed, idle = max(best_relayed, rate), idle + 1 if rate <= best_relayed else 0
            if idle == _PATIENCE:
                return

    def best(self) -> Routes | None:
        candidates, found = list(self._candidates()), list[tuple[float, Routes]]()
        least = max((rate for rate, _ in candidates), default=0) * _ROUGHNESS - 0.2
        for routes in (routes for rate, routes in candidates if rate >= least):
            rates = _outcome(self._mode, routes).rates
            routes = np.array([routes[rates.argmax()], self._improved(self._mode, routes[rates.argmax()])])
            found += zip(_outcome(self._mode, routes).rates.tolist(), routes, strict=True)
        rate, route = max(found, key=lambda each: round(each[0], 4), default=(0, None))
        return route[None] if route is not None and rate > 0 else None


def best_route(mode: DuplexMode, source: int, destination: int) -> Routes | None:
    """As a batch of one; None if no route carries anything. Of equal ones, the shortest."""
    return _Search(mode, source, destination).best()
