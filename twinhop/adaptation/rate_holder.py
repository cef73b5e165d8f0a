"""Holding a rate where each change costs an idle slot, because a stage adds two messages that must share a code.

The rate goes up once what has been forgone would have paid for the slot: the rule of the ski-rental problem (Karlin,
Manasse, Rudolph and Sleator, 1988). It goes down when it must, and then by more than it must. If the rate R falls by s
in each slot, a step of h costs h / 2 on average and R s / h in idle slots, which is least at

    h = sqrt(2 R s),

as in the economic order quantity (Harris, 1913).
"""

import math
from collections import deque

from twinhop.adaptation.config import PlannerConfig
from twinhop.adaptation.rate_selection import Outlook, RateTable, Sizes, payload_of
from twinhop.lattice.fitting import DB_PER_BIT


class Forgone:
    """
    >>> forgone = Forgone(report_delay=4)
    >>> [forgone.has_paid(gain=1, cost=6.5) for _ in range(4)]
    [False, False, True, False]
    """

    def __init__(self, report_delay: int) -> None:
        self._report_delay, self._sum = report_delay, 0.0

    def has_paid(self, gain: float, cost: float) -> bool:
        """Once for each slot. A gain that the reports show has been there since they were measured."""
        self._sum = self._sum + gain if gain > 0 else 0
        has_paid = self._sum + gain * self._report_delay > cost
        self._sum = 0 if has_paid else self._sum
        return has_paid


class RateHolder:
    def __init__(self, config: PlannerConfig) -> None:
        self._block = config.goal.block
        self._greatest_step = 2 * config.parameters.drift_db / DB_PER_BIT  # bits; a greater fall brings a new plan
        self._links = 2 * config.schedule.stages + 1  # whose fades a hop may meet together
        self._forgone = Forgone(config.setup.report_delay)
        self._held: Sizes = ()
        self._changed_in = self._possible_then = 0  # the origin of the last change, and the most bytes that it allowed
        self._must_fall, self._stepped_for = False, 0.0  # the second is the origin until which a step down should do
        self._memory, self._idle_in = config.parameters.error_memory * config.schedule.period, deque[int]()

    def _most_step(self, ageing: float) -> float:
        """A step is no larger than the links may move until the next plan. So on still air, an outlier costs little."""
        return min(self._greatest_step, math.sqrt(self._links * ageing) / math.log(2))

    def duty(self, origin: int) -> float:
        """The share of the last slots that was not spent on a change of rate."""
        while self._idle_in and self._idle_in[0] <= origin - self._memory:
            self._idle_in.popleft()
        return 1 - len(self._idle_in) / self._memory

    def sizes(
        self,
        origin: int,
        table: RateTable,
        outlook: Outlook,
        path: int,
        follows_a_message: bool,
        ageing: float = math.inf,
    ) -> Sizes:
        """For this origin's message; none if the slot is to be idle. `ageing` is the plan's."""
        fresh = (table.to_send(outlook) or {}).get(path, ())
        if not (table.mixes and fresh):
            return fresh
        if not follows_a_message:
            return self._change(origin, table, outlook, path, fresh, ageing)
        kept = (table.to_send(outlook, self._held) or {}).get(path, ())
        self._must_fall = not kept
        is_still_falling = payload_of(fresh) < self._possible_then and origin < self._stepped_for
        gain = 0 if is_still_falling else payload_of(fresh) - payload_of(kept)
        if not (self._must_fall or self._forgone.has_paid(gain, payload_of(kept))):
            return kept
        self._idle_in.append(origin)
        return ()

    def _change(self, origin: int, table: RateTable, outlook: Outlook, path: int, fresh: Sizes, ageing: float) -> Sizes:
        self._held, possible = fresh, payload_of(fresh)
        if self._must_fall and possible < self._possible_then:
            fall_per_slot = (self._possible_then - possible) / (origin - self._changed_in)
            step_bits = min(self._most_step(ageing), math.sqrt(2 * possible * fall_per_slot) * 8 / self._block)
            self._stepped_for = origin + step_bits * self._block / 8 / fall_per_slot
            self._held = (table.to_send(outlook, headroom=2**step_bits) or {}).get(path) or fresh
        self._changed_in, self._possible_then, self._must_fall = origin, possible, False
        return self._held
