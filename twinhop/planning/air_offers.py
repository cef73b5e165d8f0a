"""The ways in which a scheme could use the measured air.

A scheme of stages gets a layout that is searched for its kinds, and a chain for each parity of slot. Any other scheme
gets one flat chain, with every sibling aligned, and designs for it as it would on ideal air.
"""

import cmath
from collections.abc import Iterator

from msgspec import structs

from twinhop import schemes
from twinhop.host import typed_json
from twinhop.lattice.fitting import loss_a_search
from twinhop.model.air_plan import PATHS, AirPlan, cancelled_stages, parity_on_path
from twinhop.model.chain import Chain
from twinhop.model.plan import Design, Goal
from twinhop.modem.passing import passing
from twinhop.planning.allowance import JOINT, UNKNOWN_KIND
from twinhop.planning.layout import Layout, Outlook, with_gains
from twinhop.planning.offers import Brief, Offer, own_design
from twinhop.schemes.codes_for_route import ideal_rate
from twinhop.schemes.staged import StagedScheme
from twinhop.theory.allocation import full_power
from twinhop.theory.mixing import Route

_LATER_KINDS = ("df", "cof", "qmf")
_OF_ONE_KIND = {"cof": "cof", "cof-p": "cof", "qmf": "qmf", "dpc": "dpc", "df": "df"}


class AirOffers:
    def __init__(self, brief: Brief, outlook: Outlook, air: AirPlan) -> None:
        """`air` has all but the hops."""
        self._brief, self._outlook, self._air = brief, outlook, air
        self.kinds: dict[AirPlan | None, tuple[str, ...]] = {}
        """Of the stages, behind each offer that was made."""

    def of_the_scheme(self) -> Iterator[Offer]:
        chain, goal, outlook = self._brief.chain, self._brief.goal, self._outlook
        name = schemes.MIXED if self._brief.scheme == schemes.AUTO else self._brief.scheme
        forced = goal.relays or ((_OF_ONE_KIND[name],) * chain.stages if name in _OF_ONE_KIND else None)
        has_own = bool(schemes.own_names(name, forced))  # they get a flat chain, since the modem has no way for them
        searches: list[list[tuple[str, ...]]] = [[(kind,) for kind in forced]] if forced and not has_own else []
        if name == schemes.MIXED and not forced:  # the search knows nothing of what rests cost
            searches = [[first, *[_LATER_KINDS] * (chain.stages - 1)] for first in (_LATER_KINDS, ("dpc",))]
        for kinds in searches:
            yield self._staged(name, outlook.searched(kinds, loss_a_search(goal, chain.stages + 1)))
        if searches and "df" not in (forced or ()):  # only joint decoding needs a flat chain, to choose its own phase
            return
        kind = JOINT if searches else UNKNOWN_KIND
        described = [gamma / gain for gain, gamma in zip(chain.gains, chain.gammas, strict=False)]
        if not self._brief.on_paper:
            yield self._flat(name, outlook.aligned(described, kind))
        if name in schemes.BUILT_IN or self._brief.on_paper:
            natural = [
                ratio and cmath.rect(outlook.natural_ratio(k), cmath.phase(ratio))
                for k, ratio in enumerate(described, 1)
            ]
            yield self._flat(name, outlook.aligned(natural, kind))

    def half_duplex(self) -> Offer:
        """Over the path whose worst hop is the better."""
        alone, receivers = self._outlook.alone(), range(1, self._brief.chain.stages + 2)
        errors = [[alone.errors[parity_on_path(path, k)][k - 1] for k in receivers] for path in PATHS]
        path = min(PATHS, key=lambda path: (path in self._outlook.model.survey.broken_paths, max(errors[path])))
        chains, air = self._seen(self._outlook.on_path(alone, path), [errors[path]] * 2, path)
        return own_design(schemes.HALF_DUPLEX, chains[0], air)

    def _seen(self, layout: Layout, errors: list[list[float]], path: int = 0) -> tuple[list[Chain], AirPlan]:
        """The chain of each parity, scaled so that these errors are its noise, and the modem's plan for that."""
        snr, chains, hops = self._brief.chain.snr, [], []
        for own, row in zip(layout.hops, errors, strict=True):
            gains = [(error * snr) ** -0.5 for error in row]
            siblings = self._outlook.sibling_amplitudes(own)
            chains.append(
                Chain(snr, tuple(gains), tuple(gain * each for gain, each in zip(gains, siblings, strict=False)))
            )
            hops.append(with_gains(own, gains))
        air = structs.replace(self._air, hops=tuple(hops), path=path)
        air = typed_json.decode(typed_json.encode(air), AirPlan)  # NumPy's own floats would round differently
        self.kinds[air] = layout.kinds
        return chains, air

    def _flat(self, name: str, layout: Layout) -> Offer:
        errors = [max(pair) for pair in zip(*layout.errors, strict=True)]
        chains, air = self._seen(layout, [errors, errors])
        return own_design(name, chains[0], air)

    def _staged(self, name: str, layout: Layout) -> Offer:
        chains, air = self._seen(layout, layout.errors)
        route, shape = Route(layout.kinds, full_power(chains[0])), self._outlook.model.survey.shape
        passed = {
            stage: max(passing(shape, stage, hops[stage - 1], air.drift).size for hops in air.hops)
            for stage, hop in enumerate(air.hops[0], 1)
            if hop.mode == "passed"
        }

        between = {k for stage, last in cancelled_stages(air) for k in range(stage + 1, last + 1)}
        further = sum(layout.kinds[k - 1] == "df" for k in between)  # cancelling carries an error across these

        def design(at_snr: Chain, goal: Goal) -> Design:
            both = [structs.replace(chain, snr=at_snr.snr) for chain in chains]
            fitted = StagedScheme.design_route(both, goal, route, passed)
            return structs.replace(fitted, reach=fitted.reach + further, limit_rate=ideal_rate(both, goal, route))

        return Offer(name, chains[0], design, lambda goal: ideal_rate(chains, goal, route), air)
