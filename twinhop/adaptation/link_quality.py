"""The fast loop's knowledge: for each link and mode, the error to expect when the next message gets there."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from twinhop.adaptation.config import PlannerConfig
from twinhop.adaptation.link_model import ModelledErrors
from twinhop.adaptation.olla import Olla
from twinhop.adaptation.rate_selection import HopOutlook, Outlook, RateTable, Sizes
from twinhop.adaptation.sinr_predictor import SinrPredictor
from twinhop.model.air_plan import AirPlan, Mode
from twinhop.model.csi_report import RadioReport
from twinhop.model.readings import Reading
from twinhop.model.schedule import LinkKey
from twinhop.model.vectors import TINY

_UNKNOWN = HopOutlook(math.inf)
_HOPELESS = -math.log(TINY)  # a log error beyond which nothing changes, and before any overflows


class Message(NamedTuple):
    """One that has left the source with codes from a ladder."""

    mode: Mode
    table: RateTable
    sizes: Sizes
    hops: Sequence[HopOutlook]  # as expected then
    is_early: bool  # in its burst. So the siblings or later stages, on which its CQIs count, may be silent.
    errors: dict[int, float]  # by receiver, as its CQIs come in
    failed: set[int]  # the receivers whose decoding went wrong


def _kind_of(mode: Mode) -> tuple[bool, bool]:
    """A plan's modes differ in this. A mode of the next plan takes over the predictors and offsets of its kind."""
    return mode.has_locks, mode.is_half_duplex


class _Link:
    def __init__(self, config: PlannerConfig, receiver: int) -> None:
        schedule, self._parameters = config.schedule, config.parameters
        slots_ahead = schedule.heard_in(receiver, origin=config.setup.report_delay)
        self._horizon = math.ceil(slots_ahead / schedule.period)
        self._predictors: dict[tuple[bool, bool], SinrPredictor] = {}
        self._ollas = defaultdict[tuple[bool, bool], Olla](lambda: Olla(config.parameters, config.goal.block))
        self.senders_boost = 1.0
        self.measured: dict[Mode, float] = {}  # at the last look
        self.at_the_csi: dict[Mode, float] = {}  # and when the CSI for the next plan was taken
        self.next_plan: tuple[int, dict[Mode, float]] | None = None
        """Its first slot, and the factor by which it will raise each mode's error."""

    def olla(self, mode: Mode) -> Olla:
        return self._ollas[_kind_of(mode)]

    def rested(self, but: Mode | None) -> None:
        for kind, olla in self._ollas.items():
            if not (but and kind == _kind_of(but)):
                olla.rested()

    def look(self, slot: int, errors: dict[Mode, float]) -> None:
        errors = {mode: each * (1 if mode.has_locks else self.senders_boost) for mode, each in errors.items()}
        has_new_precoders = self.next_plan is not None and slot >= self.next_plan[0]
        self.measured, self.next_plan = errors, None if has_new_precoders else self.next_plan
        kinds = set(map(_kind_of, errors))  # what was not measured starts afresh
        self._predictors = {kind: each for kind, each in self._predictors.items() if kind in kinds}
        for mode, error in errors.items():
            if (kind := _kind_of(mode)) not in self._predictors:
                self._predictors[kind] = SinrPredictor(self._horizon, self._parameters)
            if has_new_precoders:
                self._predictors[kind].jump_to(math.log(error))
            self._predictors[kind].add(math.log(error))

    def outlook(self, mode: Mode, deviations: float, side_bytes: int) -> HopOutlook:
        if mode not in self.measured:
            return _UNKNOWN
        predictor, worsening = self._predictors[_kind_of(mode)], self.next_plan[1].get(mode, 1) if self.next_plan else 1
        olla = self.olla(mode)
        margin = self._parameters.prediction_margin * deviations * math.sqrt(predictor.variance + olla.variance)
        error = worsening * math.exp(min(predictor.predicted + margin, _HOPELESS))
        return HopOutlook(error, math.exp(min(olla.offset, _HOPELESS)), side_bytes)


class LinkQuality:
    def __init__(self, config: PlannerConfig) -> None:
        self._schedule = schedule = config.schedule
        self._links = {path: [_Link(config, k) for k in schedule.receivers] for path in schedule.paths}
        self._messages: dict[int, Message] = {}  # by origin

    def outlook(self, mode: Mode, deviations: float, side_bytes: Mapping[int, Sequence[int]]) -> Outlook:
        return {
            path: [link.outlook(mode, deviations, size) for link, size in zip(links, side_bytes[path], strict=True)]
            for path, links in self._links.items()
        }

    def note_csi(self) -> None:
        """The CSI for the next plan is of the last looks."""
        for link in (link for links in self._links.values() for link in links):
            link.at_the_csi = link.measured

    def expect(self, first_slot: int, errors: ModelledErrors) -> None:
        """New precoders are coming. On the air of their CSI, they would have these errors."""
        for path, links in self._links.items():
            for receiver, link in enumerate(links, 1):
                parity, then = LinkKey.on_path(path, receiver).parity, link.at_the_csi
                factors = {
                    mode: max(1, own[parity][receiver - 1] / then[mode]) for mode, own in errors.items() if mode in then
                }
                link.next_plan, link.at_the_csi = (first_slot, factors), {}

    def weakest(self, mode: Mode) -> tuple[int, int, float]:
        """The path and the receiver with the greatest error at the last look, on the better path, and that error."""
        by_path = [
            max((link.measured.get(mode, math.inf), -receiver, path) for receiver, link in enumerate(links, 1))
            for path, links in self._links.items()
        ]
        error, receiver, path = min(by_path)
        return path, -receiver, error

    def sent(self, origin: int, mode: Mode, table: RateTable, sizes: Sizes, hops: Sequence[HopOutlook]) -> None:
        schedule = self._schedule
        paths = [schedule.path_of(origin)] if mode.is_half_duplex else schedule.paths
        ahead = (each for each in range(origin - schedule.transit, origin) if schedule.path_of(each) in paths)
        is_early = not all(each in self._messages for each in ahead)
        self._messages[origin] = Message(mode, table, sizes, hops, is_early, {}, set())

    def hear(self, slot: int, air: AirPlan, reports: Mapping[str, RadioReport], are_locks_settled: bool) -> None:
        """All that was reported of this slot."""
        schedule = self._schedule
        for receiver in schedule.receivers:
            origin = schedule.origin_heard(receiver, slot)
            if (path := schedule.path_of(origin)) is None:
                continue
            links, report = self._links[path], reports.get(schedule.listener(receiver, slot))
            link, cqi, message = links[receiver - 1], report.cqi if report else None, self._messages.get(origin)
            errors = dict(zip(air.modes, cqi.errors, strict=False)) if cqi else {}
            link.look(slot, {mode: each for mode, each in errors.items() if are_locks_settled or not mode.has_locks})
            link.rested(but=message.mode if message else None)
            for onward in links[receiver : receiver + 1]:
                onward.senders_boost = cqi.boost if cqi else 1
            if message and report and message.mode in errors:
                message.errors[receiver] = errors[message.mode]
                self._learn(origin, path, receiver, report.readings)
            elif message:
                message.failed.add(receiver)
        self._messages.pop(slot - 2 * schedule.transit - len(schedule.receivers), None)

    def _learn(self, origin: int, path: int, receiver: int, readings: Sequence[Reading]) -> None:
        """The destination also decodes for the quantising stages."""
        message = self._messages[origin]
        quantising = [k for k in reversed(range(1, receiver)) if message.mode.kinds[k - 1] == "qmf"]
        for hop, reading in zip([receiver, *quantising], readings, strict=False):
            if hop not in message.errors:
                continue
            olla = self._links[path][hop - 1].olla(message.mode)
            expected = message.table.residual(path, hop, message.sizes, message.hops, message.errors[hop])
            if not reading.suspect:
                olla.succeeded(reading.residual, expected, may_be_quieter=message.is_early)
                continue
            is_explained = expected * message.hops[hop - 1].offset > message.table.most_residual(hop)
            if not (is_explained or self._is_spoilt(origin, hop)):
                olla.failed()
            message.failed.add(hop)

    def _is_spoilt(self, origin: int, hop: int) -> bool:
        """Whether this decoding rests on a codeword that was already wrong."""
        message = self._messages[origin]
        kind = message.mode.kinds[hop - 1 : hop]
        earlier = filter(None, map(self._messages.get, range(origin - self._schedule.stages - 1, origin)))
        if kind == ("dpc",):
            return origin - 1 in self._messages and hop in self._messages[origin - 1].failed
        return kind == ("qmf",) and any(max(each.failed, default=0) > hop for each in (*earlier, message))
