"""The planned figures of a report. On real air each message has a rate of its own, so they are means over the run."""

from typing import NamedTuple

from twinhop.engine.feedback import Decision
from twinhop.model import readings
from twinhop.model.plan import Plan, first_free_origin, schedule_of
from twinhop.results.hops import margin_db


class Rates(NamedTuple):
    rate: float
    sustained: float
    half_duplex: float
    half_duplex_boosted: float
    limit: float | None

    @classmethod
    def of(cls, plan: Plan) -> "Rates":
        limit = plan.design.theory_rate if plan.design.limit_rate is None else plan.design.limit_rate
        return cls(plan.rate, plan.sustained_rate, plan.half_duplex_rate, plan.half_duplex_boosted_rate, limit)


def rates_of(decision: Decision) -> Rates:
    """Of one slot. Only a plan knows what more power would add to half duplex."""
    plan, scheduled, planned = decision.plan, decision.scheduled, Rates.of(decision.plan)
    if not scheduled:
        return planned
    own, half_duplex = (8 * each / plan.slot_samples for each in (decision.payload_bytes, scheduled.half_duplex_bytes))
    boosted = half_duplex and half_duplex + planned.half_duplex_boosted - planned.half_duplex
    is_fixed = scheduled.choice and scheduled.choice.mode.fixed_gains
    return Rates(
        own,
        own,
        half_duplex,
        boosted,
        planned.limit if is_fixed else scheduled.ideal_bits * plan.block / plan.slot_samples,
    )


class _Sums(NamedTuple):
    slots: int = 0
    codewords: int = 0
    rates: Rates = Rates(0, 0, 0, 0, 0)

    def plus(self, rates: Rates) -> "_Sums":
        sums = (None if a is None or b is None else a + b for a, b in zip(self.rates, rates, strict=True))
        return _Sums(self.slots + 1, self.codewords + bool(rates.rate), Rates(*sums))  # type: ignore[arg-type]


class PlannedRates:
    """Over the slots from the first message's leaving to the last one's, and the rest that it earns, if any."""

    def __init__(self) -> None:
        self.last: Decision | None = None
        """Of the last message."""
        self.sending = range(0)
        self.plans = self.reach = 0
        self._running = self._counted = _Sums()  # the second is up to the last message
        self._residuals: dict[int, readings.Tallies] = {}

    def count(self, origin: int, decision: Decision, has_message: bool) -> None:
        """Every origin in turn. One with a payload but no message has a filler."""
        plan, scheduled = decision.plan, decision.scheduled
        if scheduled and (self.last or has_message):
            self._running = self._running.plus(rates_of(decision))
            for receiver, residual in enumerate(scheduled.residuals, 1):
                readings.count(
                    self._residuals, receiver, origin, readings.Reading(residual, False) if residual else None
                )
        if not has_message:
            return
        self.plans += not self.last or plan is not self.last.plan
        self.last, self._counted = decision, self._running
        self.reach = max(self.reach, scheduled.reach if scheduled else plan.design.reach)
        if scheduled and scheduled.choice and scheduled.choice.path is not None:
            end = origin + schedule_of(plan).period
        else:
            end = origin + 1 if scheduled and not plan.design.details else first_free_origin(plan, origin + 1)
        self.sending = range(self.sending.start or origin, end)

    def mean(self, otherwise: Plan) -> Rates:
        slots, codewords, sums = self._counted
        if not slots:
            return Rates.of(self.last.plan if self.last else otherwise)
        half_duplex, boosted = sums.half_duplex / slots, sums.half_duplex_boosted / slots
        limit = sums.limit and sums.limit / slots
        return Rates(sums.rate / codewords, sums.sustained / len(self.sending), half_duplex, boosted, limit)

    def margins_db(self, plan: Plan) -> list[float | None]:
        """What each receiver should have measured."""
        receivers = schedule_of(plan).receivers
        fixed = plan.planned_margins_db or [None] * len(receivers)
        return [own or margin_db(self._residuals.get(k, ())) for k, own in zip(receivers, fixed, strict=True)]
