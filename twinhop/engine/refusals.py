"""What to say of a chain that real codes cannot cross. Each piece of advice is tried before it is given."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from twinhop import schemes
from twinhop.engine.configuration import planner_config
from twinhop.engine.scenario import Scenario
from twinhop.engine.simulation import first_design
from twinhop.errors import InputError, NoRate, RunError, with_notes
from twinhop.settings import real_air
from twinhop.settings.units import unit_warnings
from twinhop.theory.bounds import successive_bound

_SECONDS = 6  # after so long no further advice is tried
_BLOCKS = (1024, 4096, 16384, 65536)
_MORE_DB = (3, 6, 10, 15, 20, 30, 40, 60)
_IMPAIRMENTS = {
    "doppler_hz": "the Doppler shift, by which the links change too fast for the radios to follow",
    "phase_walk_deg": "the oscillators' phase noise",
    "speed_kmh": "the speed, at which the links change too fast for the radios to follow",
    "wander_ppb": "the crystals' wander",
    "phase_jump_deg": "the oscillators' phase jumps",
    "delay_spread_ns": "the delay spread, whose late echoes the modem cannot equalise",
    "timing_us": "the links' delays, which pass the cyclic prefix",
    "evm": "the transmitters' distortion",
    "offset_ppm": "the crystals' offsets",
    "fading": "the fading from slot to slot",
    "leakage": "the leakage from earlier stages",
    "back_leakage": "the leakage from later stages",
    "gain_error_db": "a link that gain_error_db has made weak",
}
"""Only on real air does the planner learn of these."""

Changes = dict[str, Any]


class _Trials:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._deadline = scenario, time.monotonic() + _SECONDS

    def works(self, changes: Changes) -> bool:
        with suppress(InputError, RunError):
            return time.monotonic() < self._deadline and bool(first_design(self._scenario.replace(**changes)))
        return False

    def first(self, key: str, values: Iterable[Any]) -> Changes:
        """The first of these values with which the chain carries something."""
        return next(({key: value} for value in values if self.works({key: value})), {})


def _ordinary(scenario: Scenario) -> Changes:
    """The default of each setting that is harder than its default."""
    defaults = {key: real_air.DEFAULTS.get(key, 0) for key in _IMPAIRMENTS if scenario.real_air}
    settings = scenario.settings()
    return {key: default for key, default in defaults.items() if settings.get(key, 0) > default}


def _advice(scenario: Scenario) -> tuple[list[str], list[Changes]]:
    """The causes, and the changes that each work alone."""
    trials, ordinary = _Trials(scenario), _ordinary(scenario)
    causes, remedies = [], []
    for key, default in ordinary.items():
        if trials.works({key: default}):
            milder = (float(f"{getattr(scenario, key) / factor:.2g}") for factor in (2, 4, 8, 16))
            causes.append(_IMPAIRMENTS[key])
            remedies.append(trials.first(key, (value for value in milder if value > default)) or {key: default})
    if not causes and len(ordinary) > 1 and trials.works(ordinary):
        causes, remedies = [" together with ".join(_IMPAIRMENTS[key] for key in ordinary)], [ordinary]
    if scenario.margin_db and trials.works({"margin_db": 0}):
        causes.append(f"the margin_db of {scenario.margin_db:g}")
        remedies.append({"margin_db": 0})
    level = "power_dbm" if scenario.power_dbm is not None else "snr_db"
    remedies += [
        trials.first(level, (round(getattr(scenario, level) + more) for more in _MORE_DB)),
        trials.first("scheme", {schemes.AUTO} - {scenario.scheme}),
        trials.first("block", (block for block in _BLOCKS if block != scenario.block)),
    ]
    return causes, list(filter(None, remedies))


def _typed(changes: Changes) -> str:
    return " with ".join(f"{key} = {value}" for key, value in changes.items())


def _explained(scenario: Scenario, error: NoRate) -> str:
    causes, remedies = _advice(scenario)
    sentences = [str(error)]
    if error.limit_rate is not None:
        sentences[0] += f"; ideal codes would carry {error.limit_rate:.3g} bits per sample"
    if error.measured:
        sentences.append(f"As measured, {error.measured}")
    if causes:
        sentences.append(f"The cause is {', and '.join(causes)}")
    if remedies:
        sentences.append(f"It runs with {', or with '.join(map(_typed, remedies))}")
    return with_notes(". ".join(sentences), unit_warnings(scenario.settings()).values())


@contextmanager
def with_remedies(scenario: Scenario) -> Iterator[None]:
    try:
        yield
    except NoRate as error:
        error.args = (_explained(scenario, error),)
        raise


def refused_rates(scenario: Scenario, error: InputError) -> dict[str, float | None]:
    """Those fields of a report that a refused chain has too, so that a plot's lines go on across it."""
    config = planner_config(scenario)
    found = {
        "delivered_rate": 0.0,
        "delivered_mbps": scenario.sample_rate_hz and 0.0,
        "upper_rate": successive_bound(scenario.chain),
        "theory_rate": config.theory_rate(config.first_scheme),
        "limit_rate": error.limit_rate if isinstance(error, NoRate) else None,
    }
    baseline: Any = error
    if not isinstance(error, NoRate):
        try:
            baseline = first_design(scenario.replace(scheme=schemes.HALF_DUPLEX, rate=None))
        except (InputError, RunError) as refusal:
            baseline = refusal
    return found | {key: getattr(baseline, key, None) for key in ("half_duplex_rate", "half_duplex_boosted_rate")}
