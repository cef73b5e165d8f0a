"""The strongest half duplex across a site, by formula, at the same peak power and with the same overhead and codes.

It is the better of two: an ordinary route with unequal time shares, power control and water-filling, and one pair of
relays that both decode and then beamform. Twinhop runs neither. They are what pairs have to beat.
"""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from twinhop.air.site import Array, Routes
from twinhop.model import frame
from twinhop.model.schedule import MOST_REUSE
from twinhop.site.duplex_modes import DuplexMode, Ordinary, Outcome, better, ending_with
from twinhop.site.search import best_route
from twinhop.site.sinr_model import TRACKING, HopPowers, Mask, SinrModel
from twinhop.theory.half_duplex import balanced_powers, in_turns, loaded_rate, water_filled_rate, water_filling

_PAIRS_AT_ONCE = 1000
_SHUFFLE = 49  # odd, and near 0.38 of the 128 points: multiples of it visit each point once, with no trend


def _through(rates: Array) -> Array:
    """`in_turns`, but negative where a phase carries nothing, as in an `Outcome`."""
    return np.where(rates.min(axis=0) > 0, in_turns(rates), rates.min(axis=0))


class SharedTime(DuplexMode):
    """Hops that are `reuse` apart form a phase. Each phase lasts as long as its slowest hop needs."""

    def lone_errors(self) -> Array:
        return np.exp2(-water_filled_rate(self.model.lone_snrs()))

    def most(self, error: float, hops: int) -> float:
        """That hop shares its time with a neighbour, which is at best the site's best link."""
        errors = np.array([error, self._least_error][:hops])
        return float(_through(self.carried(errors, hops)))

    @cached_property
    def _least_error(self) -> float:
        return float(self.lone_errors().min())

    @staticmethod
    def _with_power_control(heard: HopPowers, sends: Mask) -> HopPowers:
        """The powers are found on flat links that would carry as much."""
        wanted, crosstalk = np.exp2(loaded_rate(heard.plain)) - 1, heard.interference.mean(axis=3)
        return heard.scaled(balanced_powers(wanted, crosstalk, sends))

    def _errors(self, heard: HopPowers, sends: Mask, onward: Array | None) -> Array:
        """By route and hop: those with which an equaliser would carry as much."""
        errors = np.exp2(-water_filled_rate(heard.plain / heard.noises(sends) / heard.margin))
        return ending_with(errors, onward)

    def _in_phases(self, options: list[Array], reuse: int, hops: int) -> Array:
        """Each route's rate, if each phase takes the best of these options for its hops' errors."""
        phases = range(min(reuse, options[0].shape[1]))  # a route that is still being built may lack some
        worst = np.array(
            [np.min([errors[:, phase::reuse].max(axis=1) for errors in options], axis=0) for phase in phases]
        )
        return _through(self.carried(worst, hops)) * len(phases) / reuse

    def _at_reuse(self, heard: HopPowers, reuse: int, onward: Array | None, hops: int) -> Outcome:
        sends = Ordinary.sends(reuse, heard.plain.shape[1])
        options = [self._errors(each, sends, onward) for each in (heard, self._with_power_control(heard, sends))]
        return Outcome(self._in_phases(options, reuse, hops), options[-1], np.full(len(heard.plain), reuse))

    def outcome(self, routes: Routes, onward: Array | None = None, hops: int | None = None) -> Outcome:
        """A reuse is passed over if it could not beat the best of these routes even without interference."""
        heard, hops = self.model.heard(routes, 0), hops or routes.shape[1] - 1
        alone = self._errors(heard, np.eye(routes.shape[1] - 1, dtype=bool), onward)
        best = self._at_reuse(heard, min(2, hops), onward, hops)
        for reuse in range(3, min(hops, MOST_REUSE) + 1):
            if self._in_phases([alone], reuse, hops).max() > best.rates.max():
                best = better(best, self._at_reuse(heard, reuse, onward, hops))
        if hops == 1:  # nobody has to turn around
            block = self.model.radios.goal.block
            saved = frame.slot_samples(block, self.gap_samples) / frame.slot_samples(block, 0)
            return best._replace(rates=best.rates * saved)
        return best


def beamforming_rates(mode: DuplexMode, routes: Routes) -> Array:
    """Of routes with one pair. The source sends to both relays, and they arrive at the destination in phase."""
    lanes = [mode.model.heard(routes, lane) for lane in (0, 1)]
    alone = np.eye(2, dtype=bool)
    powers, noises = np.array([each.plain for each in lanes]), np.array([each.noises(alone) for each in lanes])
    to_relays = powers[:, :, 0] / noises[:, :, 0] / lanes[0].margin  # by relay, route and frequency
    if not mode.model.site.responses:  # typical multipath comes in rising order, and two links' notches are independent
        order = np.arange(powers.shape[-1]) * _SHUFFLE % powers.shape[-1]
        to_relays[1], powers[1], noises[1] = (each[1][..., order] for each in (to_relays, powers, noises))
    spectra = [np.ones_like(to_relays[0]), *water_filling(to_relays)]  # flat, or to suit one of them
    first = np.max([loaded_rate(spectrum * to_relays).min(axis=0) for spectrum in spectra], axis=0)
    with_both_distortions = noises[:, :, 1].sum(axis=0) - TRACKING
    second = water_filled_rate(np.sqrt(powers[:, :, 1]).sum(axis=0) ** 2 / with_both_distortions / lanes[0].margin)
    return _through(mode.carried(np.exp2([-first, -second]), hops=2))


def _single_pairs(places: int, source: int, destination: int) -> Iterator[Routes]:
    pairs = itertools.combinations([place for place in range(places) if place not in (source, destination)], 2)
    while some := list(itertools.islice(pairs, _PAIRS_AT_ONCE)):
        yield np.array([[(source, source), pair, (destination, destination)] for pair in some])


def best_half_duplex(
    model: SinrModel, source: int, destination: int, known: list[Routes]
) -> tuple[float, Routes | None]:
    """The rate and its route, as a batch of one. The `known` ordinary routes are tried besides those of a search."""
    mode = SharedTime(model)
    searched = best_route(mode, source, destination)
    found = [(mode.outcome(routes).rates[0], routes) for routes in [*known, *([] if searched is None else [searched])]]
    for routes in _single_pairs(len(model.site.names), source, destination):
        best = (rates := beamforming_rates(mode, routes)).argmax()
        found.append((rates[best], routes[best : best + 1]))
    rate, best_routes = max(found, key=lambda each: each[0], default=(0, None))
    return (float(rate), best_routes) if rate > 0 else (0.0, None)
