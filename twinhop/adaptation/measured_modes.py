"""The candidate modes on real air: the ways in which a scheme could use the measured links.

A scheme of stages gets precoders that are searched for its kinds, and a chain for each parity of slot. Any other scheme
gets one flat chain, with every sibling aligned, and designs for it as it would on ideal air.
"""

import cmath
from collections.abc import Iterator

from msgspec import structs

from twinhop import schemes
from twinhop.adaptation.config import PlannerConfig
from twinhop.adaptation.fade_margin import JOINT, UNKNOWN_KIND
from twinhop.adaptation.modes import CandidateMode, own_design
from twinhop.adaptation.precoder_design import PrecoderDesign, PrecoderSet, with_gains
from twinhop.host import typed_json
from twinhop.lattice.fitting import loss_a_search
from twinhop.model.air_plan import AirPlan, cancelled_stages
from twinhop.model.chain import Chain
from twinhop.model.plan import Design, Goal
from twinhop.model.schedule import PATH_A, LinkKey
from twinhop.phy.side_information import side_information_of
from twinhop.schemes.codes_for_route import ideal_rate
from twinhop.schemes.staged import StagedScheme
from twinhop.theory.allocation import full_power
from twinhop.theory.mixing import Route

_LATER_KINDS = ("df", "cof", "qmf")
_OF_ONE_KIND = {"cof": "cof", "cof-p": "cof", "qmf": "qmf", "dpc": "dpc", "df": "df"}


class MeasuredModes:
    def __init__(self, config: PlannerConfig, precoding: PrecoderDesign, air: AirPlan) -> None:
        """`air` has all but the hops."""
        self._config, self._precoding, self._air = config, precoding, air
        self.kinds: dict[AirPlan | None, tuple[str, ...]] = {}
        """Of the stages, behind each candidate that was made."""

    def of_the_scheme(self) -> Iterator[CandidateMode]:
        chain, goal, precoding = self._config.chain, self._config.goal, self._precoding
        name = self._config.first_scheme
        forced = goal.relays or ((_OF_ONE_KIND[name],) * chain.stages if name in _OF_ONE_KIND else None)
        has_own = bool(schemes.own_names(name, forced))  # they get a flat chain, since the modem has no way for them
        searches: list[list[tuple[str, ...]]] = [[(kind,) for kind in forced]] if forced and not has_own else []
        if name == schemes.MIXED and not forced:  # the search knows nothing of what rests cost
            searches = [[first, *[_LATER_KINDS] * (chain.stages - 1)] for first in (_LATER_KINDS, ("dpc",))]
        for kinds in searches:
            yield self._staged(name, precoding.searched(kinds, loss_a_search(goal, chain.stages + 1)))
        if searches and "df" not in (forced or ()):  # only joint decoding needs a flat chain, to choose its own phase
            return
        kind = JOINT if searches else UNKNOWN_KIND
        described = [gamma / gain for gain, gamma in zip(chain.gains, chain.gammas, strict=False)]
        if not self._config.on_paper:
            yield self._flat(name, precoding.aligned(described, kind))
        if name in schemes.BUILT_IN or self._config.on_paper:
            natural = [
                ratio and cmath.rect(precoding.natural_ratio(k), cmath.phase(ratio))
                for k, ratio in enumerate(described, 1)
            ]
            yield self._flat(name, precoding.aligned(natural, kind))

    def half_duplex(self) -> CandidateMode:
        """Over the path whose worst hop is the better."""
        alone, csi = self._precoding.alone(), self._precoding.model.csi
        errors = {
            path: [alone.errors[LinkKey.on_path(path, k).parity][k - 1] for k in csi.schedule.receivers]
            for path in csi.schedule.paths
        }
        path = min(errors, key=lambda path: (path in csi.broken_paths, max(errors[path])))
        chains, air = self._flattened(self._precoding.on_path(alone, path), [errors[path]] * 2, path)
        mode, note = own_design(schemes.HALF_DUPLEX, chains[0], air), csi.schedule.on_path(path).description
        return mode._replace(design=lambda chain, goal: structs.replace(mode.design(chain, goal), note=note))

    def _flattened(
        self, chosen: PrecoderSet, errors: list[list[float]], path: int = PATH_A
    ) -> tuple[list[Chain], AirPlan]:
        """The chain of each parity, scaled so that these errors are its noise, and the modem's plan for that."""
        snr, chains, hops = self._config.chain.snr, [], []
        for own, row in zip(chosen.hops, errors, strict=True):
            gains = [(error * snr) ** -0.5 for error in row]
            siblings = self._precoding.sibling_amplitudes(own)
            chains.append(
                Chain(snr, tuple(gains), tuple(gain * each for gain, each in zip(gains, siblings, strict=False)))
            )
            hops.append(with_gains(own, gains))
        air = structs.replace(self._air, hops=tuple(hops), path=path)
        air = typed_json.decode(typed_json.encode(air), AirPlan)  # NumPy's own floats would round differently
        self.kinds[air] = chosen.kinds
        return chains, air

    def _flat(self, name: str, chosen: PrecoderSet) -> CandidateMode:
        errors = [max(pair) for pair in zip(*chosen.errors, strict=True)]
        chains, air = self._flattened(chosen, [errors, errors])
        return own_design(name, chains[0], air)

    def _staged(self, name: str, chosen: PrecoderSet) -> CandidateMode:
        chains, air = self._flattened(chosen, chosen.errors)
        route, resources = Route(chosen.kinds, full_power(chains[0])), self._precoding.model.csi.resources
        passed = {
            stage: max(side_information_of(resources, stage, hops[stage - 1], air.ageing).size for hops in air.hops)
            for stage, hop in enumerate(air.hops[0], 1)
            if hop.mode == "passed"
        }

        between = {k for stage, last in cancelled_stages(air) for k in range(stage + 1, last + 1)}
        further = sum(chosen.kinds[k - 1] == "df" for k in between)  # cancelling carries an error across these

        def design(at_snr: Chain, goal: Goal) -> Design:
            both = [structs.replace(chain, snr=at_snr.snr) for chain in chains]
            fitted = StagedScheme.design_route(both, goal, route, passed)
            return structs.replace(fitted, reach=fitted.reach + further, limit_rate=ideal_rate(both, goal, route))

        return CandidateMode(name, chains[0], design, lambda goal: ideal_rate(chains, goal, route), air)
