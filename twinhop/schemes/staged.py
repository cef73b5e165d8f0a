"""A scheme as a list of stages: the routes that it tries, and the design for the best of them."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Sequence

from msgspec import structs

from twinhop.errors import InputError
from twinhop.model.chain import Chain
from twinhop.model.plan import CHECK_BYTES, Design, Goal, Plan
from twinhop.schemes.coded import REST_EVERY, CodedScheme
from twinhop.schemes.codes_for_route import Details, codes_for_route, costs
from twinhop.schemes.coding import FixedCoding
from twinhop.schemes.side_channel import SideChannel
from twinhop.schemes.stage_steps import StageSteps
from twinhop.schemes.stages import STAGES, stage_of
from twinhop.schemes.stages.base import Fitted
from twinhop.schemes.words import Words
from twinhop.theory.equations import Equation
from twinhop.theory.mixing import Route


def _note(chain: Chain, details: Details) -> str:
    by_kind = defaultdict(list)
    for number, plan in enumerate(details.stages, 1):
        by_kind[plan.kind].append(Fitted(chain.heard(number, details.amplitudes), plan, details.codes[number - 1]))
    return "; ".join(filter(None, (stage_of(kind).note(stages) for kind, stages in by_kind.items())))


def _sustained_bytes(design: Design) -> float:
    return (design.message_bytes - CHECK_BYTES) * (1 - 1 / (design.rest_every or math.inf))


class StagedScheme(StageSteps, CodedScheme):
    def __init__(self, plan: Plan, side_channel: SideChannel | None = None) -> None:
        CodedScheme.__init__(self, plan, side_channel)
        details = plan.details(Details)
        self.kinds = tuple(stage.kind for stage in details.stages)
        if unlisted := set(self.kinds) - {*STAGES, *(plan.relays or ())}:  # a radio has vetted only `relays`
            raise InputError(f"the plan's design has a stage {min(unlisted)[:80]!r} that its relays do not list")
        coding = FixedCoding(plan.chain, details.codes, details.amplitudes, details.stages)
        StageSteps.__init__(self, Words(plan, coding, details.amplitudes, self.side_channel), self.kinds)

    @classmethod
    @abstractmethod
    def routes(cls, chain: Chain, goal: Goal) -> Sequence[Route]:
        """The kinds and amplitudes worth trying. The one that carries the most on real codes is taken."""

    @staticmethod
    def most_snr(bin_rate: float) -> float:
        """The highest SNR at which a quantising stage is to be reached, given the rate of its bins."""
        return math.inf

    @classmethod
    def design(cls, chain: Chain, goal: Goal) -> Design:
        routes = list(dict.fromkeys(cls.routes(chain, goal)))
        route = routes[0] if len(routes) == 1 else cls._best_route(chain, goal, routes)
        theory_rate, limit_rate = cls.ideal_rates(chain, goal)
        return structs.replace(cls.design_route(chain, goal, route), theory_rate=theory_rate, limit_rate=limit_rate)

    @classmethod
    def _best_route(cls, chain: Chain, goal: Goal, routes: list[Route]) -> Route:
        best, most = routes[0], -math.inf
        for route in routes:
            try:
                carried = _sustained_bytes(cls.design_route(chain, structs.replace(goal, message_bytes=None), route))
            except InputError:
                continue
            if carried > most:
                best, most = route, carried
        return best

    @classmethod
    def design_route(cls, chain: Chain, goal: Goal, route: Route) -> Design:
        details = codes_for_route(chain, goal, route, cls.most_snr)
        return Design(
            message_bytes=details.codes[0].message_bytes,
            reach=max(costs(route.kinds)),
            rest_every=REST_EVERY if any(stage_of(kind).needs_rests for kind in route.kinds) else 0,
            note=_note(chain, details),
            details=details,
        )

    def searches(self, receiver: int) -> Sequence[Equation]:
        coding = self.words.coding
        return [coding.alone(receiver)] if receiver > self.plan.chain.stages else coding.stage(receiver).equations
