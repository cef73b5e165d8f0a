"""A run over time, in windows of slots."""

from collections import deque
from typing import NamedTuple, TypedDict

SLOTS = 16
MOST_WINDOWS = 2000
_RECENT = 128
SOUNDING = "sounding"
"""In place of a scheme."""


class Window(TypedDict):
    first_slot: int
    last_slot: int
    delivered_rate: float
    messages_lost: int
    scheme: str  # in its last slot


class RecentWindow(Window):
    half_duplex_rate: float | None  # as planned then


class Restart(TypedDict):
    name: str
    slot: int


class _Span(NamedTuple):
    first_slot: int
    last_slot: int
    delivered_bytes: int
    lost: int
    scheme: str

    def followed_by(self, later: "_Span") -> "_Span":
        delivered, lost = self.delivered_bytes + later.delivered_bytes, self.lost + later.lost
        return _Span(self.first_slot, later.last_slot, delivered, lost, later.scheme)


class Windows:
    """Where there would be too many, neighbours are merged, so the memory does not grow with the run.

    >>> windows = Windows(slot_samples=8)
    >>> for slot in range(1, 41):
    ...     windows.count(slot, delivered_bytes=3, lost=0, scheme="cof", half_duplex_rate=1.5)
    >>> [(each["last_slot"], each["delivered_rate"]) for each in windows.all()]
    [(16, 3.0), (40, 3.0)]
    """

    def __init__(self, slot_samples: int) -> None:
        self._slot_samples, self._length = slot_samples, SLOTS
        self._spans: list[_Span] = []
        self._open: _Span | None = None
        self.recent = deque[RecentWindow](maxlen=_RECENT)
        """The last few whole ones, never merged."""

    def count(self, slot: int, delivered_bytes: int, lost: int, scheme: str, half_duplex_rate: float | None) -> None:
        span = _Span(slot, slot, delivered_bytes, lost, scheme)
        self._open = self._open.followed_by(span) if self._open else span
        if slot % SLOTS == 0:
            self.recent.append(RecentWindow(**self._window(self._open), half_duplex_rate=half_duplex_rate))
            is_continued = (self._open.first_slot - 1) % self._length
            self._spans.append(self._spans.pop().followed_by(self._open) if is_continued else self._open)
            self._open = None
        elif slot > MOST_WINDOWS * self._length:
            pairs = zip(self._spans[::2], self._spans[1::2], strict=True)
            self._spans, self._length = [first.followed_by(second) for first, second in pairs], 2 * self._length

    def _window(self, span: _Span) -> Window:
        samples = (span.last_slot - span.first_slot + 1) * self._slot_samples
        return Window(
            first_slot=span.first_slot,
            last_slot=span.last_slot,
            delivered_rate=8 * span.delivered_bytes / samples,
            messages_lost=span.lost,
            scheme=span.scheme,
        )

    def all(self) -> list[Window]:
        """The last slots join the window before them, since a few slots alone give no true rate."""
        spans = list(self._spans)
        if self._open:
            spans.append(spans.pop().followed_by(self._open) if spans else self._open)
        return list(map(self._window, spans))
