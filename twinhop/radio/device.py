"""A radio's way to the air. Above it, a radio knows slots of samples and nothing of where they come from."""

from collections.abc import Callable
from typing import Protocol

from twinhop.model.samples import Block
from twinhop.model.tuning import Trim


class Device(Protocol):
    def receive(self, slot: int) -> Block:
        """The samples of that slot, by this radio's own clock."""

    def transmit(self, slot: int, samples: Block | None) -> None:
        """Send these in that slot; None is silence."""

    def trim(self, first_slot: int, trim: Trim) -> None:
        """From that slot on, correct the carrier, the sample clock and the slot boundary."""


class EmulatedDevice:
    """The channel emulator's. That cuts the slots and holds the crystals, so this only hands samples over.

    >>> import numpy as np
    >>> device = EmulatedDevice()
    >>> device.put_heard(7, np.ones(2, np.complex64))
    >>> device.transmit(8, 2 * device.receive(7))
    >>> device.take_sent(8).tolist(), device.take_sent(9)
    ([(2+0j), (2+0j)], None)
    """

    def __init__(self, trim_crystal: Callable[[int, Trim], None] | None = None) -> None:
        """Ideal air has no crystal. Nor has a radio's own process: the orchestrator then trims it in the channel's."""
        self._trim_crystal = trim_crystal
        self._heard: dict[int, Block] = {}
        self._sent: dict[int, Block | None] = {}

    def receive(self, slot: int) -> Block:
        return self._heard.pop(slot)

    def transmit(self, slot: int, samples: Block | None) -> None:
        self._sent[slot] = samples

    def trim(self, first_slot: int, trim: Trim) -> None:
        if self._trim_crystal:
            self._trim_crystal(first_slot, trim)

    # The emulator's side

    def put_heard(self, slot: int, samples: Block) -> None:
        self._heard[slot] = samples

    def take_sent(self, slot: int) -> Block | None:
        return self._sent.pop(slot, None)
