"""The figures that a run publishes once a window. docs/reports.md lists them."""

from orchestrator.air_side import AirBook
from orchestrator.broker import EmbeddedBroker
from twinhop.engine.dispatcher import Dispatcher
from twinhop.host import typed_json
from twinhop.model.schedule import WINDOW
from twinhop.net.control import Control

FORMAT = 1
_WINDOW, _POWER = "live/window", "live/power"


class LiveFigures:
    def __init__(
        self, control: Control, dispatcher: Dispatcher, slot_samples: int, broker: EmbeddedBroker | None
    ) -> None:
        self._control, self._dispatcher, self._slot_samples = control, dispatcher, slot_samples
        self._broker, self._topics = broker, (control.prefix + _WINDOW, control.prefix + _POWER)
        self._window_start = 0.0, 0, 0, 0

    def publish(self, run_seconds: float, air: AirBook) -> None:
        tally = self._dispatcher
        now = run_seconds, tally.messages, len(tally.lost), tally.bytes_delivered
        before, self._window_start = self._window_start, now
        if self._broker and not self._broker.has_subscriber(self._topics):
            return
        seconds, messages, lost, delivered = (a - b for a, b in zip(now, before, strict=True))
        figures = {
            "format": FORMAT,
            "first_slot": tally.arrived - WINDOW + 1,
            "last_slot": tally.arrived,
            "messages_sent": messages,
            "messages_lost": lost,
            "goodput": 8 * delivered / (WINDOW * self._slot_samples),
            "slots_per_second": WINDOW / seconds,
        }
        self._control.publish(_WINDOW, typed_json.encode(figures))
        power = {"format": FORMAT, "last_slot": air.aired, "tx_power": air.tx_power}
        self._control.publish(_POWER, typed_json.encode(power))
