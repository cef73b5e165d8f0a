"""What limits each hop of a route, or why there is no route."""

import math
from collections.abc import Iterator

import numpy as np

from twinhop.air.site import Routes
from twinhop.model.timing_advance import longest_hop
from twinhop.results.site_fields import Limit, SiteHop
from twinhop.site.duplex_modes import ListedMode, Ordinary, Use
from twinhop.site.sinr_model import SinrModel


def _decibels(ratio: float) -> float:
    return round(10 * math.log10(max(ratio, 1e-12)), 1)


def _worst_sender(use: Use, hop: int) -> int | None:
    """The position that adds most to the hop's error; None if the noise adds more."""
    heard = use.heard
    wanted, noises = heard.wanted[0, hop], heard.noises(use.sends, use.is_known)[0, hop]
    if use.methods[hop] == "cof" and heard.interference[0, hop, hop + 1].mean() < wanted.mean() / 2:
        return hop + 1  # the sum of two codewords is no clearer than the weaker one
    parts = heard.interference[0, hop] * (use.sends[hop] * np.where(use.is_known[hop], heard.left[0, hop], 1))[:, None]
    harms = wanted / (noises + wanted) ** 2
    shares = (parts * harms).mean(axis=1)
    shares[hop] = (heard.left[0, hop, hop] * heard.plain[0, hop] * harms).mean()
    return int(shares.argmax()) if shares.max() > harms.mean() else None


def _hop(use: Use, hop: int, stops: list[list[str]], lane: int, error: float) -> SiteHop:
    worst, lanes = _worst_sender(use, hop), len(stops[0])
    limits: dict[int | None, Limit] = {
        None: "noise",
        hop: "distortion",
        hop + 1: "sibling" if lanes > 1 else "own signal",
    }
    return SiteHop(
        sender=stops[hop][lane],
        listener=stops[hop + 1][lane],
        method=use.methods[hop],
        snr_db=_decibels(float(use.heard.snrs[0, hop])),
        sinr_db=_decibels(1 / error - 1),
        limited_by=limits.get(worst, "far sender"),
        interferer=None if worst is None or worst == hop else stops[worst][(lane + worst - hop) % lanes],
    )


def hops_of(mode: ListedMode, routes: Routes) -> Iterator[SiteHop]:
    """Of a batch of one, lane by lane."""
    stops = [[mode.model.site.names.shown[place] for place in stop] for stop in routes[0].tolist()]
    for lane in range(mode.lanes):
        use = mode.use(routes, lane)
        errors = use.heard.errors(use.sends, use.is_known)[0].tolist()
        yield from (_hop(use, hop, stops, lane, error) for hop, error in enumerate(errors))


def why_no_route(model: SinrModel, source: int, destination: int) -> str:
    site, errors, mode = model.site, model.lone_errors(), Ordinary(model)
    is_reached, carries = np.arange(len(errors)) == source, errors < mode.largest_error(2)
    while (further := carries[is_reached].any(axis=0) & ~is_reached).any():
        is_reached |= further
    if is_reached[destination]:
        return "every route has too many hops, or they drown each other, or they are too long for a sounding of so many"
    names, onward = site.names.shown, site.gains * np.outer(is_reached, ~is_reached)
    reached = f"{names[source]!r} reaches {is_reached.sum() - 1} of the other {len(names) - 1} places"
    if not onward.any():
        return f"{reached}, and the table has no link from there to the rest"
    best = np.unravel_index(onward.argmax(), onward.shape)
    link = f"{reached}, and the best link onwards, from {names[best[0]]!r} to {names[best[1]]!r},"
    if site.delays_ns[best] > (most_ns := 1e9 * longest_hop(0) / model.radios.sample_rate_hz):
        return (
            f"{link} takes longer than the {most_ns / 1000:.3g} microseconds that a sounding covers at this sample rate"
        )
    return f"{link} has an SNR of only {_decibels(model.radios.snr * onward[best]):g} dB; raise power_dbm"
