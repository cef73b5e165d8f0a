"""The charts of a run on real air: each link's measured response, and each hop's margin and alignment over time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twinhop.engine.hop_history import HopSample
from twinhop.model.plan import Plan, schedule_of
from twinhop.model.schedule import LinkKey
from twinhop.model.vectors import squared
from twinhop.phy.frequency_grid import COARSE, frequency_grid
from twinhop.phy.resource_grid import resource_grid

WIDTH, HEIGHT = 230, 90
_LOWEST_DB = -20


class Chart(NamedTuple):
    title: str
    lines: list[tuple[str, str]]  # each one's label, and its points for SVG
    x_ends: tuple[str, str]
    y_ends: tuple[str, str]


Series = dict[str, tuple[Sequence[float], Sequence[float]]]


def _chart(title: str, series: Series, x_ends: tuple[str, str], y_range: tuple[float, float], unit: str) -> Chart:
    xs = [x for own, _ in series.values() for x in own]
    low, high = float(np.floor(y_range[0])), float(max(np.ceil(y_range[1]), np.floor(y_range[0]) + 1))
    lines = []
    for label, (own, ys) in series.items():
        if len(own) == 1:  # the mean over one reporting period
            own, ys = (own[0], own[0] + 1), (ys[0], ys[0])
        across = np.interp(own, (min(xs), max(xs) + 1e-9), (0, WIDTH))
        points = [f"{x:.1f},{y:.1f}" for x, y in zip(across, np.interp(ys, (low, high), (HEIGHT, 0)), strict=True)]
        lines.append((label, " ".join(points)))
    return Chart(title, lines, x_ends, (f"{low:g}{unit}", f"{high:g}{unit}"))


def response_charts(plan: Plan, sample_rate_hz: float) -> list[Chart]:
    """One for each receiving position, all on one scale."""
    assert plan.air
    resources, schedule = resource_grid(plan.block), schedule_of(plan)
    edge_mhz = sample_rate_hz * resources.used.size / resources.fft_size / 2e6
    hops: list[Series] = []
    for receiver in schedule.receivers:
        hops.append({})
        for parity in (LinkKey.on_path(path, receiver).parity for path in schedule.paths):
            hop, listener = plan.air.hops[parity][receiver - 1], schedule.listener(receiver, parity)
            for sender, link in ((receiver - 1, hop.previous), (receiver, hop.sibling)):
                if link:
                    decibels = 10 * np.log10(
                        squared(frequency_grid(resources, COARSE).of(link)) + 10 ** (_LOWEST_DB / 10)
                    )
                    hops[-1][f"{schedule.transmitter(sender, parity)} to {listener}"] = (
                        range(decibels.size),
                        list(decibels),
                    )
    levels = [level for series in hops for _, ys in series.values() for level in ys]
    ends = f"−{edge_mhz:.3g} MHz", f"+{edge_mhz:.3g} MHz"
    return [_chart(f"Hop {k}", series, ends, (min(levels), max(levels)), " dB") for k, series in enumerate(hops, 1)]


def history_charts(history: Sequence[HopSample]) -> list[Chart]:
    charts = []
    for field, what, unit in (("margins_db", "margin", " dB"), ("misalignments_deg", "phase error", "°")):
        by_hop = zip(*(getattr(sample, field) for sample in history), strict=True)
        for receiver, values in enumerate(by_hop, 1):
            if seen := {sample.slot: value for sample, value in zip(history, values, strict=True) if value is not None}:
                ends, y_range = (f"slot {min(seen)}", str(max(seen))), (min(0, *seen.values()), max(seen.values()))
                charts.append(
                    _chart(f"Hop {receiver}: {what}", {"": (list(seen), list(seen.values()))}, ends, y_range, unit)
                )
    return charts
