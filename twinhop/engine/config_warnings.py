"""Configuration warnings: settings that are allowed, but more likely a mistake than meant."""

import logging
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from twinhop import schemes
from twinhop.air.limits import measured_responses
from twinhop.air.path_loss import oxygen_db_per_km
from twinhop.air.profiles import PROFILES
from twinhop.engine.scenario import Scenario, events_of, link_table_of
from twinhop.errors import InputError
from twinhop.settings import link_budget, real_air
from twinhop.settings.units import unit_warnings

log = logging.getLogger(__name__)

Axes = Mapping[str, Sequence[Any]]
"""The values that a sweep gives each setting that it varies."""


_TRACED = "the site gives every link its paths"


def _typed(value: float | str) -> str:
    return real_air.responses_name(value) if isinstance(value, str) else f"{value:g}"


def _last_slot(scenario: Scenario, swept: Collection[str]) -> float:
    """That a run can reach, even at half duplex."""
    is_known = scenario.air == "ideal" and not {"messages", "stages", "air"} & {*swept}
    return 2 * scenario.messages + scenario.stages if is_known and scenario.messages else math.inf


def _idle_jams(scenario: Scenario, swept: Collection[str]) -> Iterator[str]:
    schedule = scenario.schedule
    positions, messages = schedule.positions, scenario.messages
    for name, slot in sorted(scenario.jams):
        if (listener := schedule.listener(positions[name], slot)) != name:
            yield f"jam {name}:{slot} has no effect: in that slot {listener} listens"
        elif not schedule.sends(positions[name] - 1, slot):
            yield f"jam {name}:{slot} has no effect: in that slot nothing is sent to it"
        elif slot > _last_slot(scenario, swept):
            yield f"jam {name}:{slot} has no effect: {messages} messages end before that slot"


def _on_silent_links(scenario: Scenario) -> list[dict[str, Any]]:
    on_links = [each.written() for each in events_of(scenario) if each.link]
    table = link_table_of(scenario) if on_links else None
    return [
        each for each in on_links if table and not any(link.gain for link in table.between(*each["link"].split(":")))
    ]


def _idle_settings(scenario: Scenario, swept: Collection[str]) -> Iterator[str]:
    profile, links = PROFILES.get(scenario.multipath or ""), scenario.on_site.emulated.links if scenario.on_site else ()
    # the setting, its value when left alone, the settings that can make it idle, whether they do, and how
    rules: list[tuple[str, Any, set[str], Any, str]] = [
        (
            "errors",
            None,
            {"errors", "messages"},
            (scenario.errors or 0) > (scenario.messages or 0),
            f"messages = {scenario.messages} ends the run first",
        ),
        (
            "delay_spread_ns",
            real_air.DEFAULTS["delay_spread_ns"],
            {"multipath", "air"},
            scenario.air == "real" and not (profile and profile.delays),
            "it scales a TDL profile, and this multipath is not one",
        ),
        (
            "margin_db",
            0,
            {"scheme"},
            scenario.rate is not None and not schemes.own_names(scenario.scheme, None),
            "a forced rate keeps whatever margin it leaves",
        ),
        *(
            (key, real_air.DEFAULTS[key], set[str](), links and all(link.response for link in links), _TRACED)
            for key in ("multipath", "delay_spread_ns")
        ),
        (
            "timing_us",
            real_air.DEFAULTS["timing_us"],
            set(),
            links and all(link.delay_ns is not None for link in links),
            "the site gives every link its delay",
        ),
        ("back_leakage", 0, {"stages"}, scenario.stages == 1, "a chain of one stage has no next stage"),
        ("phase_error_deg", 0, {"air"}, scenario.air == "real", "on real air every link has an unknown phase anyway"),
    ]
    for key, default, causes, is_idle, reason in rules:
        if is_idle and causes.isdisjoint(swept) and (key in swept or getattr(scenario, key) != default):
            yield f"{key}{'' if key in swept else f' = {_typed(getattr(scenario, key))}'} has no effect, since {reason}"
    if late := [each for each in scenario.events if each["slot"] > _last_slot(scenario, swept)]:
        yield f"the event in slot {late[0]['slot']} has no effect: {scenario.messages} messages end before that slot"
    if {"gamma", "isolation_db"}.isdisjoint(swept) and (silent := _on_silent_links(scenario)):
        yield f"the event in slot {silent[0]['slot']} has no effect: the link {silent[0]['link']} has no gain to change"
    if idle := list(_idle_jams(scenario, swept)):
        yield idle[0] + (f"; nor have {len(idle) - 1} more" if idle[1:] else "")


def absorption(scenario: Scenario, axes: Axes) -> Iterator[str]:
    if not link_budget.is_given(vars(scenario)) or scenario.extra_loss_db is not None:
        return
    carrier_hz = max(axes.get("carrier_hz", [scenario.carrier_hz]), key=oxygen_db_per_km)
    longest_m = max(axes.get("distance_m") or scenario.distances_m or [scenario.distance_m or 0])
    if per_km := oxygen_db_per_km(carrier_hz):
        yield (
            f"at {carrier_hz / 1e9:g} GHz oxygen absorbs {per_km:.3g} dB a kilometre, "
            f"or {per_km * longest_m / 1000:.2g} dB on the longest hop, which the link budget leaves out; "
            "give it as extra_loss_db"
        )


def _file_remarks(scenario: Scenario, files: Sequence[str | None]) -> Iterator[str]:
    for file in files:
        with suppress(InputError):  # whoever runs it says so
            if air := scenario.replace(multipath=file).real_air:
                yield from (
                    f"{real_air.responses_name(air.multipath)} {remark}" for remark in measured_responses(air).remarks
                )


def _warnings(scenario: Scenario, axes: Axes) -> Iterator[str]:
    units = unit_warnings(scenario.settings())
    for key, listed in axes.items():
        for value in listed:
            units = unit_warnings({key: value}) | units
    yield from units.values()
    yield from _idle_settings(scenario, axes)
    yield from absorption(scenario, axes)
    yield from scenario.on_site.remarks if scenario.on_site else ()
    files = axes.get("multipath", [scenario.multipath])
    yield from _file_remarks(scenario, [file for file in files if file and file not in PROFILES])


def warn_of_settings(scenario: Scenario, axes: Axes | None = None) -> None:
    """With a sweep's `axes`, a setting counts as idle only if it is so at every point."""
    for warning in _warnings(scenario, axes or {}):
        log.warning("%s", warning)
