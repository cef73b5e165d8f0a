"""Mode selection on real air: when a plan no longer fits the radios' reports, and what replaces it."""

import math

import numpy as np
from msgspec import structs

from twinhop import schemes
from twinhop.adaptation.config import PlannerConfig
from twinhop.adaptation.csi_store import CsiStore
from twinhop.adaptation.fade_margin import FadeMargin
from twinhop.adaptation.first_plan import sounding_plan
from twinhop.adaptation.link_model import LinkModel
from twinhop.adaptation.link_reports import Reports
from twinhop.adaptation.measured_modes import MeasuredModes
from twinhop.adaptation.modes import Baselines, choose, noted
from twinhop.adaptation.olla import Olla, mostly, style_of
from twinhop.adaptation.precoder_design import PrecoderDesign
from twinhop.errors import InputError, NoRate
from twinhop.model.air_plan import AirPlan
from twinhop.model.csi_report import Decoding
from twinhop.model.plan import Design, Plan, schedule_of
from twinhop.model.schedule import DESTINATION, PATH_NAMES, LinkKey
from twinhop.schemes import af
from twinhop.theory.half_duplex import LEAST_PERIOD, equal_energy_boost, in_one_slot_of

_NO_LONGER_HOLDS, _WASTES_RATE = 1.04, 0.86  # the worst hop's error, over what its plan allows
_TOLERANCE = 0.3  # of a log SNR's standard deviation, which widens that range; in fading, one slot says little
_LEAD_IN = 8  # slots for the first lock to settle; each further stage takes one more
_PERIODS_BETWEEN_TRIALS, _WORTH_A_CHANGE = 4, 1.06  # of other ways to run the chain, while the plan holds
_FAILING_PERIODS = 2  # that lose most of their messages, before the links are sounded again
_MOST_PREFERENCE = 0.08  # for half duplex on fading links, where a forecast that fails costs pairs more messages
_LEAST_AGEING = 1e-3
_LOPSIDED = 10  # one path's SNR over the other's, from which a scheme without a rate falls back on half duplex


def _air(plan: Plan) -> AirPlan:
    assert plan.air
    return plan.air


def _allowed_error(plan: Plan, parity: int, receiver: int) -> float:
    return 1 / (_air(plan).hops[parity][receiver - 1].gain ** 2 * plan.chain.snr)


def _locked_stages(air: AirPlan) -> set[int]:
    return {stage for stage, hop in enumerate(air.hops[0], 1) if hop.is_locked}


class ModeSelector:
    csi: CsiStore

    def __init__(self, config: PlannerConfig) -> None:
        self.config, self._olla = config, Olla()
        self._kinds: tuple[str, ...] = ()
        self._styles: dict[int, str] = {}  # of the last two plans, by their first slots
        self._theory: dict[str, float | None] = {}
        self._first_betas: tuple[float, ...] = ()
        self._failing_periods = self._periods_since_trial = 0
        self._trial_factor = 1.0

    def after_sounding(self, csi: CsiStore, sounding: AirPlan, first_slot: int, until: int) -> Plan:
        """A plan that holds up to slot `until`. Raises InputError if there is none."""
        self.csi = csi
        self._olla.after_sounding()
        self._failing_periods = 0
        plan, kinds = self._plan(PrecoderDesign(self._model(first_slot, until)), sounding, first_slot, until)
        return self._adopted(plan, kinds, _LEAD_IN + max(_locked_stages(_air(plan)), default=0))

    def after_period(self, reports: Reports, current: Plan, first_slot: int, until: int) -> Plan | None:
        """What should replace the current plan from `first_slot` on, if anything. It may be a sounding."""
        air, model = _air(current), self._model(first_slot, until)
        self._learn(reports, current, model)
        if self._failing_periods >= _FAILING_PERIODS:
            return sounding_plan(self.config, first_slot)
        tolerance = math.exp(_TOLERANCE * model.margin.deviation)
        holds = _WASTES_RATE / tolerance <= self._margin_deficit(model, current) <= _NO_LONGER_HOLDS * tolerance
        if holds and not self._is_time_for_a_trial(model):
            return None
        try:
            plan, kinds = self._plan(PrecoderDesign(model, _locked_stages(air)), air, first_slot, until)
        except InputError:
            return None if holds else sounding_plan(self.config, first_slot)
        if holds and plan.sustained_rate < _WORTH_A_CHANGE * current.sustained_rate:
            return None
        new_locks = _locked_stages(_air(plan)) - _locked_stages(air)
        return self._adopted(plan, kinds, _LEAD_IN + plan.chain.stages if new_locks else 0)

    def _model(self, start: int, end: int, csi: CsiStore | None = None) -> LinkModel:
        csi = csi or self.csi
        return LinkModel(csi, FadeMargin(csi, self.config.goal.target_loss, start, end), self._olla)

    def _learn(self, reports: Reports, current: Plan, model: LinkModel) -> None:
        outcomes = reports[DESTINATION].outcomes if DESTINATION in reports else ()
        recent = [arrived for slot, arrived in outcomes if slot >= current.first_slot]
        self._failing_periods = (self._failing_periods + 1) * mostly([not arrived for arrived in recent])
        if schemes.own_names(current.scheme, None):  # a scheme of the user's may lose messages for reasons of its own
            return
        if is_explained := self.csi.has_phase_error_risen and bool(_locked_stages(_air(current))):
            self._styles[current.first_slot] = (
                "phase error"  # the model knows why these locks fail, and when that is over
            )
        by_style: dict[str, list[bool]] = {}
        for slot, arrived in outcomes:
            first = max((first for first in self._styles if first <= slot), default=min(self._styles))
            by_style.setdefault(self._styles[first], []).append(arrived)
        self._olla.count(by_style, current.design.reach, self.config.goal.target_loss)
        if current.relays and not is_explained:
            self._learn_offsets(reports, current, model)

    def _learn_offsets(self, reports: Reports, current: Plan, model: LinkModel) -> None:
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
                        own,
                        LinkKey(parity, receiver, False),
                        _allowed_error(current, parity, receiver) / row[receiver - 1],
                    )
                    for parity, row in enumerate(usual)
                ]
                self._olla.compare(receiver, hops[0][receiver - 1].is_locked, ratios)
            is_spoilt |= mostly([each.suspect for each in own])

    def _ratios(self, decodings: list[Decoding], key: LinkKey, allowed: float) -> list[tuple[float, bool]]:
        """The decoder's noise over the model's, in those slots whose SNR was most like that of the reported one."""
        log_snrs = self.csi.links[key].log_snrs[::-1]
        own = [each for each in decodings if self.csi.schedule.parity(key.receiver, each.slot) == key.parity]
        by_age = {(self.csi.slot - each.slot) // 2: each for each in own}
        changes = {age: log_snrs[age] - log_snrs[0] for age in by_age if age < len(log_snrs)}
        nearest = sorted(changes, key=lambda age: (round(abs(changes[age]), 1), age))[:8]
        return [(by_age[age].noise * allowed * math.exp(changes[age]), by_age[age].suspect) for age in nearest]

    def _margin_deficit(self, model: LinkModel, current: Plan) -> float:
        return max(
            error / _allowed_error(current, parity, receiver)
            for parity, row in enumerate(model.planned(_air(current).hops, self._kinds, is_new=False))
            for receiver, error in enumerate(row, 1)
            if LinkKey(parity, receiver, False).path in schedule_of(current).carrying
        )

    def _is_time_for_a_trial(self, model: LinkModel) -> bool:
        """Still air, with nothing new learnt, would give the same plan again."""
        self._periods_since_trial += 1
        has_changed = model.margin.deviation > 0.03 or self._lock_factor(model) < _WASTES_RATE * self._trial_factor
        return has_changed and self._periods_since_trial >= _PERIODS_BETWEEN_TRIALS

    def _lock_factor(self, model: LinkModel) -> float:
        """What speaks against a lock just now."""
        csi = model.csi
        factors = (
            self._olla.factor(stage, True, "locked") * (1 + 10 * phase_error * csi.snr(LinkKey(0, stage, False)))
            for stage, phase_error in csi.phase_errors.items()
        )
        return max(factors, default=1)

    def _plan(
        self, precoding: PrecoderDesign, earlier: AirPlan, first_slot: int, until: int
    ) -> tuple[Plan, tuple[str, ...]]:
        """With its stages' kinds."""
        config, model = self.config, precoding.model
        self._periods_since_trial, self._trial_factor = 0, self._lock_factor(model)
        ageing = max(_LEAST_AGEING, model.margin.ageing)
        air = structs.replace(earlier, first_slot=first_slot, report_slot=self.csi.slot, ageing=ageing, bridge_gains=())
        maker = MeasuredModes(config, precoding, air)
        boosted = self.csi.louder(equal_energy_boost(config.schedule.period))
        louder = MeasuredModes(config, PrecoderDesign(self._model(first_slot, until, boosted)), air)
        baselines = Baselines(maker.half_duplex(), louder.half_duplex())
        try:
            plan = self._choice(maker, baselines, 1 + min(_MOST_PREFERENCE, model.margin.deviation))
        except InputError as error:
            error.args = (f"on the air that the radios measured, {error}",)
            if isinstance(error, NoRate):
                error.measured = model.limits()
                error.limit_rate = error.limit_rate and error.limit_rate * config.goal.block / air.slot_samples
            raise
        return plan, maker.kinds[plan.air]

    def _choice(self, maker: MeasuredModes, baselines: Baselines, preference: float) -> Plan:
        """Whatever the scheme, a chain with only one path left carries on over that at half duplex."""
        config, paths = self.config, self.config.schedule.paths
        whole = [path for path in paths if path not in self.csi.broken_paths]
        if not whole:
            raise NoRate(f"no relays make a whole path: {', and '.join(map(self._first_break, paths))}")
        if whole == paths:
            candidates = [] if config.scheme == schemes.HALF_DUPLEX else list(maker.of_the_scheme())
            if config.scheme in (schemes.HALF_DUPLEX, schemes.AUTO):
                candidates.append(baselines.same_power._replace(preference=preference))
            try:
                return choose(config, candidates, baselines)
            except NoRate:
                if not (self._styles and self._is_lopsided()):  # at the start, that is a refusal
                    raise
        plan = choose(config._replace(scheme=schemes.HALF_DUPLEX), [baselines.same_power], baselines)
        why = f"only the {PATH_NAMES[_air(plan).path]} relays make a whole path"
        return structs.replace(plan, design=noted(plan.design, before=why))

    def _first_break(self, path: int) -> str:
        hops = (LinkKey.on_path(path, receiver) for receiver in self.config.schedule.receivers)
        sender, listener = self.config.schedule.ends(next(hop for hop in hops if hop in self.csi.unheard))
        return f"{sender} is not heard by {listener}"

    def _is_lopsided(self) -> bool:
        hops = [key for key in self.csi.links if not key.is_sibling]
        snrs = [min(self.csi.snr(key) for key in hops if key.path == path) for path in self.config.schedule.paths]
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
            self._theory[name] = self.config.theory_rate(name)
        if limit is not None:  # a design takes the period of pairs, and the schedule's may be longer
            limit = in_one_slot_of(self.config.schedule.period, limit * plan.block / plan.slot_samples * LEAST_PERIOD)
        return structs.replace(plan.design, theory_rate=self._theory[name], limit_rate=limit)
