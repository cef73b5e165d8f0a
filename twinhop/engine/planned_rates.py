"""The planned figures of a report. Where the plan changed during the run, they are means over its time."""

from collections import Counter
from statistics import fmean
from typing import NamedTuple

from twinhop.model.plan import Plan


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


class PlannedRates:
    def __init__(self) -> None:
        self.last: Plan | None = None
        self.plans = self.reach = self.paused_slots = self._drained_slots = 0
        self._messages = Counter[Rates]()
        self._rates = Rates(0, 0, 0, 0, None)

    def count(self, plan: Plan, pause: int) -> None:
        """One message. `pause` is the slots that the change to its plan took."""
        if plan is not self.last:
            self.last, self.plans, self.reach = plan, self.plans + 1, max(self.reach, plan.design.reach)
            self.paused_slots += pause
            self._drained_slots += min(pause, plan.chain.stages)  # half duplex never waits for a phase lock
            self._rates = Rates.of(plan)
        self._messages[self._rates] += 1

    def mean(self, otherwise: Plan, slots: int) -> Rates:
        """`slots` are those since the first message was sent. The sustained rates pay for the changes of plan."""
        own = Rates.of(self.last or otherwise)
        if self.plans <= 1:
            return own
        spans = [messages * rates.rate / rates.sustained for rates, messages in self._messages.items()]
        rate = fmean([rates.rate for rates in self._messages], self._messages.values())
        _, sustained, half_duplex, boosted, limit = (
            fmean([each or 0 for each in column], spans) for column in zip(*self._messages, strict=True)
        )
        busy, baseline = 1 - self.paused_slots / slots, 1 - self._drained_slots / slots
        return Rates(rate, busy * sustained, baseline * half_duplex, baseline * boosted, own.limit and limit)
