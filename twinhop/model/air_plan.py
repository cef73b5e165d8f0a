"""The PHY's part of a plan on real air. All of it comes from what the radios measured."""

from typing import Literal

from msgspec import Struct

from twinhop.model.schedule import PATH_A, Schedule

SiblingMode = Literal["aligned", "known", "passed", "ignored", "silent"]
"""What becomes of the sibling's signal at a receiver.

aligned: the sibling precodes, so that it arrives with the previous stage's response times a flat ratio.
known:   it is held at the response that the plan gives it, which the source cancels in advance.
passed:  it arrives as it will. The relay passes its CSI on as side information, and the destination cancels it.
ignored: it counts as noise.
silent:  it sends no codewords, or there is none.
"""
LOCKED = ("aligned", "known")
"""The modes in which precoder feedback holds the sibling in place."""
MOST_STAGES_ON_REAL_AIR = 32  # the radios wait while each plan is made, and a plan must fit in one frame


class Response(Struct, frozen=True):
    """A link's response to a unit-power codeword, over its listener's noise, as taps half a sample apart."""

    first: int  # the first tap's delay, in half samples
    taps: bytes  # complex64
    delay_profile: bytes = b""  # the power that the sounding leads one to expect in each tap, in dB below the strongest


class Interferer(Struct, frozen=True):
    """The link from a stage beyond the listener's own, which the destination can cancel."""

    sender: int
    response: Response


class HopPlan(Struct, frozen=True):
    """One receiving position, in slots of one parity."""

    previous: Response
    sibling: Response | None
    mode: SiblingMode
    noise_amplitude: float  # of the listener's thermal noise, in the units of its samples
    noise: float  # the power of noise, interference and distortion, over that of the thermal noise
    ratio: complex = 0j  # if aligned
    error_weight: float = 1
    power_weight: float = 1
    """How much this hop's error, and its sender's power, count in the spectrum that aligned senders share."""
    shaping: float = 1
    amplitude: float = 1
    """In the first hop of such a group: that spectrum's exponent, and the amplitude of the loudest sender."""
    gain: float = 0  # from the previous stage's block to what the scheme hears
    pilot_amplitude: float = 1  # of this hop's sender; it is lower on a path that carries no codewords
    interferers: tuple[Interferer, ...] = ()  # if passed: those that the destination cancels too

    @property
    def is_locked(self) -> bool:
        return self.mode in LOCKED


Hops = tuple[HopPlan, ...]


def depth_of(hops: Hops, receiver: int) -> int:
    """How many locked stages stand directly before a receiver."""
    return next((count for count in range(receiver - 1) if not hops[receiver - 2 - count].is_locked), receiver - 1)


class AirPlan(Struct, frozen=True):
    slot_samples: int
    sounding_slot: int  # the first of the last sounding
    first_slot: int  # from which this plan holds
    hops: tuple[Hops, ...] = ()  # for each parity; none while sounding
    report_slot: int = 0  # the last of the reporting period or sounding whose reports gave the responses
    ageing: float = 0  # the share of a response's power by which it may change while this plan holds
    bridge_gains: tuple[float, ...] = ()  # for each stage: what lets an outside amplifier keep the first plan's gain
    path: int = PATH_A
    reuse: int = 0
    """These two are the schedule as protocol 1 sends it. `schedule_of` reads them."""

    @classmethod
    def for_sounding(cls, schedule: Schedule, slot_samples: int, first_slot: int) -> "AirPlan":
        """No relay can send in slot 1, so the first sounding begins after it."""
        return cls(slot_samples, max(first_slot, schedule.answered_in(1)), first_slot, reuse=schedule.reuse or 0)


def cancelled_stages(air: AirPlan | None) -> set[tuple[int, int]]:
    """Each quantising stage, with each later one that the destination cancels behind it."""
    hops = air.hops if air else ()
    return {(stage, each.sender) for own in hops for stage, hop in enumerate(own, 1) for each in hop.interferers}
