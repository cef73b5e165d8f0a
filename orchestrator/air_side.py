"""What the coordinator asks of the air's side of a run, whether that is our channel or the radios' own streams."""

from typing import Protocol

from twinhop.model.readings import Tallies


class AirBook(Protocol):
    @property
    def aired(self) -> int:
        """The last slot that everyone has sent."""

    @property
    def finished(self) -> bool:
        """Whether nothing more is to be counted, once the last slot has arrived."""

    @property
    def tx_power(self) -> dict[str, float]: ...

    @property
    def tallies(self) -> dict[int, Tallies]:
        """Of each stage's readings."""


class Guard(Protocol):
    def slot_of(self, name: str) -> int:
        """The slot for which the run needs this process next."""

    def check(self, now: float, has_begun: bool, may_rest: bool, broker_trouble: str | None) -> None:
        """Once a tick. With `may_rest`, it is no fault that nothing is granted. Raises RunError."""
