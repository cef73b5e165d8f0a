"""The knobs on a radio's hardware: a trim of its crystal, and the place of its slot boundary."""

from msgspec import Struct

TRIMS_KEPT = 6  # more than a replay goes back, or than can come ahead of a radio's slot
SLEW_SLOTS = 48
"""A new trim takes hold evenly over so many slots. A step would disturb the phase locks."""


class Trim(Struct, frozen=True):
    """One radio's, from a tuning's first slot on. Rates are shares of the crystal's frequency."""

    rate: float = 0
    final_rate: float = 0
    gained: float = 0  # the samples by which all earlier trims have put its clock ahead
    boundary: float = 0  # the samples by which it starts its slots early

    def gained_after(self, slots: int, slot_samples: int) -> float:
        """
        >>> Trim(rate=0, final_rate=0.5, gained=1).gained_after(SLEW_SLOTS + 1, 2)
        26.0
        """
        slewing = min(slots, SLEW_SLOTS)
        lag = (self.final_rate - self.rate) * (slewing - slewing**2 / (2 * SLEW_SLOTS))
        return self.gained + (self.final_rate * slots - lag) * slot_samples

    def rate_after(self, slots: float) -> float:
        return self.rate + (self.final_rate - self.rate) * min(1, slots / SLEW_SLOTS)


class Tuning(Struct, frozen=True):
    """It replaces the one before, and needs nothing of it."""

    first_slot: int
    trims: dict[str, Trim]
