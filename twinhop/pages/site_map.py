"""The map of a site: where each place, its name and each route go."""

import math
from typing import NamedTuple

import numpy as np

from twinhop.air.site import Site
from twinhop.results.site_fields import SiteFields, SiteHop

_WIDTH, _MOST_HEIGHT, _EDGE = 900, 640, 60
_LETTER, _LINE, _LONGEST_LABEL = 7, 14, 16
_LABEL_RISES = (-11, 21, -25, 35)
Point = tuple[float, float]


class Spot(NamedTuple):
    name: str
    at: Point
    is_used: bool
    label: str  # empty if there is no room
    label_y: float


class SiteMap(NamedTuple):
    width: int
    height: int
    spots: list[Spot]
    paired: list[tuple[Point, Point]]
    ordinary: list[tuple[Point, Point]]
    bar_length: float
    bar_metres: float


def _spots(points: dict[str, Point], used: set[str]) -> list[Spot]:
    """The routes' places get their labels first."""
    taken, spots = [(x, y + 5, 1) for x, y in points.values()], []
    for name in sorted(points, key=lambda name: name not in used):
        (x, y), label = points[name], name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
        free = [
            y + rise
            for rise in _LABEL_RISES
            if all(abs(y + rise - v) >= _LINE or abs(x - u) > _LETTER * (len(label) + size) / 2 for u, v, size in taken)
        ]
        if heights := free or [y + _LABEL_RISES[0]] * (name in used):
            taken.append((x, heights[0], len(label)))
        spots.append(Spot(name, (x, y), name in used, label if heights else "", heights[0] if heights else y))
    return spots


def _lines(hops: list[SiteHop], points: dict[str, Point]) -> list[tuple[Point, Point]]:
    ends = [(hop["sender"], hop["listener"]) for hop in hops]
    return [(points[one], points[other]) for one, other in ends if one in points and other in points]


def site_map(plan: SiteFields, site: Site) -> SiteMap | None:
    """None unless two places are known and apart."""
    if site.metres is None or (is_known := ~np.isnan(site.metres[:, 0])).sum() < 2:
        return None
    ground = site.metres[is_known, :2] * [1, -1]
    if (span := np.ptp(ground, axis=0)).max() < 1e-3:
        return None
    scale = float(1 / (span / [_WIDTH - 2 * _EDGE, _MOST_HEIGHT - 2 * _EDGE]).max())
    width, height = max(round(scale * span[0]) + 2 * _EDGE, _WIDTH // 2), round(scale * span[1]) + 2 * _EDGE
    corner = [(width - scale * span[0]) / 2, _EDGE]
    names = [name for name, known in zip(site.names.shown, is_known, strict=True) if known]
    placed = ((ground - ground.min(axis=0)) * scale + corner).round(1).tolist()
    points = {name: (x, y) for name, (x, y) in zip(names, placed, strict=True)}
    used = {name for hop in (*plan.hops, *plan.half_duplex_hops) for name in (hop["sender"], hop["listener"])}
    metres = 10.0 ** math.floor(math.log10(width / 2 / scale))
    routes = _lines(plan.hops, points), _lines(plan.half_duplex_hops, points)
    return SiteMap(width, height, _spots(points, used), *routes, metres * scale, metres)
