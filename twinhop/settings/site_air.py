"""The air of one route across a site: a link for each two of its radios, and the chain that sums them up."""

import itertools
import math
from collections.abc import Iterator
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from twinhop.errors import InputError, noting
from twinhop.model import frame
from twinhop.model.chain import MOST_SNR_DB
from twinhop.model.events import Event
from twinhop.model.schedule import Schedule
from twinhop.settings import real_air
from twinhop.settings.faint_links import highest_gains_db, is_emulated
from twinhop.settings.link_budget import rounded
from twinhop.settings.profiles import without_line_of_sight
from twinhop.settings.real_air import RealAir
from twinhop.settings.response_file import Measured
from twinhop.settings.response_trim import NEGLIGIBLE, above_negligible
from twinhop.settings.site import Settings, load_site, site_radios
from twinhop.site.hearing import Hearing, Radios
from twinhop.site.route import Route, is_paired, named, numbered, radios_of
from twinhop.site.site import Echoes, Routes, Site
from twinhop.site.ways import Ordinary
from twinhop.tables.names import key

LOUDEST_DB = 100  # over the noise; beyond it, the samples' rounding would pass that noise
MOST_PATHS = 25_000  # they must fit in one frame to the channel
_INAUDIBLE = 1e-3  # over the noise; a link's weakest paths are left out until they add up to this
_POINTS = 512
_PATH = np.dtype([("delay_ns", "<f4"), ("amplitude", "<c8")])


class SiteLink(Struct, frozen=True, array_like=True):
    sender: str
    listener: str
    snr: float  # the mean across the band
    delay_ns: float | None  # of its first path, if that is known
    paths: bytes  # empty for a bare gain
    is_blocked: bool  # whether that has no line of sight

    @property
    def response(self) -> Measured:
        paths = np.frombuffer(self.paths, _PATH)
        return Measured(tuple(paths["delay_ns"].tolist()), tuple(paths["amplitude"].tolist()))


class SiteAir(Struct, frozen=True):
    places: dict[str, str]  # of each radio, as `key` has it
    links: tuple[SiteLink, ...]


class OnSite(NamedTuple):
    route: Route  # as the site spells it
    schedule: Schedule
    air: SiteAir
    remarks: tuple[str, ...]
    left_out: dict[tuple[str, str], float]
    """The SNR of each link that is too faint to emulate, by its sender and listener."""

    def snrs(self) -> dict[tuple[str, str], float]:
        return {(link.sender, link.listener): link.snr for link in self.air.links}

    def chain_settings(self) -> dict[str, Any]:
        """Each link has the mean power of the two that take turns in it."""
        snrs, schedule, most = self.snrs(), self.schedule, 10 ** (MOST_SNR_DB / 10)

        def power(sender: int, receiver: int) -> float:
            pairs = [(schedule.transmitter(sender, slot), schedule.listener(receiver, slot)) for slot in (1, 2)]
            return min(most, fmean(snrs.get(pair, 0) for pair in pairs))

        hops = [power(k, k + 1) for k in range(schedule.stages + 1)]
        snr = 10 ** ((snr_db := rounded(10 * math.log10(max(0.1, *hops)))) / 10)
        gammas = [power(k, k) for k in range(1, schedule.stages + 1)]
        amplitudes = (tuple(complex(rounded(math.sqrt(each / snr))) for each in powers) for powers in (hops, gammas))
        lists = dict(zip(("gains", "gammas"), amplitudes, strict=True))
        return {"stages": schedule.stages, "snr_db": snr_db, "gamma": None, **lists}


def _audible(echoes: Echoes, snr: float) -> tuple[float, bytes]:
    """The delay of the first path that matters, and those paths."""
    powers = abs(echoes.amplitudes) ** 2
    kept = np.flatnonzero(above_negligible(powers, min(0.1, max(NEGLIGIBLE, _INAUDIBLE / snr))))
    paths, first = np.empty(kept.size, _PATH), float(echoes.delays_ns[kept].min())
    paths["delay_ns"], paths["amplitude"] = (
        echoes.delays_ns[kept] - first,
        echoes.amplitudes[kept] / powers.max() ** 0.5,
    )
    return first, paths.tobytes()


def _links(site: Site, routes: Routes, radios: Radios, route: Route) -> Iterator[tuple[SiteLink, bool]]:
    """Each with whether it is a hop. The site has the route's places alone, in the order of its radios."""
    radio_names, seats = list(radios_of(route)), np.unique(routes, return_index=True)[1]
    beams = np.broadcast_to(site.beam_gains(routes, seats[:, None], seats[None]), (1, *site.gains.shape))[0]
    hops = set(zip(routes[0, :-1].ravel().tolist(), routes[0, 1:].ravel().tolist(), strict=True))
    for sender, listener in itertools.product(range(len(seats) - 1), range(1, len(seats))):
        echoes, delay_ns = site.echoes.get(pair := (sender, listener)), float(site.delays_ns[pair])
        gain = echoes.powers(radios.sample_rate_hz, _POINTS).mean() if echoes else site.gains[pair] * beams[pair]
        snr, ends = rounded(float(radios.snr * gain)), f"{site.names.shown[sender]!r} to {site.names.shown[listener]!r}"
        if pair in hops and not snr:
            raise InputError(f"route: the site has no link from {ends}")
        if snr > 10 ** (LOUDEST_DB / 10):
            raise InputError(
                f"the link from {ends} is {10 * math.log10(snr):.0f} dB above the noise, and at most {LOUDEST_DB} dB "
                "can be emulated; lower power_dbm"
            )
        if snr:
            later_ns, paths = _audible(echoes, snr) if echoes else (0, b"")
            known_ns = None if math.isnan(delay_ns) else round(delay_ns + later_ns, 4)
            is_blocked = bool(site.is_blocked[pair])
            yield SiteLink(radio_names[sender], radio_names[listener], snr, known_ns, paths, is_blocked), pair in hops


def _check(links: tuple[SiteLink, ...], places: dict[str, str], air: RealAir, block: int) -> None:
    if (count := sum(len(link.paths) for link in links) // _PATH.itemsize) > MOST_PATHS:
        raise InputError(f"the links of this route have {count} audible paths; at most {MOST_PATHS} are possible")
    if air.doppler_hz and all(link.paths for link in links):
        raise InputError("doppler_hz and speed_kmh move only links with a bare gain, and this route's have fixed paths")
    most_ns = 1e9 * frame.slot_samples(block, air.gap_samples) / air.sample_rate_hz / 2
    for link in links:
        ends = f"{places[link.sender]!r} to {places[link.listener]!r}"
        if (link.delay_ns or 0) > most_ns:
            raise InputError(f"the delay from {ends} is over half a slot, which is too long to emulate")
        if link.paths:
            real_air.check_delay(air, max(link.response.delays_ns), f"the last audible path from {ends}")


def _reuse(settings: Settings, route: Route, site: Site, routes: Routes, radios: Radios) -> int:
    """Unless it is given, the one that the table speaks for."""
    given, hops = settings.get("reuse"), len(route) - 1
    if is_paired(route):
        if given:
            raise InputError("reuse goes with an ordinary route, and this route has pairs")
        return 0
    if given == 1 and hops > 1:
        raise InputError("reuse = 1: a relay cannot listen while it sends, so a route with relays needs 2 or more")
    return given or (hops if hops <= 2 else int(Ordinary(Hearing(site, radios)).outcome(routes).choices[0]))


def _blocked_hops(hops: list[SiteLink], places: dict[str, str], air: RealAir) -> Iterator[str]:
    blocked, instead = [hop for hop in hops if hop.is_blocked], without_line_of_sight(air.multipath)
    if blocked and instead != air.multipath:
        yield (
            f"the hop from {places[blocked[0].sender]!r} to {places[blocked[0].listener]!r} has no line of sight, so "
            f"its multipath is {instead} in place of {air.multipath}, as is that of every such link"
        )


def on_site(settings: Settings, air: RealAir) -> OnSite:
    whole, radios = load_site(settings, air), site_radios(settings, air)
    with noting(whole.remarks):
        route = named(numbered(settings["route"], whole.names)[0], whole.names)
    places = radios_of(route)
    site = whole.only([whole.names.number(place, "route") for place in places.values()])
    every = dict(_links(site, routes := numbered(route, site.names), radios, route))
    raised = highest_gains_db(Event(**each) for each in settings.get("events") or ())
    links = tuple(
        link
        for link, is_hop in every.items()
        if is_hop or is_emulated(link.snr, raised.get(frozenset((link.sender, link.listener)), 0))
    )
    _check(links, places, air, settings["block"])
    schedule = Schedule(len(route) - 2, _reuse(settings, route, site, routes, radios))
    keys = {radio: key(place) for radio, place in places.items()}
    remarks = *whole.remarks, *_blocked_hops([link for link, is_hop in every.items() if is_hop], places, air)
    left_out = {(link.sender, link.listener): link.snr for link in every.keys() - links}
    return OnSite(route, schedule, SiteAir(keys, links), remarks, left_out)
