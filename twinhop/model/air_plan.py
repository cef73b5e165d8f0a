"""The modem's part of a plan on real air. All of it comes from what the radios measured."""

from typing import Literal

from msgspec import Struct

Mode = Literal["aligned", "known", "ignored", "silent"]
"""What becomes of the sibling at a receiver.

aligned: the sibling precodes, so that it arrives with the previous stage's response times a flat ratio.
known:   it arrives with a response of its own, which whoever cancels it must apply. Only its phase is locked.
ignored: it counts as noise.
silent:  it sends no words, or there is none.
"""


class Response(Struct, frozen=True):
    """A link's frequency response for a unit-power word, over noise of unit power, as taps half a sample apart."""

    first: int  # the first tap's delay, in half samples
    taps: bytes  # complex64


class HopPlan(Struct, frozen=True):
    """One receiving position, in slots of one parity."""

    previous: Response
    sibling: Response | None
    mode: Mode
    floor: float  # the noise and the leaks, without the two senders' distortion
    ratio: complex = 0j  # if aligned
    error_weight: float = 1
    power_weight: float = 1
    """How much this hop's error, and its sender's power, count in the spectrum that aligned senders share."""
    gain: float = 0  # from the previous stage's block to what the scheme hears
    usual_error: float = 0  # radians; a larger phase error is corrected at once
    pilot_level: float = 1  # the amplitude of this hop's sender, which is lower on a path that carries no words

    @property
    def is_locked(self) -> bool:
        return self.mode in ("aligned", "known")


Hops = tuple[HopPlan, ...]
PATHS = (0, 1)


def parity_on_path(path: int, receiver: int) -> int:
    """Of the slots in which this path's radio listens at that position."""
    return (receiver + path) % 2


class AirPlan(Struct, frozen=True):
    slot_samples: int
    sounding_slot: int  # the first of the last sounding
    first_slot: int  # from which this plan holds
    hops: tuple[Hops, ...] = ()  # for even slots and for odd ones; none while sounding
    frequencies: tuple[float, ...] = ()  # what each radio adds to be on the source's, in radians a sample
    distortion: float = 0  # a sender's, over its word, in one cell at full power
    loop_gain: float = 0
    path: int = 0  # which relays half duplex uses: 0 for the a relays, 1 for the b relays
