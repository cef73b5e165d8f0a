"""The slow loop's work: from the CSI to a plan. It is a pure function, so it can run beside the chain.

A plan has up to three modes, among which the fast loop picks for each message:

| Mode         | Its stages                | It is there                                        |
|--------------|---------------------------|----------------------------------------------------|
| locked       | `cof` or `dpc`, and any   | if the model says that it carries the most         |
| unlocked     | `qmf` or `df`             | if the scheme may choose its stages' methods       |
| half duplex  | `df`, on either path      | always, since every scheme fails over to it        |
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from statistics import fmean
from typing import NamedTuple

import numpy as np
from msgspec import structs

from twinhop import schemes
from twinhop.adaptation.config import PlannerConfig
from twinhop.adaptation.csi_store import CsiStore
from twinhop.adaptation.fixed_modes import Experience, fixed_candidates
from twinhop.adaptation.link_model import LinkModel, ModelledErrors
from twinhop.adaptation.modes import choose, noted
from twinhop.adaptation.motion import Motion
from twinhop.adaptation.precoder_design import PrecoderDesign, PrecoderSet
from twinhop.adaptation.rate_selection import HopOutlook, Outlook, RateTable, payload_of
from twinhop.errors import InputError, NoRate
from twinhop.model.air_plan import LOCKED, AirPlan, Mode
from twinhop.model.plan import CHECK_BYTES, HALF_DUPLEX_RESTS, Design, Plan
from twinhop.model.schedule import PATH_NAMES, LinkKey
from twinhop.schemes.laddered import coefficients
from twinhop.schemes.stages.cof import equations_in_words
from twinhop.theory.half_duplex import equal_energy_boost

_UNLOCKED = ("df", "qmf")
_OF_ONE_KIND = {"cof": "cof", "cof-p": "cof", "qmf": "qmf", "dpc": "dpc", "df": "df"}


class PlanRequest(NamedTuple):
    config: PlannerConfig
    csi: CsiStore
    motion: Motion
    air: AirPlan  # it has the slots, and nothing else yet
    paths_down: frozenset[int] = frozenset()
    running: Mode | None = None  # the first mode of the plan that holds, if one does
    experience: Experience | None = None  # of a design with one rate


class Proposal(NamedTuple):
    plan: Plan
    errors: ModelledErrors  # on the air of the CSI


class _Laddered(NamedTuple):
    mode: Mode
    precoders: PrecoderSet
    payloads: dict[int, int]  # bytes in a message, by path
    rate: float  # bytes per slot
    limit: float  # bits per slot for each sample of a block, with ideal codes


class _Selection:
    def __init__(self, request: PlanRequest) -> None:
        self._request, self._config, self._csi = request, request.config, request.csi
        self._schedule, self.model = self._config.schedule, LinkModel(request.config, request.csi, request.motion)
        self._precoding = PrecoderDesign(self.model)
        self._air = structs.replace(
            request.air, shaping=self._precoding.shaping, ageing=self._precoding.ageing, effort=self._config.goal.effort
        )
        unheard = {key.path for key in self._csi.unheard if not key.is_sibling}
        self._whole = [path for path in self._schedule.paths if path not in {*unheard, *request.paths_down}]
        alone = self._precoding.alone()
        louder = alone._replace(errors=self.model.errors_now(alone.hops, equal_energy_boost(self._schedule.period)))
        self._half_duplex, boosted = (self._rated(each, schemes.HALF_DUPLEX) for each in (alone, louder))
        self._baselines = self._per_sample(self._half_duplex.rate), self._per_sample(boosted.rate)

    def _per_sample(self, payload_bytes: float) -> float:
        return 8 * payload_bytes / self._air.slot_samples

    def _outlook(self, precoders: PrecoderSet, mode: Mode) -> Outlook:
        hops = self._precoding.for_plan(precoders.hops, [mode])
        parities = {
            path: [LinkKey.on_path(path, k).parity for k in self._schedule.receivers] for path in self._schedule.paths
        }
        return {
            path: [
                HopOutlook(precoders.errors[each][index], 1, hops[each][index].side_bytes)
                for index, each in enumerate(own)
            ]
            for path, own in parities.items()
        }

    def _rated(self, precoders: PrecoderSet, scheme: str) -> _Laddered:
        table = RateTable(self._config, mode := precoders.mode(scheme))
        outlook = self._outlook(precoders, mode)
        payloads = {path: payload_of(sizes) for path, sizes in table.best(outlook).items() if path in self._whole}
        limits = [max(0, bits) for path, bits in table.ideal_rates(outlook).items() if path in self._whole]
        if mode.is_half_duplex:
            rate, limit = max(payloads.values(), default=0), max(limits, default=0)
        else:
            rate, limit = sum(payloads.values()), sum(limits)
        return _Laddered(mode, precoders, payloads, rate / self._schedule.period, limit / self._schedule.period)

    def plan(self) -> Plan:
        if not self._whole:
            raise self._no_rate(f"no relays make a whole path: {', and '.join(self._breaks())}")
        if self._config.scheme == schemes.HALF_DUPLEX:
            return self._laddered_plan([])
        if self._whole != self._schedule.paths:
            return self._failover()
        try:
            return self._of_the_scheme()
        except InputError:
            payloads = self._half_duplex.payloads.values()
            if self._request.running and 2 * min(payloads) < max(payloads):  # at the start, that is a refusal
                return self._failover()
            raise

    def _breaks(self) -> Iterator[str]:
        for path in self._schedule.paths:
            hops = (LinkKey.on_path(path, receiver) for receiver in self._schedule.receivers)
            for sender, listener in [self._schedule.ends(hop) for hop in hops if hop in self._csi.unheard][:1]:
                yield f"{sender} is not heard by {listener}"

    def _no_rate(self, cause: str, limit: float | None = None) -> NoRate:
        error = NoRate(cause)
        error.limit_rate, (error.half_duplex_rate, error.half_duplex_boosted_rate) = limit, self._baselines
        return error

    def _failover(self) -> Plan:
        """Whatever the scheme, a chain with only one path left carries on over that at half duplex."""
        plan = self._laddered_plan([])
        assert plan.air
        if unable := sorted(self._csi.cannot_decode & {names[plan.air.path] for names in self._schedule.radios}):
            raise self._no_rate(
                f"only the {PATH_NAMES[plan.air.path]} relays make a whole path, and {unable[0]} cannot decode"
            )
        why = f"only the {PATH_NAMES[plan.air.path]} relays make a whole path"
        return structs.replace(plan, design=noted(plan.design, before=why))

    def _of_the_scheme(self) -> Plan:
        config, name, stages = self._config, self._config.first_scheme, self._schedule.stages
        forced = config.goal.relays or ((_OF_ONE_KIND[name],) * stages if name in _OF_ONE_KIND else None)
        if schemes.own_names(name, forced) or not (forced or name == schemes.MIXED):
            return self._fixed_plan(decodes_jointly=False)
        if not forced:
            return self._mixed_plan()
        own = self._steadied(self._searched([(kind,) for kind in forced]))
        if "df" in forced:  # decoding both senders needs a flat chain, to choose its own phase
            with suppress(InputError):
                if self._fixed_plan(True, config.unforced()).sustained_rate > self._per_sample(own.rate):
                    return self._fixed_plan(decodes_jointly=True)
        return self._laddered_plan([own])

    def _mixed_plan(self) -> Plan:
        """The search gives both paths one rate. Without `cof` each has its own, so that gets a search of its own."""
        later = self._schedule.stages - 1
        unlocked = self._searched([_UNLOCKED] * (1 + later))
        unmixed = self._searched([("dpc",), *[_UNLOCKED] * later])
        any_kinds = self._searched([(*_UNLOCKED, "cof", "dpc"), *[(*_UNLOCKED, "cof")] * later])
        locked = self._steadied(max(unmixed, any_kinds, key=lambda each: each.rate * each.mode.has_locks))
        is_better = locked.mode.has_locks and locked.rate > unlocked.rate
        return self._laddered_plan([locked, unlocked] if is_better else [unlocked])

    def _searched(self, kinds: Sequence[Sequence[str]]) -> _Laddered:
        return self._rated(self._precoding.searched(kinds), self._config.first_scheme)

    def _steadied(self, found: _Laddered) -> _Laddered:
        """The running mode stays, unless another pays for the two idle slots of a change before the next plan."""
        running = self._request.running
        if not (running and running.has_locks and running.kinds and found.mode.has_locks):
            return found
        if not all(self._precoding.can_lock(k) for k, each in enumerate(running.siblings, 1) if each in LOCKED):
            return found
        kept = self._rated(self._precoding.refreshed(running), running.scheme)
        return kept if kept.rate >= found.rate * (1 - 2 / self._config.parameters.refresh_slots) else found

    def _fixed_plan(self, decodes_jointly: bool, config: PlannerConfig | None = None) -> Plan:
        def plan_with(experience: Experience | None) -> Plan:
            candidates = list(fixed_candidates(self._precoding, self._air, decodes_jointly, experience))
            return choose(config or self._config, candidates, self._baselines)

        try:
            plan = plan_with(self._request.experience)
        except NoRate:  # losing messages in the fades is better than sending none
            plan = plan_with(Experience(*[(1.0,) * len(self._schedule.receivers)] * 2))
        assert plan.air
        limit = plan.design.theory_rate if plan.design.limit_rate is None else plan.design.limit_rate
        air = structs.replace(plan.air, modes=(*plan.air.modes, self._half_duplex.mode))
        return self._with_theory(structs.replace(plan, air=air), limit)

    def _laddered_plan(self, paired: list[_Laddered]) -> Plan:
        """`paired` has the scheme's own modes, the best first."""
        config, half_duplex, air = self._config, self._half_duplex, self._air
        is_auto, forced = config.scheme == schemes.AUTO, config.goal.message_bytes
        modes = [*paired, half_duplex]
        if not paired or (is_auto and not forced and half_duplex.rate >= paired[0].rate):
            path = max(half_duplex.payloads, key=half_duplex.payloads.__getitem__)
            first = half_duplex._replace(precoders=self._precoding.on_path(half_duplex.precoders, path))
            # Pairs with under half that rate are not worth their CQIs.
            rivals = [each for each in paired if not each.mode.has_locks and 2 * each.rate > first.rate]
            modes, air = [first, *rivals], structs.replace(air, path=path)
        first, all_modes = modes[0], tuple(each.mode for each in modes)
        if not (first.rate or forced):
            whose = "any scheme's real codes" if is_auto else "real codes"
            raise self._no_rate(f"no positive rate is left for {whose} at block {config.goal.block}", first.limit)
        payload = max(first.payloads.values()) if first.mode.is_half_duplex else fmean(first.payloads.values())
        design = Design(
            message_bytes=forced or round(payload) + CHECK_BYTES,
            reach=RateTable(config, first.mode).reach,
            rest_every=HALF_DUPLEX_RESTS if first.mode.is_half_duplex else 0,
            note=self._note(first.mode, air.path),
        )
        if is_auto and paired:
            rival = paired[0] if first.mode.is_half_duplex else half_duplex
            rates = (f"{each.mode.scheme}: {self._per_sample(each.rate):.2f}" for each in (first, rival))
            design = noted(design, before="auto chose {} bits per sample with real codes, against {}".format(*rates))
        air = structs.replace(air, modes=all_modes, hops=self._precoding.for_plan(first.precoders.hops, all_modes))
        plan = Plan(first.mode.scheme, config.chain, config.goal.block, config.dither_seed, design, config.margin_db)
        same_power, same_energy = self._baselines
        plan = structs.replace(
            plan, relays=first.mode.kinds, air=air, half_duplex_rate=same_power, half_duplex_boosted_rate=same_energy
        )
        return self._with_theory(plan, first.limit)

    def _note(self, mode: Mode, path: int) -> str:
        if mode.is_half_duplex:
            return self._schedule.on_path(path).description
        stages = [k for k, kind in enumerate(mode.kinds, 1) if kind == "cof"]
        equations = [coefficients(mode, parity, k) for k in stages for parity in (0, 1)]
        words = [equations_in_words(equations)] * bool(equations) + ["interference as noise"] * ("df" in mode.kinds)
        return "; ".join(words)

    def _with_theory(self, plan: Plan, limit: float | None) -> Plan:
        """The theory is the scheme's on ideal air. The plan's own limit pays for the modem's overhead."""
        limit = limit and limit * plan.block / plan.slot_samples
        design = structs.replace(plan.design, theory_rate=self._config.theory_rate(plan.scheme), limit_rate=limit)
        return structs.replace(plan, design=design)


def select_modes(request: PlanRequest) -> Proposal:
    """Raises InputError if nothing has a rate."""
    with np.errstate(under="ignore"):  # whatever the user has set
        selection = _Selection(request)
        try:
            plan = selection.plan()
        except InputError as error:
            error.args = (f"on the air that the radios measured, {error}",)
            if isinstance(error, NoRate):
                error.measured = selection.model.limits()
                error.limit_rate = (
                    error.limit_rate and error.limit_rate * request.config.goal.block / request.air.slot_samples
                )
            raise
        assert plan.air
        return Proposal(plan, {mode: selection.model.errors_now(hops) for mode, hops in plan.air.hops_by_mode.items()})
