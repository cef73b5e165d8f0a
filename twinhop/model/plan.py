"""What is agreed before a run, and all that a radio knows besides what it hears."""

import itertools
from typing import Any, TypeVar

from msgspec import Struct, structs

from twinhop.host import typed_json
from twinhop.model.air_plan import AirPlan
from twinhop.model.chain import Chain
from twinhop.model.schedule import PATH_A, Schedule, line, one_path, pairs

CHECK_BYTES = 4
LEAST_BLOCK, MOST_BLOCK = 256, 65536  # samples
MOST_RATE = 21  # bits for each sample of a block; just over what 60 dB can carry
HALF_DUPLEX_RESTS = 2
"""A design that rests in every second slot leaves one path without messages, so its schedule has those rests."""
PLANS_KEPT = 6  # more than can begin while a message crosses the chain and a restarted channel replays
Details = TypeVar("Details")


class Goal(Struct, frozen=True):
    """What a scheme is asked to design for. `message_bytes` is set when the user forces the rate.

    >>> Goal(block=1024).target_loss
    0.01
    """

    block: int
    message_bytes: int | None = None
    effort: str = "fast"
    target_loss: float = 0.01
    relays: tuple[str, ...] | None = None
    """Each stage's kind, if the user forces them."""


class Design(Struct, frozen=True, kw_only=True):
    """A scheme's answer to a goal.

    >>> Design(message_bytes=260, details={"bits": 2}).reach
    1
    """

    message_bytes: int
    """The size of what `send` takes and `receive` returns. The last four bytes are Twinhop's check sum."""
    theory_rate: float | None = None
    """The scheme's rate in the paper."""
    limit_rate: float | None = None
    """What this design would reach with ideal codes, where that is not `theory_rate`."""
    reach: int = 1
    """The most messages that one decoding error can cost. Confidence intervals allow for it."""
    rest_every: int = 0
    """If set, every so many origins are silent along the whole chain, so that no error outlasts them."""
    note: str = ""
    details: Any = None
    """Anything that can travel as JSON. Radios read it back with `Plan.details`."""


class Plan(Struct, frozen=True):
    """All that a radio is told. A scheme finds it as `self.plan`.

    >>> plan = Plan("mine", Chain.symmetric(20, 1, 1), 1024, "seed", Design(message_bytes=260, details={"bits": 2}))
    >>> plan.rate, plan.details(dict)
    (2.0, {'bits': 2})
    """

    scheme: str
    chain: Chain
    block: int
    dither_seed: str
    design: Design
    margin_db: float = 0
    """The design is for this much less SNR than the chain has."""
    relays: tuple[str, ...] | None = None
    """Each stage's kind, for a scheme that is built from stages."""
    planned_margins_db: tuple[float | None, ...] = ()
    """What each receiver should measure, for a scheme that measures."""
    half_duplex_rate: float = 0
    """The sustained rate that `hd` plans with the same settings."""
    air: AirPlan | None = None
    """On real air. `chain` is then what the modem makes of it."""
    first_origin: int = 1
    half_duplex_boosted_rate: float = 0
    """As `half_duplex_rate`, at twice the power."""

    @property
    def payload_bytes(self) -> int:
        return self.design.message_bytes - CHECK_BYTES

    @property
    def rate(self) -> float:
        return 8 * self.payload_bytes / self.slot_samples

    @property
    def slot_samples(self) -> int:
        return self.air.slot_samples if self.air else self.block

    @property
    def first_slot(self) -> int:
        return self.air.first_slot if self.air else 1

    @property
    def is_sounding(self) -> bool:
        """Such a plan has no design yet, and carries nothing."""
        return self.air is not None and not self.air.hops

    @property
    def sustained_rate(self) -> float:
        """The goodput of a long run without losses."""
        rate = self.rate / schedule_of(self).slots_per_message
        return rate * (1 - 1 / self.design.rest_every) if self.design.rest_every > HALF_DUPLEX_RESTS else rate

    def as_designed(self) -> "Plan":
        """The plan as the scheme sees it: for a chain with `margin_db` less SNR."""
        chain = structs.replace(self.chain, snr=self.chain.snr / 10 ** (self.margin_db / 10))
        return structs.replace(self, chain=chain, margin_db=0)

    def details(self, kind: type[Details]) -> Details:
        return typed_json.decode(typed_json.encode(self.design.details), kind)

    def is_silent(self, origin: int) -> bool:
        """Whether the source sends nothing in slot `origin`. On real air, link adaptation may leave out others too."""
        if origin < self.first_origin or self.is_sounding or not schedule_of(self).carries(origin):
            return True
        return self.design.rest_every > HALF_DUPLEX_RESTS and origin % self.design.rest_every == 0

    def starts_burst(self, origin: int) -> bool:
        """Whether every relay hears this origin with its sibling silent."""
        return self.is_silent(origin - 1)


def air_of(plan: Plan) -> AirPlan:
    """Of a plan for real air."""
    assert plan.air
    return plan.air


def schedule_of(plan: Plan) -> Schedule:
    stages, air = plan.chain.stages, plan.air
    if air and air.reuse:
        return line(stages, air.reuse)
    if plan.design.rest_every == HALF_DUPLEX_RESTS:
        return one_path(stages, air.path if air else PATH_A)
    return pairs(stages)


def first_free_origin(plan: Plan, slot: int) -> int:
    """From `slot` on, in a plan that carries messages."""
    return next(origin for origin in itertools.count(max(slot, plan.first_origin)) if not plan.is_silent(origin))
