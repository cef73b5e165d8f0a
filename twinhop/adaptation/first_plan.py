"""The plan that every radio starts with: on ideal air the only one, and on real air a sounding."""

import math

from twinhop import schemes
from twinhop.adaptation.config import PlannerConfig
from twinhop.adaptation.modes import choose, own_design, sustained_or_nothing
from twinhop.model.air_plan import AirPlan
from twinhop.model.chain import Chain
from twinhop.model.plan import CHECK_BYTES, Design, Plan
from twinhop.schemes.stages import stage_of
from twinhop.schemes.uniform import DirtyPaper
from twinhop.theory.half_duplex import equal_energy_boost


def sounding_plan(config: PlannerConfig, first_slot: int = 1) -> Plan:
    air, goal = AirPlan.for_sounding(config.schedule, config.setup.slot_samples, first_slot), config.goal
    design = Design(message_bytes=CHECK_BYTES)
    return Plan(config.first_scheme, config.chain, goal.block, config.dither_seed, design, relays=goal.relays, air=air)


def _check_scheme(config: PlannerConfig) -> None:
    """So that a bad one is refused before anything starts."""
    scheme = schemes.load(config.first_scheme)
    if issubclass(scheme, DirtyPaper):  # it refuses a chain of several stages
        scheme.routes(config.chain, config.goal)
    for kind in config.goal.relays or ():
        stage_of(kind)


def first_plan(config: PlannerConfig) -> Plan:
    """Raises InputError if the scheme cannot carry anything over the chain."""
    if config.radios:
        _check_scheme(config)
        return sounding_plan(config)
    chain, names = config.chain, schemes.BUILT_IN if config.scheme == schemes.AUTO else [config.scheme]
    louder = Chain(chain.snr, tuple(math.sqrt(equal_energy_boost()) * gain for gain in chain.gains), chain.gammas)
    same_power, same_energy = (
        sustained_or_nothing(config, own_design(schemes.HALF_DUPLEX, each)) for each in (chain, louder)
    )
    return choose(config, [own_design(name, chain) for name in names], (same_power, same_energy))
