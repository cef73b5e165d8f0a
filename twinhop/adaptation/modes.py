"""Schemes that make a design of their own: margins, forced rates and the choice of `auto`. On ideal air, all do."""

import math
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec import structs

from twinhop import schemes
from twinhop.adaptation.config import PlannerConfig
from twinhop.adaptation.forced_rate import least_snr_db
from twinhop.errors import InputError, NoRate, RunError, SchemeError
from twinhop.host import typed_json
from twinhop.model.air_plan import AirPlan
from twinhop.model.chain import MOST_SNR_DB, Chain
from twinhop.model.plan import Design, Goal, Plan
from twinhop.schemes.coded import CodedScheme

MOST_DETAILS_BYTES = 200_000  # a plan must fit in one control message


class CandidateMode(NamedTuple):
    """A scheme on a chain. `design` takes that chain at any SNR, and `limit` is its rate with ideal codes."""

    name: str
    chain: Chain
    design: Callable[[Chain, Goal], Design]
    limit: Callable[[Goal], float | None]
    air: AirPlan | None = None


def own_design(name: str, chain: Chain, air: AirPlan | None = None) -> CandidateMode:
    return CandidateMode(name, chain, partial(_scheme_design, name), partial(_scheme_limit, name, chain), air)


def _scheme_limit(name: str, chain: Chain, goal: Goal) -> float | None:
    if not issubclass(scheme := schemes.load(name), CodedScheme) or (name == "dpc" and chain.stages > 1):
        return None
    theory_rate, limit_rate = scheme.ideal_rates(chain, goal)
    return theory_rate if limit_rate is None else limit_rate


def _scheme_design(name: str, chain: Chain, goal: Goal) -> Design:
    scheme = schemes.load(name)
    try:
        return typed_json.decode(typed_json.encode(scheme.design(chain, goal)), Design)  # as another host reads it
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        if name in schemes.BUILT_IN:
            raise
        kind = RunError if isinstance(error, OSError) and not isinstance(error, FileNotFoundError) else SchemeError
        raise kind(f"the scheme {name!r} failed to make a design:\n{traceback.format_exc()}") from error


def _least_snr_db(config: PlannerConfig, candidate: CandidateMode) -> float | None:
    """Where the scheme would plan the forced rate by itself; None if that takes more than the chain has."""
    assert config.goal.message_bytes
    wanted, gains = (
        8 * config.goal.message_bytes / config.goal.block,
        [abs(gain) ** 2 for gain in candidate.chain.gains],
    )

    def planned_rate(snr_db: float) -> float:
        if snr_db > MOST_SNR_DB + 3 - 10 * math.log10(max(gains)):
            return math.inf  # no chain has so much, and no code is built for it
        try:
            return (
                8
                * candidate.design(candidate.chain.at_snr_db(snr_db), config.unforced().goal).message_bytes
                / config.goal.block
            )
        except InputError:
            return 0

    shannon_db = 10 * math.log10((2**wanted - 1) / min(gains))
    if shannon_db >= config.snr_db:
        return None
    return least_snr_db(planned_rate, wanted, shannon_db, config.snr_db, config.parameters)


def _plan(config: PlannerConfig, candidate: CandidateMode) -> Plan:
    """A forced rate sets a built-in scheme's margin itself."""
    if config.goal.message_bytes is None or candidate.name not in schemes.BUILT_IN:
        return _plan_at(config, candidate, config.snr_db - config.margin_db)
    least = _least_snr_db(config, candidate)
    return _plan_at(config, candidate, config.snr_db if least is None else least)


def _plan_at(config: PlannerConfig, candidate: CandidateMode, snr_db: float) -> Plan:
    design, margin_db = candidate.design(candidate.chain, config.goal), config.snr_db - snr_db
    if margin_db:  # the theory stays that of the chain as it is
        safer = candidate.design(candidate.chain.at_snr_db(snr_db), config.goal)
        design = structs.replace(safer, theory_rate=design.theory_rate, limit_rate=design.limit_rate)
        design = noted(design, after=f"planned for {margin_db:.1f} dB less SNR")
    if margin_db < config.margin_db - 1e-9:
        design = noted(design, after=f"the forced rate leaves less than the margin_db of {config.margin_db:g}")
    plan = Plan(
        candidate.name, candidate.chain, config.goal.block, config.dither_seed, design, margin_db, air=candidate.air
    )
    return _checked(structs.replace(plan, relays=config.goal.relays))


def noted(design: Design, before: str = "", after: str = "") -> Design:
    return structs.replace(design, note="; ".join(filter(None, (before, design.note, after))))


def _checked(plan: Plan) -> Plan:
    name = plan.scheme
    if not 1 <= plan.payload_bytes <= 8 * plan.block:
        raise SchemeError(f"the scheme {name!r} plans {plan.payload_bytes} payload bytes; 1 to {8 * plan.block} fit")
    if plan.design.rest_every < 0 or plan.design.rest_every == 1 or plan.design.reach < 1:
        raise SchemeError(f"the scheme {name!r} needs a reach of at least 1 and a rest_every of 0 or at least 2")
    if len(typed_json.encode(plan.design)) > MOST_DETAILS_BYTES:
        raise SchemeError(f"the scheme {name!r} has more than {MOST_DETAILS_BYTES // 1000} kB of details")
    return plan


def _scores(config: PlannerConfig, candidates: Sequence[CandidateMode]) -> tuple[dict[int, float], float, str]:
    """Each one's margin at a forced rate, if any has one, or else its goodput; the lead that counts, and the unit."""
    if config.goal.message_bytes is not None:
        least = {index: _least_snr_db(config, candidate) for index, candidate in enumerate(candidates)}
        if margins := {index: config.snr_db - snr_db for index, snr_db in least.items() if snr_db is not None}:
            return margins, config.parameters.rival_db, "dB of margin at this rate"
    rates = {}
    for index, candidate in enumerate(candidates):
        with suppress(InputError):
            rates[index] = _plan(config.unforced(), candidate).sustained_rate
    return rates, config.parameters.rival_bits, "bits per sample with real codes"


def _best(config: PlannerConfig, candidates: Sequence[CandidateMode]) -> Plan:
    is_auto = config.scheme == schemes.AUTO
    if is_auto and config.goal.message_bytes is not None:  # hd would deliver only half of a forced rate
        candidates = [candidate for candidate in candidates if candidate.name != schemes.HALF_DUPLEX]
    scores, lead, unit = _scores(config, candidates) if candidates[1:] else ({}, 0, "")
    if not scores and is_auto:
        raise NoRate(f"no positive rate is left for any scheme's real codes at block {config.goal.block}")
    half_duplex = [score for index, score in scores.items() if candidates[index].name == schemes.HALF_DUPLEX]
    enough = max([max(scores.values(), default=0) - lead, *half_duplex])  # and never less than half duplex
    chosen = next((index for index, score in scores.items() if score >= enough), 0)
    plan = _plan(config, candidates[chosen])
    if not is_auto:
        return plan
    ranked = sorted(scores, key=lambda index: -scores[index])
    rivals = {
        candidates[index].name: scores[index] for index in reversed(ranked) if candidates[index].name != plan.scheme
    }
    against = ", ".join(f"{name} {rivals[name]:.2f}" for name in sorted(rivals, key=lambda name: -rivals[name]))
    why = f"auto chose {plan.scheme}: {scores[chosen]:.2f} {unit}, against {against or 'no other'}"
    return structs.replace(plan, design=noted(plan.design, before=why))


def sustained_or_nothing(config: PlannerConfig, candidate: CandidateMode) -> float:
    with suppress(InputError), np.errstate(under="ignore"):
        return _plan(config.unforced(), candidate).sustained_rate
    return 0.0


def choose(config: PlannerConfig, candidates: Sequence[CandidateMode], baselines: tuple[float, float]) -> Plan:
    """The best candidate's plan. Raises InputError if none carries anything.

    The report sets the `baselines` beside it: the rates of half duplex at the same power and at equal energy.
    """
    same_power, same_energy = baselines
    with np.errstate(under="ignore"):  # whatever the user has set
        try:
            plan = _best(config, candidates)
        except NoRate as error:
            error.half_duplex_rate, error.half_duplex_boosted_rate = same_power, same_energy
            limits = [limit for candidate in candidates if (limit := candidate.limit(config.goal)) is not None]
            error.limit_rate = max(0.0, *limits) if limits else None
            raise
    plan = structs.replace(plan, half_duplex_rate=same_power, half_duplex_boosted_rate=same_energy)
    if plan.scheme not in schemes.BUILT_IN:
        return plan
    scheme, noise = schemes.load(plan.scheme)(plan.as_designed()), 10 ** (-plan.margin_db / 10)
    assert isinstance(scheme, CodedScheme)
    margins = tuple(scheme.planned_margin_db(receiver, noise) for receiver in range(1, plan.chain.stages + 2))
    return structs.replace(plan, relays=scheme.kinds, planned_margins_db=margins)
