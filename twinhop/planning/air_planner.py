"""Link adaptation on real air: when a plan no longer fits the radios' reports, and what replaces it."""

import math

import numpy as np
from msgspec import structs

from twinhop import schemes
from twinhop.errors import InputError, NoRate
from twinhop.model.air_plan import PATHS, AirPlan, parity_on_path
from twinhop.model.plan import CHECK_BYTES, Design, Plan
from twinhop.model.schedule import DESTINATION
from twinhop.modem.reports import Decoding
from twinhop.planning.air_offers import AirOffers
from twinhop.planning.allowance import Allowance
from twinhop.planning.hop_errors import HopErrors
from twinhop.planning.layout import Outlook
from twinhop.planning.lessons import Lessons, mostly, style_of
from twinhop.planning.offers import BOOST, Baselines, Brief, choose, ideal_air_rate, noted
from twinhop.planning.reported_links import Key, Reports, path_of
from twinhop.planning.survey import Survey
from twinhop.schemes import af, hd
from twinhop.schemes.stages import stage_of

_NO_LONGER_HOLDS, _WASTES_RATE = 1.04, 0.86  # the worst hop's error, over what its plan allows
_TOLERANCE = 0.3  # of a level's standard deviation, which widens that range; on a fading link, one slot says little
_LEAD_IN = 8  # slots for the first lock to settle; each further stage takes one more
_ROUNDS_BETWEEN_TRIALS, _WORTH_A_CHANGE = 4, 1.06  # of other ways to run the chain, while the plan holds
_FAILING_ROUNDS = 2  # that lose most of their messages, before the links are sounded again
_MOST_PREFERENCE = 0.08  # for half duplex on fading links, where a forecast that fails costs pairs more messages
_LEAST_DRIFT = 1e-3
_LOPSIDED = 10  # one path's SNR over the other's, from which a scheme without a rate falls back on half duplex


def sounding_plan(brief: Brief, slot_samples: int, first_slot: int = 1) -> Plan:
    """No relay can send in slot 1, so the first sounding begins in slot 2."""
    name = schemes.MIXED if brief.scheme == schemes.AUTO else brief.scheme
    if name == "dpc":  # it refuses a longer chain, and should do so before anything starts
        schemes.load(name).routes(brief.chain, brief.goal)  # type: ignore[attr-defined]
    schemes.load(name)
    for kind in brief.goal.relays or ():
        stage_of(kind)
    air = AirPlan(slot_samples, max(first_slot, 2), first_slot, reuse=brief.reuse)
    design = Design(message_bytes=CHECK_BYTES)
    return Plan(name, brief.chain, brief.goal.block, brief.dither_seed, design, relays=brief.goal.relays, air=air)


def _air(plan: Plan) -> AirPlan:
    assert plan.air
    return plan.air


def _is_busy(plan: Plan, parity: int, receiver: int) -> bool:
    """With a rest in every second slot, one path carries no codewords."""
    return plan.design.rest_every != 2 or parity == parity_on_path(_air(plan).path, receiver)


def _allowed_error(plan: Plan, parity: int, receiver: int) -> float:
    return 1 / (_air(plan).hops[parity][receiver - 1].gain ** 2 * plan.chain.snr)


def _locked_stages(air: AirPlan) -> set[int]:
    return {stage for stage, hop in enumerate(air.hops[0], 1) if hop.is_locked}


class AirPlanner:
    survey: Survey

    def __init__(self, brief: Brief) -> None:
        self.brief, self._lessons = brief, Lessons()
        self._kinds: tuple[str, ...] = ()
        self._styles: dict[int, str] = {}  # of the last two plans, by their first slots
        self._theory: dict[str, float | None] = {}
        self._first_betas: tuple[float, ...] = ()
        self._failing_rounds = self._rounds_since_trial = 0
        self._trial_factor = 1.0

    def after_sounding(self, survey: Survey, sounding: AirPlan, first_slot: int, until: int) -> Plan:
        """A plan that holds up to slot `until`. Raises InputError if there is none."""
        self.survey = survey
        self._lessons.after_sounding()
        self._failing_rounds = 0
        plan, kinds = self._plan(Outlook(self._model(first_slot, until)), sounding, first_slot, until)
        return self._adopted(plan, kinds, _LEAD_IN + max(_locked_stages(_air(plan)), default=0))

    def after_round(self, reports: Reports, current: Plan, first_slot: int, until: int) -> Plan | None:
        """What should replace the current plan from `first_slot` on, if anything. It may be a sounding."""
        air, model = _air(current), self._model(first_slot, until)
        self._learn(reports, current, model)
        if self._failing_rounds >= _FAILING_ROUNDS:
            return sounding_plan(self.brief, air.slot_samples, first_slot)
        tolerance = math.exp(_TOLERANCE * model.allowance.swing)
        holds = _WASTES_RATE / tolerance <= self._strain(model, current) <= _NO_LONGER_HOLDS * tolerance
        if holds and not self._is_time_for_a_trial(model):
            return None
        try:
            plan, kinds = self._plan(Outlook(model, _locked_stages(air)), air, first_slot, until)
        except InputError:
            return None if holds else sounding_plan(self.brief, air.slot_samples, first_slot)
        if holds and plan.sustained_rate < _WORTH_A_CHANGE * current.sustained_rate:
            return None
        new_locks = _locked_stages(_air(plan)) - _locked_stages(air)
        return self._adopted(plan, kinds, _LEAD_IN + plan.chain.stages if new_locks else 0)

    def _model(self, start: int, end: int, survey: Survey | None = None) -> HopErrors:
        survey = survey or self.survey
        return HopErrors(survey, Allowance(survey, self.brief.goal.target_loss, start, end), self._lessons)

    def _learn(self, reports: Reports, current: Plan, model: HopErrors) -> None:
        outcomes = reports[DESTINATION].outcomes if DESTINATION in reports else ()
        recent = [arrived for slot, arrived in outcomes if slot >= current.first_slot]
        self._failing_rounds = (self._failing_rounds + 1) * mostly([not arrived for arrived in recent])
        if schemes.own_names(current.scheme, None):  # a scheme of the user's may lose messages for reasons of its own
            return
        if is_explained := self.survey.is_shaken and bool(_locked_stages(_air(current))):
            self._styles[current.first_slot] = "shaken"  # the model knows why these locks fail, and when that is over
        by_style: dict[str, list[bool]] = {}
        for slot, arrived in outcomes:
            first = max((first for first in self._styles if first <= slot), default=min(self._styles))
            by_style.setdefault(self._styles[first], []).append(arrived)
        self._lessons.count(by_style, current.design.reach, self.brief.goal.target_loss)
        if current.relays and not is_explained:
            self._learn_biases(reports, current, model)

    def _learn_biases(self, reports: Reports, current: Plan, model: HopErrors) -> None:
        hops, usual = _air(current).hops, model.usual(_air(current).hops, self._kinds)
        decodings: dict[int, list[Decoding]] = {}
        for name in sorted(reports):
            for receiver, found in reports[name].decodings.items():
                decodings.setdefault(receiver, []).extend(each for each in found if each.slot >= current.first_slot)
        is_spoilt = False  # a quantising stage is decoded at the destination, and fails whenever a later one does
        for receiver in reversed(range(1, current.chain.stages + 2)):
            own = decodings.get(receiver, [])
            if not (is_spoilt and self._kinds[receiver - 1] == "qmf"):
                ratios = [
                    self._ratios(
                        own, Key(parity, receiver, False), _allowed_error(current, parity, receiver) / row[receiver - 1]
                    )
                    for parity, row in enumerate(usual)
                ]
                self._lessons.compare(receiver, hops[0][receiver - 1].is_locked, ratios)
            is_spoilt |= mostly([each.suspect for each in own])

    def _ratios(self, decodings: list[Decoding], key: Key, allowed: float) -> list[tuple[float, bool]]:
        """The decoder's noise over the model's, in those slots whose level was most like that of the reported one."""
        levels = self.survey.links[key].levels[::-1]
        own = [each for each in decodings if self.survey.schedule.parity(key.receiver, each.slot) == key.parity]
        by_age = {(self.survey.slot - each.slot) // 2: each for each in own}
        changes = {age: levels[age] - levels[0] for age in by_age if age < len(levels)}
        nearest = sorted(changes, key=lambda age: (round(abs(changes[age]), 1), age))[:8]
        return [(by_age[age].noise * allowed * math.exp(changes[age]), by_age[age].suspect) for age in nearest]

    def _strain(self, model: HopErrors, current: Plan) -> float:
        return max(
            error / _allowed_error(current, parity, receiver)
            for parity, row in enumerate(model.planned(_air(current).hops, self._kinds, is_new=False))
            for receiver, error in enumerate(row, 1)
            if _is_busy(current, parity, receiver)
        )

    def _is_time_for_a_trial(self, model: HopErrors) -> bool:
        """Still air, with nothing new learnt, would give the same plan again."""
        self._rounds_since_trial += 1
        has_changed = model.allowance.swing > 0.03 or self._lock_factor(model) < _WASTES_RATE * self._trial_factor
        return has_changed and self._rounds_since_trial >= _ROUNDS_BETWEEN_TRIALS

    def _lock_factor(self, model: HopErrors) -> float:
        """What speaks against a lock just now."""
        survey = model.survey
        factors = (
            self._lessons.factor(stage, True, "locked") * (1 + 10 * wobble * survey.snr(Key(0, stage, False)))
            for stage, wobble in survey.wobbles.items()
        )
        return max(factors, default=1)

    def _plan(self, outlook: Outlook, earlier: AirPlan, first_slot: int, until: int) -> tuple[Plan, tuple[str, ...]]:
        """With its stages' kinds."""
        brief, model = self.brief, outlook.model
        self._rounds_since_trial, self._trial_factor = 0, self._lock_factor(model)
        drift = max(_LEAST_DRIFT, model.allowance.drift)
        air = AirPlan(
            earlier.slot_samples, earlier.sounding_slot, first_slot, (), self.survey.slot, drift, reuse=brief.reuse
        )
        maker = AirOffers(brief, outlook, air)
        boosted = self.survey.louder(max(BOOST, brief.reuse))
        louder = AirOffers(brief, Outlook(self._model(first_slot, until, boosted)), air)
        baselines = Baselines(maker.half_duplex(), louder.half_duplex())
        try:
            plan = self._choice(maker, baselines, 1 + min(_MOST_PREFERENCE, model.allowance.swing))
        except InputError as error:
            error.args = (f"on the air that the radios measured, {error}",)
            if isinstance(error, NoRate):
                error.measured = model.limits()
                error.limit_rate = error.limit_rate and error.limit_rate * brief.goal.block / air.slot_samples
            raise
        return plan, maker.kinds[plan.air]

    def _choice(self, maker: AirOffers, baselines: Baselines, preference: float) -> Plan:
        """Whatever the scheme, a chain with only one path left carries on over that at half duplex."""
        brief = self.brief
        if len(self.survey.broken_paths) == len(PATHS):
            neither = "neither the a relays nor the b relays make a whole path"
            raise NoRate("a hop of the route is not heard" if brief.reuse else neither)
        if brief.reuse:
            plan = choose(brief, [baselines.same_power], baselines)
            note = plan.design.note.replace(hd.NOTE, "an ordinary route")
            return structs.replace(plan, design=structs.replace(plan.design, note=note))
        if not self.survey.broken_paths:
            offers = [] if brief.scheme == schemes.HALF_DUPLEX else list(maker.of_the_scheme())
            if brief.scheme in (schemes.HALF_DUPLEX, schemes.AUTO):
                offers.append(baselines.same_power._replace(preference=preference))
            try:
                return choose(brief, offers, baselines)
            except NoRate:
                if not (self._styles and self._is_lopsided()):  # at the start, that is a refusal
                    raise
        plan = choose(brief._replace(scheme=schemes.HALF_DUPLEX), [baselines.same_power], baselines)
        why = f"only the {'ab'[_air(plan).path]} relays make a whole path"
        return structs.replace(plan, design=noted(plan.design, before=why))

    def _is_lopsided(self) -> bool:
        hops = [key for key in self.survey.links if not key.is_sibling]
        snrs = [min(self.survey.snr(key) for key in hops if path_of(key) == path) for path in PATHS]
        return max(snrs) > _LOPSIDED * min(snrs)

    def _adopted(self, plan: Plan, kinds: tuple[str, ...], lead_in: int) -> Plan:
        air, self._kinds = _air(plan), kinds
        self._styles = dict([*self._styles.items()][-1:]) | {air.first_slot: style_of(air.hops[0])}
        if plan.scheme == "af":
            betas = plan.details(af.Details).betas
            self._first_betas = self._first_betas or betas
            air = structs.replace(air, bridge_gains=tuple(np.divide(betas, self._first_betas).tolist()))
        return structs.replace(plan, air=air, design=self._with_rates(plan), first_origin=air.first_slot + lead_in)

    def _with_rates(self, plan: Plan) -> Design:
        """The theory is the scheme's on ideal air. The design's own limit pays for the modem's overhead."""
        name, limit = plan.scheme, plan.design.theory_rate if plan.design.limit_rate is None else plan.design.limit_rate
        if name not in self._theory:
            self._theory[name] = ideal_air_rate(name, self.brief.on_paper or self.brief.chain, self.brief.reuse)
        limit = None if limit is None else limit * plan.block / plan.slot_samples * 2 / (self.brief.reuse or 2)
        return structs.replace(plan.design, theory_rate=self._theory[name], limit_rate=limit)
