"""Plans on real air, from the radios' reports and the hardware's data sheet.

A scheme of stages gets a layout that is searched for its kinds, and a chain for each parity of slot. Any other scheme
gets one flat chain, with every sibling aligned, and designs for it as it would on ideal air.
"""

import cmath
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from msgspec import structs

from twinhop import schemes, theory
from twinhop.errors import InputError, NoRate
from twinhop.lattice.fitting import loss_a_search
from twinhop.model.air_plan import PATHS, AirPlan, parity_on_path
from twinhop.model.chain import Chain
from twinhop.model.plan import CHECK_BYTES, Design, Goal, Plan
from twinhop.modem.modem import first_locked_slot
from twinhop.modem.reports import RadioReport
from twinhop.modem.waveform import waveform
from twinhop.planning.layout import Layout, Outlook, Radios, with_gains
from twinhop.planning.offers import BOOST, Baselines, Brief, Offer, choose, own_design
from twinhop.planning.survey import Key, Survey
from twinhop.schemes.codes_for_route import ideal_rate
from twinhop.schemes.staged import StagedScheme
from twinhop.schemes.stages import stage_of
from twinhop.theory.allocation import full_power
from twinhop.theory.mixing import Route

_NO_LONGER_HOLDS, _WASTES_RATE = 1.03, 0.88  # the worst hop's error, over what its plan allows
_LEAD_IN = 8  # slots for the lock to settle after a sounding
_LATER_KINDS = ("df", "cof", "qmf")
_OF_ONE_KIND = {"cof": "cof", "cof-p": "cof", "qmf": "qmf", "dpc": "dpc", "df": "df"}


class DataSheet(NamedTuple):
    evm: float
    phase_walk_deg: float
    sample_rate_hz: float


def sounding_plan(brief: Brief, first_slot: int = 1) -> Plan:
    """No relay can send in slot 1, so the first sounding begins in slot 2."""
    name = schemes.MIXED if brief.scheme == schemes.AUTO else brief.scheme
    if name == "dpc":  # it refuses a longer chain, and should do so before anything starts
        schemes.load(name).routes(brief.chain, brief.goal)  # type: ignore[attr-defined]
    schemes.load(name)
    for kind in brief.goal.relays or ():
        stage_of(kind)
    air = AirPlan(waveform(brief.goal.block).slot_samples, max(first_slot, 2), first_slot)
    design = Design(message_bytes=CHECK_BYTES)
    return Plan(name, brief.chain, brief.goal.block, brief.dither_seed, design, relays=brief.goal.relays, air=air)


def _idle_links(plan: Plan) -> list[Key]:
    """Those of the path that carries no words, if there is a rest in every second slot."""
    assert plan.air
    receivers = range(1, plan.chain.stages + 2) if plan.design.rest_every == 2 else ()
    return [(parity_on_path(1 - plan.air.path, receiver), receiver, False) for receiver in receivers]


class AirPlanner:
    def __init__(self, brief: Brief, sheet: DataSheet) -> None:
        self.brief, self._shape = brief, waveform(brief.goal.block)
        walk = math.radians(sheet.phase_walk_deg) ** 2 * 2 * self._shape.slot_samples / (sheet.sample_rate_hz / 1000)
        self._radios = Radios(sheet.evm**2 / self._shape.cell_power, walk)
        self._survey: Survey | None = None
        self._layouts: dict[AirPlan | None, Layout] = {}  # behind the last plan's offers
        self._kinds: tuple[str, ...] = ()
        self._theory: dict[str, float | None] = {}

    def after_sounding(self, reports: Mapping[str, RadioReport], sounding_slot: int, until: int) -> Plan | None:
        """A plan that holds up to slot `until`; None if the sounding must be repeated."""
        self._survey = Survey.of_sounding(self._shape, self.brief.chain.stages, reports, self._radios.distortion)
        if self._survey is None:
            return None
        first_slot = first_locked_slot(sounding_slot)
        plan = self._plan(self._outlook(first_slot, until), sounding_slot, first_slot)
        return structs.replace(plan, first_origin=first_slot + _LEAD_IN)

    def after_round(
        self, reports: Mapping[str, RadioReport], current: Plan, first_slot: int, until: int
    ) -> Plan | None:
        """A new plan from `first_slot`, if the current one would not hold up to `until`, or would waste rate."""
        assert self._survey and current.air
        self._survey.update(reports, _idle_links(current))
        outlook = self._outlook(first_slot, until)
        if _WASTES_RATE <= self._strain(outlook, current) <= _NO_LONGER_HOLDS:
            return None
        try:
            plan = self._plan(outlook, current.air.sounding_slot, first_slot)
        except InputError:  # nothing gets through just now; the next round may be better
            return None
        assert plan.air
        pairs = zip(plan.air.hops[0], current.air.hops[0], strict=True)
        newly_locked = sum(new.is_locked and not old.is_locked for new, old in pairs)
        return structs.replace(plan, first_origin=first_slot + (2 * plan.chain.stages + _LEAD_IN) * bool(newly_locked))

    def _outlook(self, start: int, end: int) -> Outlook:
        assert self._survey
        return Outlook(self._survey, self._radios, self.brief.goal.target_loss, start, end)

    def _strain(self, outlook: Outlook, current: Plan) -> float:
        assert current.air
        errors = np.array(outlook.errors(current.air.hops, self._kinds))
        strains = errors * np.array([[hop.gain for hop in hops] for hops in current.air.hops]) ** 2 * current.chain.snr
        for parity, receiver, _ in _idle_links(current):
            strains[parity, receiver - 1] = 0
        return float(strains.max())

    def _plan(self, outlook: Outlook, sounding_slot: int, first_slot: int) -> Plan:
        assert self._survey
        air = AirPlan(
            self._shape.slot_samples, sounding_slot, first_slot, (), self._survey.frequencies, self._radios.distortion
        )
        self._layouts = {}
        with np.errstate(under="ignore"):
            baselines = Baselines(self._half_duplex(outlook, air), self._half_duplex(outlook.louder(BOOST), air))
            offers = [] if self.brief.scheme == schemes.HALF_DUPLEX else list(self._offers(outlook, air))
        offers += [baselines.same_power] * (self.brief.scheme in (schemes.HALF_DUPLEX, schemes.AUTO))
        try:
            plan = choose(self.brief, offers, baselines)
        except InputError as error:
            error.args = (f"on the air that the radios measured, {error}",)
            if isinstance(error, NoRate) and error.limit_rate:
                error.limit_rate *= self.brief.goal.block / self._shape.slot_samples
            raise
        self._kinds = self._layouts[plan.air].kinds
        return structs.replace(plan, design=self._with_rates(plan))

    def _with_rates(self, plan: Plan) -> Design:
        """The theory is the scheme's on ideal air. The design's own limit pays for the modem's overhead."""
        name, limit = plan.scheme, plan.design.theory_rate if plan.design.limit_rate is None else plan.design.limit_rate
        if name not in self._theory:
            self._theory[name] = theory.rate(name, self.brief.chain) if name in schemes.BUILT_IN else None
        limit = None if limit is None else limit * plan.block / plan.slot_samples
        return structs.replace(plan.design, theory_rate=self._theory[name], limit_rate=limit)

    def _offers(self, outlook: Outlook, air: AirPlan) -> Iterator[Offer]:
        chain, goal = self.brief.chain, self.brief.goal
        name = schemes.MIXED if self.brief.scheme == schemes.AUTO else self.brief.scheme
        forced = goal.relays or ((_OF_ONE_KIND[name],) * chain.stages if name in _OF_ONE_KIND else None)
        has_own = bool(schemes.own_names(name, forced))  # they get a flat chain, since the modem has no way for them
        searches: list[list[tuple[str, ...]]] = [[(kind,) for kind in forced]] if forced and not has_own else []
        if name == schemes.MIXED and not forced:  # the search knows nothing of what rests cost
            searches = [[first, *[_LATER_KINDS] * (chain.stages - 1)] for first in (_LATER_KINDS, ("dpc",))]
        for kinds in searches:
            yield self._staged_offer(name, outlook, outlook.searched(kinds, loss_a_search(goal, chain.stages + 1)), air)
        if searches and "df" not in (forced or ()):  # only joint decoding needs a flat chain, to choose its own phase
            return
        described = [gamma / gain for gain, gamma in zip(chain.gains, chain.gammas, strict=False)]
        yield self._flat_offer(name, outlook, outlook.aligned(described), air)
        if name in schemes.BUILT_IN:
            natural = [
                ratio and cmath.rect(outlook.natural_ratio(k), cmath.phase(ratio))
                for k, ratio in enumerate(described, 1)
            ]
            yield self._flat_offer(name, outlook, outlook.aligned(natural), air)

    def _seen(
        self, outlook: Outlook, layout: Layout, errors: list[list[float]], air: AirPlan
    ) -> tuple[list[Chain], AirPlan]:
        """The chain of each parity, scaled so that these errors are its noise, and the modem's plan for that."""
        snr, chains, hops = self.brief.chain.snr, [], []
        for own, row in zip(layout.hops, errors, strict=True):
            gains = [(error * snr) ** -0.5 for error in row]
            gammas = [gain * amplitude for gain, amplitude in zip(gains, outlook.sibling_amplitudes(own), strict=False)]
            chains.append(Chain(snr, tuple(gains), tuple(gammas)))
            hops.append(with_gains(own, gains))
        air = structs.replace(air, hops=tuple(hops), loop_gain=layout.loop_gain)
        self._layouts[air] = layout
        return chains, air

    def _flat_offer(self, name: str, outlook: Outlook, layout: Layout, air: AirPlan) -> Offer:
        errors = [max(pair) for pair in zip(*layout.errors, strict=True)]
        chains, air = self._seen(outlook, layout, [errors, errors], air)
        return own_design(name, chains[0], air)

    def _half_duplex(self, outlook: Outlook, air: AirPlan) -> Offer:
        """Over the path whose worst hop is the better."""
        alone, receivers = outlook.alone(), range(1, self.brief.chain.stages + 2)
        errors = [[alone.errors[parity_on_path(path, k)][k - 1] for k in receivers] for path in PATHS]
        path = min(PATHS, key=lambda path: max(errors[path]))
        chains, air = self._seen(
            outlook, outlook.on_path(alone, path), [errors[path]] * 2, structs.replace(air, path=path)
        )
        return own_design(schemes.HALF_DUPLEX, chains[0], air)

    def _staged_offer(self, name: str, outlook: Outlook, layout: Layout, air: AirPlan) -> Offer:
        chains, air = self._seen(outlook, layout, layout.errors, air)
        route = Route(layout.kinds, full_power(chains[0]))

        def design(at_snr: Chain, goal: Goal) -> Design:
            both = [structs.replace(chain, snr=at_snr.snr) for chain in chains]
            return structs.replace(
                StagedScheme.design_route(both, goal, route), limit_rate=ideal_rate(both, goal, route)
            )

        return Offer(name, chains[0], design, lambda goal: ideal_rate(chains, goal, route), air)
