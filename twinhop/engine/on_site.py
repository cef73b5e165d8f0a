"""A scenario's route across its site: the links between its radios, its schedule, and the chain that sums them up."""

import math
from collections.abc import Iterator
from functools import cached_property
from statistics import fmean
from typing import Any

from twinhop.air.faint_links import emulated
from twinhop.air.limits import measured_responses
from twinhop.air.link_budget import rounded
from twinhop.air.profiles import without_line_of_sight
from twinhop.air.route_links import check_route_links, route_links
from twinhop.air.site import named, numbered
from twinhop.air.site_loading import load_site, unit_gain_snr
from twinhop.errors import InputError, noting
from twinhop.model.chain import MOST_SNR_DB
from twinhop.model.route import Route, is_paired, radios_of
from twinhop.model.schedule import LinkKey, Schedule, line, pairs
from twinhop.settings.events import on_radios
from twinhop.settings.real_air import RealAir
from twinhop.settings.site import Settings
from twinhop.site.duplex_modes import Ordinary
from twinhop.site.sinr_model import Radios, SinrModel
from twinhop.theory.half_duplex import LEAST_PERIOD

_LEAST_SNR = 0.1  # -10 dB, the lowest `snr_db`


def _schedule_as_given(route: Route, reuse: int | None) -> Schedule:
    """Without a reuse, no two hops share a slot."""
    stages = len(route) - 2
    if is_paired(route):
        if reuse:
            raise InputError("reuse goes with an ordinary route, and this route has pairs")
        return pairs(stages)
    if reuse == 1 and stages:
        raise InputError("reuse = 1: a relay cannot listen while it sends, so a route with relays needs 2 or more")
    return line(stages, reuse or stages + 1)


class OnSite:
    """Raises InputError if the route cannot be run."""

    def __init__(self, settings: Settings, air: RealAir) -> None:
        whole, self._settings, self._air = load_site(settings, air), dict(settings), air
        measured_responses(air)  # a bad file is refused now
        with noting(whole.remarks):
            self.route = named(numbered(settings["route"], whole.names)[0], whole.names)
            """As the site spells it."""
        self._site = whole.only([whole.names.number(place, "route") for place in radios_of(self.route).values()])
        self.table = route_links(self._site, self.route, unit_gain_snr(settings, air), air.sample_rate_hz)
        self.emulated = emulated(self.table, on_radios(settings.get("events") or (), radios_of(self.route)))
        check_route_links(self.emulated, self.route, air, settings["block"])
        self.radios = _schedule_as_given(self.route, settings.get("reuse"))
        """A schedule that has the right radios, at no cost."""
        self.remarks = *whole.remarks, *self._blocked_hops()

    @cached_property
    def schedule(self) -> Schedule:
        """Unless the reuse is given, it is the one that the table speaks for."""
        if self._settings.get("reuse") or self.radios.period <= LEAST_PERIOD:
            return self.radios
        mode = Ordinary(SinrModel(self._site, Radios.of(self._settings, self._air)))
        return line(self.radios.stages, int(mode.outcome(numbered(self.route, self._site.names)).choices[0]))

    def _blocked_hops(self) -> Iterator[str]:
        places, usual = radios_of(self.route), self._air.multipath
        hop = next((link for link in self.table.links if link.is_planned and link.is_blocked), None)
        if hop and (instead := without_line_of_sight(usual)) != usual:
            yield (
                f"the hop from {places[hop.sender]!r} to {places[hop.listener]!r} has no line of sight, so "
                f"its multipath is {instead} in place of {usual}, as is that of every such link"
            )

    def _mean_snr(self, receiver: int, is_sibling: bool) -> float:
        """Of the links that take turns."""
        ends = (self.radios.ends(LinkKey.on_path(path, receiver, is_sibling)) for path in self.radios.paths)
        return min(10 ** (MOST_SNR_DB / 10), fmean(self.emulated.snr_from(*each) for each in ends))

    def chain_settings(self) -> dict[str, Any]:
        hops = [self._mean_snr(k, is_sibling=False) for k in self.radios.receivers]
        siblings = [self._mean_snr(k, is_sibling=True) for k in self.radios.receivers[:-1]]
        snr = 10 ** ((snr_db := rounded(10 * math.log10(max(_LEAST_SNR, *hops)))) / 10)
        gains, gammas = (tuple(complex(rounded(math.sqrt(each / snr))) for each in snrs) for snrs in (hops, siblings))
        return {"stages": self.radios.stages, "snr_db": snr_db, "gamma": None, "gains": gains, "gammas": gammas}
