"""A sweep's plots: the rate, its gain over half duplex, and the loss."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from twinhop.errors import InputError
from twinhop.study import style
from twinhop.study.curves import Places, axis_label, curves, half_interval, mean, plotted, rate_interval, typed
from twinhop.study.gains import gains
from twinhop.study.journal import Row
from twinhop.study.plotting import Axes, MaxNLocator, NullLocator, ScaledTranslation

Series = dict[str, Places]
Curve = dict[Any, float]
_EQUAL_ENERGY: dict[str, Any] = {"ls": ":", "lw": 1, "marker": "x", "ms": 2.5, "mew": 0.7}
_REFERENCES: dict[str, tuple[str, dict[str, Any]]] = {
    "upper_rate": ("upper bound", {"ls": "-", "lw": 0.5, "marker": "_", "ms": 3, "mew": 0.5}),
    "half_duplex_rate": ("half duplex, same power", {"ls": ":", "lw": 1, "marker": "+", "ms": 3, "mew": 0.7}),
    "half_duplex_boosted_rate": ("half-duplex baseline at equal energy", _EQUAL_ENERGY),
}
# A mark on an axis shows whole. The layout must ignore it, since it takes an empty curve to lie at the figure's corner.
_UNCLIPPED: dict[str, Any] = {"clip_on": False, "in_layout": False}
_BESIDE_A_BAR = 0.08  # inches, so that it hides no dot
_SAME_BITS = 0.02  # on real air, each scheme's radios measure the same links a little differently


class _Reference(NamedTuple):
    curve: Curve
    colour: str
    owners: list[str]  # the labels of the series that have it


def _distinct(series: Series, key: str) -> list[_Reference]:
    """Each different curve of this figure once, with the colour of the first series that has it."""
    found: list[_Reference] = []
    for index, (label, places) in enumerate(series.items()):
        curve = {x: mean(rows, key) for x, rows in places.items()}
        known = {x: y for x, y in curve.items() if not math.isnan(y)}
        if not known:
            continue
        alike = (
            each for each in found if all(abs(each.curve.get(x, math.nan) - y) < _SAME_BITS for x, y in known.items())
        )
        if same := next(alike, None):
            same.owners.append(label)
        else:
            found.append(_Reference(curve, style.looks(label, index, len(series))[0]["color"], [label]))
    return found


def _references(axes: Axes, series: Series, rows: list[Row]) -> None:
    """Grey if all curves share them."""
    has_half_duplex = any(label.partition(",")[0] == "hd" for label in series)
    for key, (label, look) in _REFERENCES.items():
        label += " on flat links" * (key == "upper_rate" and any(row["air"] == "real" for row in rows))
        found = [] if key == "half_duplex_rate" and has_half_duplex else _distinct(series, key)
        for curve, colour, owners in found:
            own: dict[str, Any] = {"color": style.SCHEMES["hd"].colour, "label": label}
            if found[1:]:
                others = f" and {len(owners) - 1} more" if owners[1:] else ""
                own = {"color": colour, "alpha": 0.6, "label": f"{label}, for {owners[0]}{others}"}
            axes.plot(list(curve), list(curve.values()), zorder=1, **look, **own)


def _rates(axes: Axes, series: Series, rows: list[Row]) -> str:
    for index, (label, places) in enumerate(series.items()):
        marks, lines = style.looks(label, index, len(series))
        xs, single = list(places), len(places) == 1
        axes.plot(xs, [mean(each, "limit_rate") for each in places.values()], marker="_" * single, ms=12, **lines)
        rates, bars = [plotted(each)[0] for each in places.values()], [rate_interval(each) for each in places.values()]
        if any(bars):
            axes.errorbar(xs, rates, bars, fmt="none", color=marks["color"], lw=0.7, capsize=marks["ms"] / 2)
        axes.plot(xs, rates, ls="", **_UNCLIPPED, **marks)
        axes.plot([], [], label=label, **lines | marks)
    _references(axes, series, rows)
    axes.set_ylabel(style.RATE_LABEL)
    axes.set_ylim(0, 1.04 * axes.get_ylim()[1])
    if len(hertz := {row.get("sample_rate_hz") for row in rows}) == 1 and (scale := (hertz.pop() or 0) / 1e6):
        right = axes.secondary_yaxis("right", functions=(lambda rate: rate * scale, lambda speed: speed / scale))  # type: ignore[operator]
        right.set_ylabel("Rate (Mbit/s)")
    is_old = any(row["status"] == "ok" and row.get("sustained_rate") is None for row in rows)
    notes = {
        f"marks: {'goodput' if is_old else 'delivered'}; their lines: ideal codes": True,
        "bars: 95% interval of the mean": any(each[1:] for places in series.values() for each in places.values()),
        "a refused run delivers 0": any(row["status"] == "refused" and row["upper_rate"] for row in rows),
    }
    return "\n".join(note for note, applies in notes.items() if applies)


def _losses(axes: Axes, series: Series, rows: list[Row]) -> str:
    lowest = 0.1
    for index, (label, places) in enumerate(series.items()):
        marks, lines = style.looks(label, index, len(series))
        found = {x: loss for x, each in places.items() if (loss := plotted(each)[1])}
        shares = [loss.share for loss in found.values()]
        bars = [[abs(loss[end] - loss.share) for loss in found.values()] for end in (1, 2)]
        axes.errorbar(list(found), shares, bars, fmt="none", color=marks["color"], lw=0.6, alpha=0.5)
        axes.plot(list(found), shares, label=label, **_UNCLIPPED, **lines | marks)
        lowest = min([lowest, *(loss.share or loss.high for loss in found.values())])
    axes.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(lowest)), linscale=0.6)
    axes.set(ylabel="Share of messages lost", ylim=(0, 1.3))
    refusals = "\nrefused runs sent nothing and are left out" * any(row["status"] == "refused" for row in rows)
    return f"bars: 95% interval{refusals}"


def _gains(axes: Axes, series: Series, rows: list[Row]) -> str:
    beside = axes.transData + ScaledTranslation(_BESIDE_A_BAR, 0, axes.figure.dpi_scale_trans)
    for index, (label, places) in enumerate(series.items()):
        marks, lines = style.looks(label, index, len(series))
        xs, ratios = list(places), [[row["gain"] for row in each] for each in places.values()]
        means = [mean(each, "gain") for each in places.values()]
        if dots := [(x, ratio) for x, each in zip(xs, ratios, strict=True) if each[1:] for ratio in each]:
            axes.plot(
                *zip(*dots, strict=True),
                ".",
                color=marks["color"],
                ms=3.5,
                mew=0,
                alpha=0.6,
                transform=beside,
                **_UNCLIPPED,
            )
            axes.errorbar(
                xs, means, list(map(half_interval, ratios)), fmt="none", color=marks["color"], lw=0.7, capsize=2
            )
        boosted = [mean(each, "gain_at_equal_energy") for each in places.values()]
        axes.plot(xs, boosted, color=marks["color"], **_EQUAL_ENERGY)
        axes.plot(xs, means, label=label, **_UNCLIPPED, **lines | marks)
    grey, found = style.SCHEMES["hd"].colour, gains(rows)
    axes.axhline(1, color=grey, lw=0.8, zorder=1)
    axes.plot([], [], color=grey, label="at equal energy (planned)", **_EQUAL_ENERGY)
    axes.set_ylabel("Rate over half duplex")
    axes.set_ylim(0, 1.04 * max(2, axes.get_ylim()[1], *(row["gain"] for row in found.rows)))
    notes = {
        f"over {'runs of hd' if found.is_measured else 'planned half duplex'} at the same power": True,
        "dots: single runs; bars: 95% interval of the mean": any(
            each[1:] for places in series.values() for each in places.values()
        ),
        "a refused run delivers 0": any(row["status"] == "refused" for row in found.rows),
        f"runs left out, as half duplex carries nothing: {found.undefined}": found.undefined > 0,
    }
    return "\n".join(note for note, applies in notes.items() if applies)


PLOTS: dict[str, Callable[[Axes, Series, list[Row]], str]] = {"rate": _rates, "gain": _gains, "loss": _losses}


def kinds_for(rows: list[Row]) -> list[str]:
    """Those that have something to show."""
    return [kind for kind in PLOTS if kind != "gain" or gains(rows).rows]


def draw(kind: str, rows: list[Row], x: str | None, axes: Axes) -> str:
    """Returns a note for the legend."""
    if kind not in kinds_for(rows):
        raise InputError("there is no gain to plot: that needs a scheme other than hd, where half duplex has a rate")
    x_key, series = curves(rows, x)
    if kind == "gain":
        series = curves(gains(rows).rows, x_key)[1]
    note, xs = PLOTS[kind](axes, series, rows), sorted({x for places in series.values() for x in places})
    axes.set_xlabel(axis_label(x_key))
    if not xs or isinstance(xs[0], str):
        axes.margins(x=0.15)
    elif x_key == "block" or (len(xs) > 2 and 0 < 100 * xs[0] <= xs[-1] and xs[len(xs) // 2] < xs[-1] / 5):
        axes.set_xscale("log")
        if len(xs) <= 9:
            axes.set_xticks(xs[:: 1 + (len(xs) > 6)], [typed(x) for x in xs[:: 1 + (len(xs) > 6)]])
            axes.xaxis.set_minor_locator(NullLocator())
    elif isinstance(xs[0], int):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if not any(row["status"] == "ok" or (kind != "loss" and row["upper_rate"]) for row in rows):
        axes.set(xticks=[], yticks=[])
        return "no point ran"
    return note
