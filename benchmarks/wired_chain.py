"""Radios with their front ends in one thread, and a plain channel between their streams. There are no sockets."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from twinhop import Scenario
from twinhop.engine.configuration import front_end_of, make_plan
from twinhop.engine.dispatcher import Dispatcher
from twinhop.engine.traffic import RandomMessages
from twinhop.frontend.converter import amplitude_of
from twinhop.host import typed_json
from twinhop.model.plan import Plan
from twinhop.radio.stream_device import StreamDevice
from twinhop.radio.transceiver import Transceiver

_ECHO = np.array([1, 0, 0, 0.2j])
_MOST_OFFSET = 1e-3  # of a radio's carrier, in cycles per sample


class WiredChain:
    """Each radio has a carrier offset, a DC offset and a start of its own. The sample clocks agree."""

    def __init__(self, scenario: Scenario, snr_db: float = 25, starts: dict[str, int] | None = None) -> None:
        plan, setup, self._schedule = make_plan(scenario), front_end_of(scenario), scenario.schedule
        self.dispatcher = Dispatcher(scenario, plan, RandomMessages(scenario.messages, 0))
        self.devices = {name: StreamDevice(plan, name, setup) for name in self._schedule.positions}
        self.radios = {name: Transceiver(plan, name, device) for name, device in self.devices.items()}
        self._draws, self._starts = (
            np.random.default_rng(scenario.seed),
            dict.fromkeys(self.devices, 0) | (starts or {}),
        )
        self._noise = amplitude_of(setup.backoff_db) * math.sqrt(setup.oversample / 2 / 10 ** (snr_db / 10))
        self._offsets = {name: math.tau * _MOST_OFFSET * self._draws.uniform(-1, 1) for name in self.devices}
        ends = (self._schedule.ends(key) for k in self._schedule.receivers for key in self._schedule.links_into(k))
        self.links = {pair: _ECHO * np.exp(2j * np.pi * self._draws.random()) for pair in ends}
        self._on_air = {pair: np.zeros(_ECHO.size - 1 + self._starts[pair[0]], complex) for pair in self.links}
        self._clocks = dict.fromkeys(self.devices, 0)  # how much of the air each listener has had

    def _propagate(self) -> None:
        for name, device in self.devices.items():
            first, sent = device.sent - sum(map(len, device.outbox)), np.concatenate([[], *device.outbox])
            device.outbox.clear()
            sent = sent * np.exp(1j * self._offsets[name] * np.arange(first, first + sent.size))
            self._on_air |= {pair: np.r_[old, sent] for pair, old in self._on_air.items() if pair[0] == name}
        for name in list(self.devices)[1:]:
            pairs = [pair for pair in self.links if pair[1] == name]
            if (count := min(self._on_air[pair].size for pair in pairs) - _ECHO.size + 1) > 0:
                heard = sum(
                    np.convolve(self._on_air[p][: count + _ECHO.size - 1], self.links[p], "valid") for p in pairs
                )
                self._on_air |= {pair: self._on_air[pair][count:] for pair in pairs}
                times, self._clocks[name] = self._clocks[name] + np.arange(count), self._clocks[name] + count
                heard = heard * np.exp(-1j * self._offsets[name] * times) + 0.05
                heard += self._noise * self._draws.standard_normal(2 * count).view(complex)
                self.devices[name].heard.add(heard[times >= self._starts[name]].astype(np.complex64))

    def synchronise(self) -> None:
        waiting = deque((device, device.synchronise(), 0) for device in self.devices.values())
        stalled = 0
        while waiting:
            device, steps, wanted = waiting.popleft()
            stalled = stalled + 1 if device.heard.end < wanted else 0
            assert stalled <= len(waiting) + 1, "the streams are deadlocked"
            if stalled or (wanted := next(steps, None)) is not None:
                waiting.append((device, steps, wanted))
            self._propagate()

    def _hand_out(self, slot: int) -> None:
        while notices := self.dispatcher.feedback.notices:
            notice = notices.popleft()
            news = typed_json.inflated(notice.data, notice.kind)
            for radio in self.radios.values():
                (radio.adopt if isinstance(news, Plan) else radio.tune)(news)
        for radio in self.radios.values():
            radio.commands = self.dispatcher.commands(slot - self._schedule.transit, slot)

    def slots(self) -> Iterator[int]:
        self.synchronise()
        for slot, payload in self.dispatcher.grants():
            self._hand_out(slot)
            self.radios["source"].send(slot, payload)
            *relays, destination = listeners = [self._schedule.listener(k, slot) for k in self._schedule.receivers]
            wanted = {name: self.devices[name].prepare(slot) for name in listeners}
            self._propagate()
            assert all(self.devices[name].heard.end >= count for name, count in wanted.items()), "the lead is too short"
            for name in relays:
                self.radios[name].relay(slot)
            delivered = self.radios[destination].receive(slot)
            self.dispatcher.feedback.hear({name: self.radios[name].take_report(slot) for name in listeners})
            self.dispatcher.deliver(delivered, self.radios[destination].reading)
            yield slot
