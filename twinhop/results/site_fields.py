"""The fields of a site's plan. docs/sites.md defines each."""

from typing import Any, Literal, TypedDict

import msgspec

FORMAT = 1
Stops = list[Any]
"""A route: names, and lists of two names."""
Limit = Literal["noise", "distortion", "sibling", "far sender", "own signal"]


class SiteHop(TypedDict):
    sender: str
    listener: str
    method: str
    snr_db: float
    sinr_db: float
    limited_by: Limit
    interferer: str | None


class SiteFields(msgspec.Struct, frozen=True, kw_only=True):
    format: int
    version: str
    source: str
    destination: str
    verdict: str
    route: Stops | None
    rate: float
    rate_mbps: float
    latency_ms: float | None
    hops: list[SiteHop]
    fallback_rate: float
    half_duplex_route: Stops | None
    half_duplex_reuse: int | None
    half_duplex_rate: float
    half_duplex_mbps: float
    half_duplex_latency_ms: float | None
    half_duplex_hops: list[SiteHop]
    half_duplex_boosted_rate: float
    half_duplex_boosted_mbps: float
    full_duplex_route: Stops | None
    full_duplex_rate: float
    full_duplex_mbps: float
    full_duplex_latency_ms: float | None
    full_duplex_hops: list[SiteHop]
    cancellation_db: float
    settings: dict[str, Any]
    # Plans of 0.3.0 lack these, and open with None for them.
    best_half_duplex_rate: float | None = None
    best_half_duplex_route: Stops | None = None
