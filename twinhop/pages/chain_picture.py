"""The picture of a run's chain: where each radio and link goes, and what is written beside it."""

import cmath
import math
from typing import NamedTuple

from twinhop.engine.scenario import Scenario
from twinhop.model.route import radios_of
from twinhop.results.fields import ReportFields

_STEP, _EDGE = 150, 46
_HEIGHTS = {"a": 62, "b": 142}
_WITHOUT_DECODER = {"qmf": "quantised", "af": "amplified"}


class Link(NamedTuple):
    start: tuple[int, int]
    end: tuple[int, int]
    is_odd: bool


class Hop(NamedTuple):
    x: int
    snr: str
    margin: str
    state: str  # "failing", "weakest" or ""


class Stage(NamedTuple):
    x: int
    kind: str
    gamma: str


class ChainPicture(NamedTuple):
    width: int
    radios: dict[str, tuple[int, int]]
    links: list[Link]
    stages: list[Stage]
    hops: list[Hop]
    places: dict[str, str]  # of the radios, on a site
    is_paired: bool


def _amplitude(value: complex) -> str:
    return f"{abs(value):.3g}∠{math.degrees(cmath.phase(value)):.0f}°" if value.imag else f"{value.real:.3g}"


def _kind(report: ReportFields, stage: int) -> str:
    return report.relays[stage - 1] if report.relays and report.scheme != "hd" else report.scheme


def _without_margin(report: ReportFields, receiver: int) -> str:
    """Why a hop has none."""
    return _WITHOUT_DECODER.get(_kind(report, receiver) if receiver <= report.stages else "", "not measured")


def _hop(report: ReportFields, receiver: int, snr: float) -> Hop:
    x = _EDGE + _STEP * receiver - _STEP // 2
    level = "" if report.snr_db is None else f"SNR {10 * math.log10(snr):.1f} dB"
    if not (figures := report.hops and report.hops[receiver - 1]):
        return Hop(x, level, _without_margin(report, receiver), "")
    state = "failing" if figures["margin_db"] <= 0 else "weakest" * (receiver == report.weakest_hop)
    return Hop(x, level, f"margin {figures['margin_db']:.2f} dB", state)


def chain_picture(report: ReportFields, scenario: Scenario) -> ChainPicture:
    chain, schedule, middle = scenario.chain, scenario.schedule, sum(_HEIGHTS.values()) // 2
    radios = {
        name: (
            _EDGE + _STEP * position,
            _HEIGHTS[name[-1]] if schedule.has_sibling(position) else middle,
        )
        for name, position in schedule.positions.items()
    }
    links = [
        Link(radios[schedule.transmitter(position, slot)], radios[schedule.listener(position + 1, slot)], slot == 1)
        for position in range(report.stages + 1)
        for slot in (1, 2)
    ]
    gammas = ["" if scenario.external_air else _amplitude(gamma) for gamma in chain.gammas]
    stages = [Stage(_EDGE + _STEP * k, _kind(report, k), gamma) for k, gamma in enumerate(gammas, 1)]
    hops = [_hop(report, receiver, snr) for receiver, snr in enumerate(chain.hop_snrs(), 1)]
    places, width = radios_of(scenario.route), 2 * _EDGE + _STEP * (report.stages + 1)
    return ChainPicture(width, radios, links, stages, hops, places, schedule.has_siblings)
