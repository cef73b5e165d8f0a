"""The points of a sweep."""

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from twinhop import schemes
from twinhop.engine.config_warnings import warn_of_settings
from twinhop.engine.scenario import Scenario
from twinhop.errors import InputError
from twinhop.kernels import randomness
from twinhop.schemes.stages import stage_of
from twinhop.settings import values
from twinhop.settings.external_air import EXTERNAL, ONLY_EXTERNAL
from twinhop.settings.keys import MOST_GAMMA, SETTINGS
from twinhop.settings.overrides import overridden
from twinhop.settings.ranges import MOST_POINTS, read_values
from twinhop.settings.real_air import is_table
from twinhop.settings.scenario_file import unknown_key
from twinhop.settings.values import read_setting

NOT_IN_SWEEPS = ("send", "receive", "record")
ONLY_FOR_PROCESSES = ("timeout", "channels", "absent_after", "pace")
LISTS = (
    *("relays", "gains", "gammas", "distances_m", "jam", "events"),
    *("links", "places", "columns", "blocked", "route"),
)
AXES = [key for key in SETTINGS if key not in (*NOT_IN_SWEEPS, *ONLY_FOR_PROCESSES, *ONLY_EXTERNAL, *LISTS)]
DRAW_KEYS = ("gamma2", "draws")


@dataclass(frozen=True)
class Grid:
    base: dict[str, Any]
    axes: dict[str, list[Any]]
    gamma2: list[float] | None = None
    """The span, if the gamma axis holds random draws to be averaged over."""

    @property
    def points(self) -> list[dict[str, Any]]:
        """Schemes other than `mixed` have no `relays`, and so run once for all of them."""
        combinations = itertools.product(*self.axes.values())
        points = (self._point(dict(zip(self.axes, each, strict=True))) for each in combinations)
        return list({repr(point): point for point in points}.values()) if "relays" in self.axes else list(points)

    def _point(self, changes: dict[str, Any]) -> dict[str, Any]:
        base = overridden(self.base, {"relays": changes.pop("relays")}) if "relays" in changes else self.base
        return overridden(base, changes)

    @property
    def varied(self) -> list[str]:
        return [key for key, listed in self.axes.items() if len(listed) > 1]


def _is_a_chain(relays: Any) -> bool:
    return isinstance(relays, list | tuple) or (isinstance(relays, str) and "," in relays)


def is_axis(key: str, value: Any) -> bool:
    """`relays` is a list anyway, so it takes a list of lists to vary it.

    >>> is_axis("relays", ["cof", "qmf"]), is_axis("relays", [["cof"], ["qmf"]]), is_axis("seed", 1)
    (False, True, True)
    """
    if key == "relays":
        return isinstance(value, list | tuple) and any(map(_is_a_chain, value))
    return key in AXES


def _chains(listed: Any) -> list[Any]:
    if not is_axis("relays", listed):
        raise InputError("to vary relays, give a list of lists, each with the relaying methods of one chain")
    chains = (read_setting("relays", SETTINGS["relays"].metadata["read"], each) for each in listed)
    return [list(chain) for chain in dict.fromkeys(chains)]


def _axis(key: str, listed: Any) -> list[Any]:
    if key == "relays":
        return _chains(listed)
    if key not in AXES:
        raise unknown_key(key, [*AXES, *DRAW_KEYS])
    if key == "multipath" and is_table(listed):
        listed = [listed]
    return read_values(key, SETTINGS[key].metadata["read"], listed)


def _span(span: Any) -> list[float]:
    ends = span.split(":") if isinstance(span, str) else span
    ends = read_setting("gamma2", values.several(values.real(0, MOST_GAMMA**2)), ends)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"gamma2 = {repr(span)[:80]}: expected LOW:HIGH")
    return list(ends)


def _draw_gammas(ends: list[float], draws: Any, seed: int) -> list[float]:
    """One uniform draw of gamma squared from each of `draws` equal parts of the span, which steadies the mean."""
    count = read_setting("draws", values.whole(1, MOST_POINTS), draws)
    shares = randomness.generator(seed, "gamma2").random(count)
    return [math.sqrt(ends[0] + (ends[1] - ends[0]) * (part + share) / count) for part, share in enumerate(shares)]


def make_grid(base: dict[str, Any], lists: dict[str, Any]) -> Grid:
    """A malformed value raises InputError now. A combination that cannot run is refused later, as a row."""
    if unwanted := [key for key in NOT_IN_SWEEPS if key in base]:
        raise InputError(f"{unwanted[0]} cannot be used in a sweep, which sends random messages")
    base = {
        key: values.written(read_setting(key, SETTINGS[key].metadata["read"], value)) for key, value in base.items()
    }
    base = {key: value for key, value in base.items() if key not in ONLY_FOR_PROCESSES}
    axes = {key: _axis(key, listed) for key, listed in lists.items() if key not in DRAW_KEYS}
    if EXTERNAL in axes.get("air", [base.get("air")]):
        raise InputError("air = external cannot be used in a sweep, whose runs each stay in one process")
    span = _span(lists["gamma2"]) if "gamma2" in lists else None
    if span:
        if "gamma" in axes:
            raise InputError("give gamma or gamma2, not both")
        seed = axes.get("seed", [base.get("seed", 0)])[0]
        axes["gamma"] = _draw_gammas(span, lists.get("draws", 10), seed)
    elif "draws" in lists:
        raise InputError("draws needs gamma2")
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise InputError(f"the sweep has {count} points; at most {MOST_POINTS} are possible")
    for name in axes.get("scheme", [base.get("scheme", schemes.AUTO)]):
        if schemes.own_names(name, None):
            schemes.load(name)
    for kind in itertools.chain(*axes.get("relays", [base.get("relays", ())])):
        stage_of(kind)
    grid = Grid(base, {key: axes[key] for key in SETTINGS if key in axes}, span)
    warn_of_settings(_first_valid(grid.points), {key: grid.axes[key] for key in grid.varied})
    return grid


def _first_valid(points: list[dict[str, Any]]) -> Scenario:
    """Raises the last point's InputError if there is none."""
    jams = points[0].get("jam", [])
    one_a_radio = list({jam.partition(":")[0]: jam for jam in jams}.values())  # enough to judge by, and quick
    for point in points[:-1]:
        with suppress(InputError):
            return Scenario(**overridden(point, {"jam": one_a_radio})).replace(jam=jams)
    return Scenario(**points[-1])
