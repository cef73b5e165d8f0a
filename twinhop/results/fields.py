"""The fields of a run's report. docs/reports.md defines each."""

from typing import Any

import msgspec

from twinhop.results.hops import HopFigures
from twinhop.results.latency import Latency, Milliseconds
from twinhop.results.windows import Restart, Window


class ReportFields(msgspec.Struct, frozen=True, kw_only=True):
    format: int
    version: str
    scheme: str
    stages: int
    snr_db: float | None
    gamma: float | None
    gammas: list[float | str]
    gains: list[float | str]
    block: int
    effort: str
    seed: int
    rate: float
    theory_rate: float | None
    limit_rate: float | None
    upper_rate: float | None
    slots: int
    goodput: float
    messages_sent: int
    messages_lost: int
    messages_wrong: int
    loss: float
    loss_low: float
    loss_high: float
    lost: list[int]
    lost_slots: list[int]
    tx_power: dict[str, float]
    digest: str
    slots_per_second: float
    note: str
    failure: str | None
    # Reports of 0.1.0 lack these, and open with None for them.
    slot_samples: int | None = None
    sustained_rate: float | None = None
    half_duplex_rate: float | None = None
    relays: list[str] | None = None
    hops: list[HopFigures | None] | None = None
    weakest_hop: int | None = None
    latency_slots: Latency | None = None
    sample_rate_hz: float | None = None
    sustained_mbps: float | None = None
    goodput_mbps: float | None = None
    latency_ms: Milliseconds | None = None
    # Likewise those of 0.2.0.
    delivered_rate: float | None = None
    delivered_mbps: float | None = None
    half_duplex_boosted_rate: float | None = None
    events: list[dict[str, Any]] | None = None
    restarts: list[Restart] | None = None
    windows: list[Window] | None = None
    route: list[str | list[str]] | None = None
    reuse: int | None = None
    # And those of 0.3.0.
    control_rate: float | None = None
