"""From a scenario to what each side is told: the truth for the channel, and a configuration for the planner."""

from typing import Any

from twinhop import schemes
from twinhop.adaptation.config import PlannerConfig, RadioSetup
from twinhop.adaptation.first_plan import first_plan
from twinhop.air.conditions import Conditions
from twinhop.air.limits import measured_responses
from twinhop.engine.scenario import Scenario, events_of, require_own_air
from twinhop.errors import InputError
from twinhop.kernels import randomness
from twinhop.model.front_end import FrontEndSetup
from twinhop.model.plan import CHECK_BYTES, MOST_RATE, Goal, Plan
from twinhop.settings.links import make_chain
from twinhop.settings.real_air import delays_of


def conditions_of(scenario: Scenario) -> Conditions:
    require_own_air(scenario)
    found: dict[str, Any] = {
        "responses": measured_responses(scenario.real_air).found if scenario.real_air else (),
        "events": events_of(scenario),
        "site": scenario.on_site and scenario.on_site.emulated,
    }
    alike = {name: getattr(scenario, name) for name in Conditions.__struct_fields__ if name not in found}
    return Conditions(**alike, **found)


def front_end_of(scenario: Scenario) -> FrontEndSetup:
    air = scenario.external_air
    assert air
    return FrontEndSetup(air.oversample, air.backoff_db, air.carrier_hz / air.sample_rate_hz, air.gap_samples)


def planner_config(scenario: Scenario) -> PlannerConfig:
    """On a site or on external air, the planner is told nothing of the links."""
    forced = None if scenario.rate is None else round(scenario.rate * scenario.slot_samples / 8) + CHECK_BYTES
    air, schedule = scenario.real_air or scenario.external_air, scenario.schedule
    return PlannerConfig(
        scheme=scenario.scheme if schedule.has_siblings else schemes.HALF_DUPLEX,
        chain=make_chain(scenario.snr_db, scenario.stages, None, None, None) if scenario.on_site else scenario.chain,
        schedule=schedule,
        snr_db=scenario.snr_db,
        goal=Goal(scenario.block, forced, scenario.effort, scenario.target_loss, scenario.relays),
        margin_db=scenario.margin_db,
        dither_seed=f"{randomness.derive(scenario.seed, 'dither'):032x}",
        radios=RadioSetup(scenario.slot_samples, air.carrier_hz, air.sample_rate_hz, *delays_of(vars(scenario)))
        if air
        else None,
        on_paper=None if scenario.external_air else scenario.chain,
        is_described=not (scenario.on_site or scenario.external_air),
    )


def make_plan(scenario: Scenario) -> Plan:
    """The first. Raises InputError if the scheme cannot carry anything over the chain."""
    if scenario.rate and scenario.rate > (most := MOST_RATE * scenario.block / scenario.slot_samples):
        raise InputError(
            f"rate = {scenario.rate:g}: beside the modem's overhead, a block of this size holds {most:.3g}"
        )
    return first_plan(planner_config(scenario))
