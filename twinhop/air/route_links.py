"""The link table of one route across a site: a link for each two of its radios, within the emulation's limits."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from twinhop.air.limits import check_delay
from twinhop.air.link_budget import rounded
from twinhop.air.multipath import BAND_POINTS
from twinhop.air.response_trim import NEGLIGIBLE, above_negligible
from twinhop.air.site import Site, numbered
from twinhop.errors import InputError
from twinhop.model import frame
from twinhop.model.link_table import ImpulseResponse, Link, LinkTable
from twinhop.model.route import Route, radios_of
from twinhop.settings.real_air import RealAir
from twinhop.tables.names import key

LOUDEST_DB = 100  # over the noise; beyond it, the samples' rounding would pass that noise
_MOST_PATHS = 25_000  # they must fit in one frame to the channel
_INAUDIBLE = 1e-3  # over the noise; a link's weakest paths are left out until they add up to this
_MOST_LEFT_OUT = 0.1  # of a link's power


def _audible(response: ImpulseResponse, snr: float) -> tuple[float, ImpulseResponse]:
    """The delay of the first path that matters, and those paths."""
    powers = abs(response.amplitudes) ** 2
    kept = above_negligible(powers, min(_MOST_LEFT_OUT, max(NEGLIGIBLE, _INAUDIBLE / snr)))
    delays_ns, amplitudes = response.delays_ns[kept], response.amplitudes[kept] / powers.max() ** 0.5
    return float(delays_ns.min()), ImpulseResponse.of(delays_ns - delays_ns.min(), amplitudes, is_compact=True)


def _links(site: Site, route: Route, unit_gain_snr: float, sample_rate_hz: float) -> Iterator[Link]:
    routes, radios = numbered(route, site.names), list(radios_of(route))
    seats = np.unique(routes, return_index=True)[1]
    beams = np.broadcast_to(site.beam_gains(routes, seats[:, None], seats[None]), (1, *site.gains.shape))[0]
    hops = set(zip(routes[0, :-1].ravel().tolist(), routes[0, 1:].ravel().tolist(), strict=True))
    for pair in itertools.product(range(len(seats) - 1), range(1, len(seats))):
        response, delay_ns = site.responses.get(pair), float(site.delays_ns[pair])
        gain = response.band_powers(sample_rate_hz, BAND_POINTS).mean() if response else site.gains[pair] * beams[pair]
        snr, ends = rounded(float(unit_gain_snr * gain)), " to ".join(repr(site.names.shown[end]) for end in pair)
        if pair in hops and not snr:
            raise InputError(f"route: the site has no link from {ends}")
        if snr > 10 ** (LOUDEST_DB / 10):
            raise InputError(
                f"the link from {ends} is {10 * math.log10(snr):.0f} dB above the noise, and at most {LOUDEST_DB} dB "
                "can be emulated; lower power_dbm"
            )
        if snr:
            later_ns, audible = _audible(response, snr) if response else (0, None)
            yield Link(
                sender=radios[pair[0]],
                listener=radios[pair[1]],
                gain=complex(math.sqrt(snr)),
                is_planned=pair in hops,
                delay_ns=None if math.isnan(delay_ns) else round(delay_ns + later_ns, 4),
                response=audible,
                is_blocked=bool(site.is_blocked[pair]),
            )


def route_links(site: Site, route: Route, unit_gain_snr: float, sample_rate_hz: float) -> LinkTable:
    """The site has the route's places alone, in the order of its radios. The table's gains are over the noise."""
    places = {radio: key(place) for radio, place in radios_of(route).items()}
    return LinkTable(1, tuple(_links(site, route, unit_gain_snr, sample_rate_hz)), places)


def check_route_links(table: LinkTable, route: Route, air: RealAir, block: int) -> None:
    if (count := sum(link.response.count for link in table.links if link.response)) > _MOST_PATHS:
        raise InputError(f"the links of this route have {count} audible paths; at most {_MOST_PATHS} are possible")
    if air.doppler_hz and all(link.response for link in table.links):
        raise InputError("doppler_hz and speed_kmh move only links with a bare gain, and this route's have fixed paths")
    places, most_ns = radios_of(route), 1e9 * frame.slot_samples(block, air.gap_samples) / air.sample_rate_hz / 2
    for link in table.links:
        ends = f"{places[link.sender]!r} to {places[link.listener]!r}"
        if (link.delay_ns or 0) > most_ns:
            raise InputError(f"the delay from {ends} is over half a slot, which is too long to emulate")
        if link.response:
            check_delay(air, link.response.delays_ns.max(), f"the last audible path from {ends}")
