"""From a scenario to the plan that every radio starts with."""

import math

from twinhop import schemes
from twinhop.model.chain import Chain
from twinhop.model.plan import Plan
from twinhop.planning import air_planner
from twinhop.planning.offers import BOOST, Baselines, Brief, choose, own_design
from twinhop.settings.scenario import Scenario


def make_plan(scenario: Scenario) -> Plan:
    """Raises InputError if the scheme cannot carry anything over the chain. On real air the plan is to sound."""
    brief = Brief.of(scenario)
    if scenario.real_air:
        return air_planner.sounding_plan(brief, scenario.slot_samples)
    names = schemes.BUILT_IN if brief.scheme == schemes.AUTO else [brief.scheme]
    chain = brief.chain
    louder = Chain(chain.snr, tuple(math.sqrt(BOOST) * gain for gain in chain.gains), chain.gammas)
    baselines = Baselines(own_design(schemes.HALF_DUPLEX, chain), own_design(schemes.HALF_DUPLEX, louder))
    return choose(brief, [own_design(name, chain) for name in names], baselines)
