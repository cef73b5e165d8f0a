"""The modem's part of a plan on real air. All of it comes from what the radios measured."""

from typing import Literal

from msgspec import Struct

Mode = Literal["aligned", "known", "passed", "ignored", "silent"]
"""What becomes of the sibling at a receiver.

aligned: the sibling precodes, so that it arrives with the previous stage's response times a flat ratio.
known:   it is held at the response that the plan gives it, which the source cancels in advance.
passed:  it arrives as it will. The relay passes the responses on, and the destination cancels it.
ignored: it counts as noise.
silent:  it sends no codewords, or there is none.
"""
LOCKED = ("aligned", "known")
MOST_STAGES_ON_REAL_AIR = 32  # the radios wait while each plan is made, and a plan must fit in one frame
LATER_STAGES = 4
"""Behind a relay that passes its responses on, the destination also cancels up to so many stages after it."""


class Response(Struct, frozen=True):
    """A link's frequency response for a unit-power codeword, over its listener's noise, as taps half a sample apart."""

    first: int  # the first tap's delay, in half samples
    taps: bytes  # complex64
    spread: bytes = b""  # the power that the sounding leads one to expect in each tap, in dB below the strongest


class Later(Struct, frozen=True):
    """The link from a stage beyond the listener's own."""

    sender: int
    response: Response


class HopPlan(Struct, frozen=True):
    """One receiving position, in slots of one parity."""

    previous: Response
    sibling: Response | None
    mode: Mode
    scale: float  # the amplitude of the listener's noise, as it hears that
    noise: float  # the power of all noise, leaks and distortion, over that of its noise alone
    ratio: complex = 0j  # if aligned
    error_weight: float = 1
    power_weight: float = 1
    """How much this hop's error, and its sender's power, count in the spectrum that aligned senders share."""
    shaping: float = 1
    level: float = 1
    """In the first hop of such a group: that spectrum's exponent, and the amplitude of the loudest sender."""
    gain: float = 0  # from the previous stage's block to what the scheme hears
    pilot_level: float = 1  # the amplitude of this hop's sender, which is lower on a path that carries no codewords
    later: tuple[Later, ...] = ()  # if passed: those that the destination cancels too

    @property
    def is_locked(self) -> bool:
        return self.mode in LOCKED


Hops = tuple[HopPlan, ...]
PATHS = (0, 1)


def depth_of(hops: Hops, receiver: int) -> int:
    """How many locked stages stand directly before a receiver."""
    return next((count for count in range(receiver - 1) if not hops[receiver - 2 - count].is_locked), receiver - 1)


def parity_on_path(path: int, receiver: int) -> int:
    """Of the slots in which this path's radio listens at that position."""
    return (receiver + path) % 2


class AirPlan(Struct, frozen=True):
    slot_samples: int
    sounding_slot: int  # the first of the last sounding
    first_slot: int  # from which this plan holds
    hops: tuple[Hops, ...] = ()  # for even slots and for odd ones; none while sounding
    report_slot: int = 0  # the last of the round or sounding whose reports gave the responses
    drift: float = 0  # the share of a response's power by which it may have changed while this plan holds
    bridge_gains: tuple[float, ...] = ()  # for each stage: what lets an outside amplifier keep the first plan's gain
    path: int = 0  # which relays half duplex uses: 0 for the a relays, 1 for the b relays
    reuse: int = 0  # as in `Schedule`


def cancelled_stages(air: AirPlan | None) -> set[tuple[int, int]]:
    """Each quantising stage, with each later one that the destination cancels behind it."""
    hops = air.hops if air else ()
    return {(stage, each.sender) for own in hops for stage, hop in enumerate(own, 1) for each in hop.later}
