"""The fast loop's decision for each slot: whether a message leaves the source, in which mode, and with which codes.

A change of mode costs an idle slot. It is made at once if the present mode has no rate, and otherwise when the rate
that has been forgone would have paid for it.
"""

import math
from collections.abc import Sequence
from functools import cache, partial
from statistics import fmean
from typing import NamedTuple

from twinhop import schemes
from twinhop.adaptation.config import PlannerConfig
from twinhop.adaptation.link_quality import LinkQuality
from twinhop.adaptation.rate_holder import Forgone, RateHolder
from twinhop.adaptation.rate_selection import Outlook, RateTable, Sizes, payload_of
from twinhop.model.air_plan import LOCKED, Mode
from twinhop.model.csi_report import STEP_SLOTS
from twinhop.model.plan import Plan, air_of
from twinhop.model.schedule import LinkKey
from twinhop.model.slot_command import SlotCommand


class Choice(NamedTuple):
    mode: Mode
    path: int | None = None  # if only one carries messages


class Scheduled(NamedTuple):
    command: SlotCommand
    choice: Choice | None  # None while nothing has a rate
    half_duplex_bytes: float  # the payload that half duplex would carry, per slot
    ideal_bits: float = 0  # for each sample of a block and each slot, that this choice would carry with ideal codes
    reach: int = 1
    residuals: tuple[float | None, ...] = ()  # that each receiver's own decoder should find


def _is_lopsided(half_duplex: dict[int, float]) -> bool:
    return 2 * min(half_duplex.values()) < max(half_duplex.values())


class Scheduler:
    def __init__(self, config: PlannerConfig, quality: LinkQuality) -> None:
        self._config, self._schedule, self._quality = config, config.schedule, quality
        self._table = cache(partial(RateTable, config))
        self._choice: Choice | None = None
        self._last_sent, self._run, self._idle_slots = -math.inf, 0, 1  # the last are owed before the next message
        self._forgone, self._holder = Forgone(config.setup.report_delay), RateHolder(config)
        self._fixed_from = 0
        self.paths_down: set[int] = set()
        """Those that carry nothing in any mode. Half duplex alone cannot tell, since it cancels no later stage."""
        self.has_one_path = False
        """Whether a path is down, or so weak that half duplex has been chosen and no plan would do much better."""

    def outlook(self, mode: Mode, plans: Sequence[Plan], deviations: float | None = None) -> Outlook:
        side_bytes = {
            path: [
                max(air_of(plan).hops[LinkKey.on_path(path, k).parity][k - 1].side_bytes for plan in plans)
                if mode.siblings[k - 1] == "passed"
                else 0
                for k in self._schedule.receivers
            ]
            for path in self._schedule.paths
        }
        return self._quality.outlook(mode, deviations or self._table(mode).deviations, side_bytes)

    def note_loss(self, origin: int) -> None:
        """Under dirty-paper coding an error lasts until the source rests."""
        is_of_this_burst = self._last_sent - self._run < origin
        if self._choice and is_of_this_burst and "dpc" in self._choice.mode.kinds:
            self._idle_slots = 1

    def wait_for_locks(self, until: int) -> None:
        """A design with one rate cannot send while its locks settle."""
        self._fixed_from = until

    def decide(self, origin: int, plans: Sequence[Plan], cannot_decode: set[int]) -> Scheduled:
        """`plans` are those that hold while this origin crosses the chain. The last argument has paths."""
        self._run = self._run if self._last_sent == origin - 1 else 0
        modes = [mode for mode in air_of(plans[0]).modes if all(mode in air_of(plan).modes for plan in plans)]
        if not modes or origin < plans[0].first_origin:
            return Scheduled(SlotCommand(self._run), None, 0)
        outlooks = {mode: self.outlook(mode, plans) for mode in modes if not mode.fixed_gains}
        best = {mode: self._table(mode).best(outlook) for mode, outlook in outlooks.items()}
        alone = best[air_of(plans[0]).half_duplex]
        half_duplex = {path: payload_of(sizes) / self._schedule.period for path, sizes in alone.items()}
        self.paths_down = {path for path in half_duplex if not any(by_path[path] for by_path in best.values())}
        self._choose(self._rates(origin, plans[0], modes, best, half_duplex, cannot_decode))
        is_free = self._config.scheme in (schemes.AUTO, schemes.HALF_DUPLEX)
        is_on_one_path = self._choice is not None and self._choice.path is not None
        self.has_one_path = bool(self.paths_down) or (is_free and is_on_one_path and _is_lopsided(half_duplex))
        idle = Scheduled(SlotCommand(self._run), self._choice, max(half_duplex.values()))
        if not self._choice:
            return idle
        mode, path = self._choice.mode, self._schedule.path_of(origin)
        if mode.fixed_gains:
            idle = idle._replace(reach=plans[0].design.reach)
        else:
            ideal = self._table(mode).ideal_rates(outlooks[mode])
            on_the_air = (bits for each, bits in ideal.items() if self._choice.path in (None, each) and bits > 0)
            idle = idle._replace(ideal_bits=sum(on_the_air) / self._schedule.period, reach=self._table(mode).reach)
        if path is None or self._choice.path not in (None, path) or origin - self._last_sent <= self._idle_slots:
            return idle
        if mode.fixed_gains:
            sizes = self._fixed_size(origin, plans[0])
        else:
            follows_a_message, ageing = self._run > 0, air_of(plans[0]).ageing
            sizes = self._holder.sizes(origin, self._table(mode), outlooks[mode], path, follows_a_message, ageing)
        return self._send(idle, origin, plans[0], sizes, outlooks.get(mode)) if sizes else idle

    def _rates(
        self,
        origin: int,
        plan: Plan,
        modes: Sequence[Mode],
        best: dict[Mode, dict[int, Sizes]],
        half_duplex: dict[int, float],
        cannot_decode: set[int],
    ) -> dict[Choice, float]:
        """The choices that are open, each with its payload per slot."""
        first, config = air_of(plan).modes[0], self._config
        is_forced = config.goal.message_bytes is not None
        failover = {
            Choice(first if path in cannot_decode else air_of(plan).half_duplex, path): payload
            for path, payload in half_duplex.items()
            if payload and (path not in cannot_decode or first in modes)
        }
        paired = {
            Choice(mode): plan.payload_bytes if mode.fixed_gains else self._mean_payload(origin, mode, best[mode])
            for mode in modes
            if not mode.is_half_duplex
        }
        if config.scheme == schemes.HALF_DUPLEX or (config.scheme == schemes.AUTO and not is_forced):
            rates = failover if self.paths_down else paired | failover
        elif first.is_half_duplex or (failover and self._is_one_sided(half_duplex, best.get(first))):
            rates = failover
        else:
            rates = {} if first.fixed_gains and self.paths_down and not is_forced else paired
        rates = {choice: rate for choice, rate in rates.items() if rate}
        if is_forced and not rates and first in modes:  # the user wants to see it fail
            return {Choice(first, air_of(plan).path if first.is_half_duplex else None): 1}
        return rates

    def _mean_payload(self, origin: int, mode: Mode, by_path: dict[int, Sizes]) -> float:
        duty = self._holder.duty(origin) if self._table(mode).mixes else 1
        return duty * fmean(map(payload_of, by_path.values()))

    def _is_one_sided(self, half_duplex: dict[int, float], own: dict[int, Sizes] | None) -> bool:
        """Whether a path is gone, or is so much the weaker that the scheme which the user chose has no rate on it."""
        return bool(self.paths_down) or (_is_lopsided(half_duplex) and own is not None and not all(own.values()))

    def _choose(self, rates: dict[Choice, float]) -> None:
        best = max(rates, key=rates.__getitem__, default=None)
        if best and self._choice in rates:
            present = rates[self._choice]
            if not self._forgone.has_paid(gain=rates[best] - present, cost=present * self._gap(best.mode)):
                return
        if best and best != self._choice:
            self._idle_slots = self._gap(best.mode)
            if best.mode.fixed_gains and best.path is None and self._choice and self._choice.path is not None:
                self._fixed_from = max(self._fixed_from, int(self._last_sent) + settling_slots(best.mode))
        self._choice = best

    @staticmethod
    def _gap(mode: Mode) -> int:
        """The idle slots before this mode, so that no message of another is on the air where it would be cancelled."""
        return 1 + max((later - stage for stage, later in mode.cancelled), default=0)

    def _fixed_size(self, origin: int, plan: Plan) -> Sizes:
        is_settling = origin < self._fixed_from and self._choice is not None and self._choice.path is None
        return () if is_settling or plan.is_silent(origin) else (plan.design.message_bytes,)

    def _send(self, idle: Scheduled, origin: int, plan: Plan, sizes: Sizes, outlook: Outlook | None) -> Scheduled:
        assert self._choice
        mode, path = self._choice.mode, self._schedule.path_of(origin)
        command = SlotCommand(self._run, air_of(plan).modes.index(mode), sizes)
        self._last_sent, self._run, self._idle_slots = origin, self._run + 1, 0
        if outlook is None or path is None:
            return idle._replace(command=command)
        table, hops = self._table(mode), outlook[path]
        self._quality.sent(origin, mode, table, sizes, hops)
        residuals = tuple(
            None if kind == "qmf" else table.residual(path, k, sizes, hops, min(hop.error, 1e3)) * hop.offset
            for k, (kind, hop) in enumerate(zip((*mode.kinds, ""), hops, strict=True), 1)
        )
        return idle._replace(command=command, residuals=residuals)


def settling_slots(mode: Mode) -> int:
    """That this mode's locks take. Each needs a step, and can begin only once the one before it holds."""
    longest = run = 0
    for sibling in mode.siblings:
        run = run + 1 if sibling in LOCKED else 0
        longest = max(longest, run)
    return STEP_SLOTS * (longest + 1) if longest else 0
