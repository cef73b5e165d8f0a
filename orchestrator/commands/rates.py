"""`twinhop rates`."""

import argparse
import itertools
import json
import logging
import math
from typing import Any

from tqdm import tqdm

from orchestrator import options
from twinhop import theory
from twinhop.engine.config_warnings import absorption
from twinhop.engine.scenario import Scenario
from twinhop.errors import InputError
from twinhop.model.chain import Chain
from twinhop.settings import link_budget, site, values
from twinhop.settings.keys import SETTINGS
from twinhop.settings.links import count_stages, implied_stages, make_chain
from twinhop.settings.ranges import MOST_POINTS, read_values
from twinhop.settings.units import unit_warnings
from twinhop.settings.values import read_setting

log = logging.getLogger(__name__)
MOST_STAGES = 1000
MOST_DIFFERENT_STAGES = 128

_READERS = {key: SETTINGS[key].metadata["read"] for key in ("gamma", "gammas", "gains")} | {
    "snr_db": values.real(-10, 80, "dB"),
    "stages": values.whole(1, MOST_STAGES),
}
_BUDGET = (*link_budget.KEYS, *link_budget.DEFAULTS)
_LISTS = ("gains", "gammas", "distances_m")
_MEANINGS = {
    "upper": "bound for the alternating schedule",
    "cut_set": "one stage's bound over all schedules",
    "dpc": "dirty-paper coding (one stage only)",
    "df": "decode-and-forward",
    "af": "amplify-and-forward within the power limit",
    "af_predicted": "the same, predicting the coloured noise",
    "af_printed": "the paper's formula; breaks the limit for K > 1",
    "qmf": "quantise-remap-forward, optimal distortion",
    "qmf_n": "the same, distortion at the noise level",
    "cof": "compute-and-forward",
    "cof_p": "the same, with the paper's power rules",
    "cof_p_printed": "the paper's high-SNR approximation of that",
    "cof_p_searched": "the same, with searched powers and phases",
    "mixed": "each stage with its own method, power and phase",
    "hd": "ordinary half duplex, one relay per stage",
    "hd_boosted": "the same at twice the power: equal energy",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Single numbers may be lists or ranges, as in --snr-db 10,20 or --gamma 0:2:0.25."
    options.add_scenario(parser, without=SETTINGS.keys() - {*_READERS, *_BUDGET} | {"stages"})
    parser.add_argument("--stages", metavar="K", help=f"relay stages, 1 to {MOST_STAGES} (default 3)")
    parser.add_argument("--json", action="store_true", default=None, help="print JSON: one object, or a list of them")


def _points(settings: dict[str, Any]) -> tuple[list[str], list[dict[str, Any]]]:
    """The settings that have several values, and every combination of the clean values."""
    readers = {key: SETTINGS[key].metadata["read"] for key in _BUDGET} | _READERS
    axes = {
        key: [read_setting(key, read, settings[key])]
        if key in _LISTS or isinstance(settings[key], tuple)
        else read_values(key, read, settings[key])
        for key, read in readers.items()
        if key in settings
    }
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise InputError(f"that is {count} chains; at most {MOST_POINTS} are possible")
    points = [dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())]
    return [key for key, listed in axes.items() if len(listed) > 1], points


def _chain(point: dict[str, Any]) -> tuple[Chain, float | None]:
    """With the sample rate, if there is one. Without a link budget it may be longer and louder than a run's."""
    if point.keys() & set(link_budget.KEYS):
        scenario = Scenario(**point)
        return scenario.chain, scenario.sample_rate_hz
    if "gamma" in point and "gammas" in point:
        raise InputError("give gamma or gammas, not both")
    links = point.get("gains"), point.get("gammas")
    stages = count_stages(point.get("stages"), *links, MOST_DIFFERENT_STAGES if any(links) else MOST_STAGES)
    chain = make_chain(point.get("snr_db", SETTINGS["snr_db"].default), stages, point.get("gamma"), *links)
    return chain, point.get("sample_rate_hz")


def _cell(rate: float | None, scale: float = 1) -> str:
    return "-" if rate is None else f"{rate * scale:.4f}"


def _print_one(rates: dict[str, float | None], sample_rate: float | None) -> None:
    units = {"bits/sample": 1.0} | ({"Mbit/s": sample_rate / 1e6} if sample_rate else {})
    print(f"{'':14}", *(f"{unit:>12}" for unit in units), sep="  ")
    for key, rate in rates.items():
        print(f"{key:14}", *(f"{_cell(rate, scale):>12}" for scale in units.values()), _MEANINGS[key], sep="  ")


def _print_many(rows: list[dict[str, Any]], varied: list[str]) -> None:
    lines = [list(rows[0])]
    lines += [[f"{value:g}" if key in varied else _cell(value) for key, value in row.items()] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print(*(cell.rjust(width) for cell, width in zip(line, widths, strict=True)), sep="  ")


def execute(arguments: argparse.Namespace) -> None:
    # In these flags a list means several chains, so it must not be taken for a value for each stage.
    losses = {key: value for key in ("isolation_db", "extra_loss_db") if (value := getattr(arguments, key))}
    settings = options.settings(argparse.Namespace(**vars(arguments) | dict.fromkeys(losses, "0"))) | losses
    if site.is_given(settings):
        raise InputError("the paper's rates leave far senders out, so they do not fit a site; use twinhop site")
    if "stages" not in settings and "relays" in settings:
        settings["stages"] = implied_stages(settings)
    varied, points = _points(settings)
    chains = [_chain(point) for point in points]
    for warning in {key: text for point in reversed(points) for key, text in unit_warnings(point).items()}.values():
        log.warning("%s", warning)
    if link_budget.is_given(settings):
        for warning in absorption(Scenario(**points[0]), {key: [point[key] for point in points] for key in varied}):
            log.warning("%s", warning)
    if arguments.carrier_hz and not link_budget.is_given(settings):
        log.warning("carrier_hz has no effect on these rates without distance_m or distances_m")
    rows = [
        {key: point[key] for key in varied} | theory.rates(chain)
        for point, (chain, _) in zip(
            points, tqdm(chains, unit=" chains", leave=False, delay=1, disable=None), strict=True
        )
    ]
    if settings.get("json"):
        print(json.dumps(rows if varied else rows[0]))
    elif varied:
        _print_many(rows, varied)
    else:
        _print_one(rows[0], chains[0][1])
