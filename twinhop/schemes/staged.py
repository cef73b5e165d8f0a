"""A scheme as a list of stages. Each relay forwards a word, and the destination undoes the stages, last first."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from itertools import groupby

from msgspec import structs

from twinhop.errors import InputError
from twinhop.model.chain import Chain
from twinhop.model.plan import CHECK_BYTES, Design, Goal, Plan
from twinhop.model.samples import Block
from twinhop.model.schedule import LATER_STAGES
from twinhop.schemes.coded import REST_EVERY, CodedScheme
from twinhop.schemes.codes_for_route import Details, codes_for_route, costs
from twinhop.schemes.side_channel import SideChannel
from twinhop.schemes.stages import STAGES, stage_of
from twinhop.schemes.stages.base import Fitted, RelayStage, Undo
from twinhop.schemes.words import Words
from twinhop.theory.equations import Equation
from twinhop.theory.mixing import Route


def _note(chains: Sequence[Chain], details: Details) -> str:
    by_kind = defaultdict(list)
    for number, plans in enumerate(details.stages, 1):
        for chain, plan in zip(chains, plans, strict=True):
            by_kind[plan.kind].append(Fitted(chain.heard(number, details.amplitudes), plan, details.codes[number - 1]))
    return "; ".join(filter(None, (stage_of(kind).note(stages) for kind, stages in by_kind.items())))


def _sustained_bytes(design: Design) -> float:
    return (design.message_bytes - CHECK_BYTES) * (1 - 1 / (design.rest_every or math.inf))


class StagedScheme(CodedScheme):
    def __init__(self, plan: Plan, side_channel: SideChannel | None = None) -> None:
        super().__init__(plan, side_channel)
        details = plan.details(Details)
        self.words = Words(plan, details.codes, details.amplitudes, self.side_channel, details.chains)
        self.kinds = tuple(plans[0].kind for plans in details.stages)
        if unlisted := set(self.kinds) - {*STAGES, *(plan.relays or ())}:  # a radio has vetted only `relays`
            raise InputError(f"the plan's design has a stage {min(unlisted)[:80]!r} that its relays do not list")
        self._cancelled = {sender for _, sender in self.words.cancelled}
        self._stages = [stage_of(plans[0].kind)(self.words, k, plans) for k, plans in enumerate(details.stages, 1)]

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
        return structs.replace(cls.design_route([chain], goal, route), theory_rate=theory_rate, limit_rate=limit_rate)

    @classmethod
    def _best_route(cls, chain: Chain, goal: Goal, routes: list[Route]) -> Route:
        best, most = routes[0], -math.inf
        for route in routes:
            try:
                carried = _sustained_bytes(cls.design_route([chain], structs.replace(goal, message_bytes=None), route))
            except InputError:
                continue
            if carried > most:
                best, most = route, carried
        return best

    @classmethod
    def design_route(
        cls, chains: Sequence[Chain], goal: Goal, route: Route, passed: Mapping[int, int] | None = None
    ) -> Design:
        """`chains` has one chain, or one for even slots and one for odd."""
        details = codes_for_route(chains, goal, route, cls.most_snr, passed or {})
        return Design(
            message_bytes=details.codes[0].message_bytes,
            reach=max(costs(route.kinds)),
            rest_every=REST_EVERY if any(stage_of(kind).needs_rests for kind in route.kinds) else 0,
            note=_note(chains, details),
            details=details,
        )

    def searches(self, receiver: int) -> Sequence[Equation]:
        if receiver > len(self._stages):
            return [self.words.alone(receiver, origin) for origin in (1, 2)]
        return [found for origin in (1, 2) for found in self._stages[receiver - 1].plan(origin).equations]

    def send(self, origin: int, message: bytes) -> Block:
        point = self.words.code(0).encode(message)
        known = self._stages[0].known_at_source(origin, point) if self._stages else None
        return self.words.transmit(0, origin, point, known)

    def relay(self, stage: int, origin: int, heard: Block) -> Block:
        return self._transmit(stage, origin, self._stages[stage - 1].forward(origin, heard))

    def _transmit(self, stage: int, origin: int, point: Block) -> Block:
        point = self.words.code(stage).pair.canonical(point) if stage in self._cancelled else point
        return self.words.transmit(stage, origin, point)

    def _keep(self, stage: int, origin: int, point: Block) -> Block:
        """At the destination: the block that this stage sent, until no earlier stage can have heard it."""
        sent, schedule = self.words.sent, self.words.schedule
        sent[stage, schedule.sent_in(stage, origin)] = self._transmit(stage, origin, point)
        oldest = origin - LATER_STAGES - 1
        for key in [key for key in sent if schedule.origin_sent(*key) < oldest]:
            del sent[key]
        return point

    @cached_property
    def _undoing(self) -> list[Undo]:
        """Stages of one kind are undone together, unless the word between them is needed."""

        def run_of(stage: RelayStage) -> tuple[type, int]:
            return type(stage), sum(each >= stage.number for each in self._cancelled)

        steps: list[Undo] = []
        for run in (list(run) for _, run in groupby(reversed(self._stages), run_of)):
            steps += [partial(self._keep, run[0].number)] * (run[0].number in self._cancelled) + run[0].undoing(run)
        return steps

    def receive(self, origin: int, heard: Block) -> bytes:
        destination = len(self._stages) + 1
        point = self.words.decode(destination, origin, heard, self.words.alone(destination, origin))
        point = self.words.code(destination - 1).pair.reduced(point)
        for undo in self._undoing:
            point = undo(origin, point)
        return self.words.code(0).decode(point)
