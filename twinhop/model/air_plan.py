"""The PHY's part of a plan on real air. All of it comes from what the radios measured."""

from functools import cached_property
from typing import Literal

import numpy as np
from msgspec import Struct, structs

from twinhop.model.schedule import PATH_A, Schedule
from twinhop.model.vectors import Values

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
LOCK_RANGE = 4
"""A lock lets go once a link's power is so many times above or below the plan's, so that it passes no deep fade on."""
MOST_STAGES_ON_REAL_AIR = 32  # a plan must fit in one frame


def rounded(value: float) -> float:
    """To four digits, which keeps reports and plans short."""
    return float(f"{value:.4g}")


class Quantised(Struct, frozen=True, array_like=True, dict=True, cache_hash=True):
    """Complex values as whole multiples of a step, so that they take few bits.

    >>> Quantised.of(np.array([1.1 - 2j]), step=0.5).values.tolist()
    [(1-2j)]
    """

    step: float
    digits: tuple[int, ...]  # real and imaginary parts by turns

    @classmethod
    def of(cls, values: Values, step: float) -> "Quantised":
        step = rounded(step)
        return cls(step, tuple(np.rint(values.astype(complex).view(float) / step).astype(int).tolist()))

    @cached_property
    def values(self) -> Values:
        return np.array(np.multiply(self.digits, self.step), np.float32).view(np.complex64)


class Response(Struct, frozen=True):
    """A link's response to a unit-power codeword, over its listener's noise, as taps half a sample apart."""

    first: int  # the first tap's delay, in half samples
    taps: Quantised
    delay_profile: bytes = b""  # the power that the sounding leads one to expect in each tap, in dB below the strongest


class Interferer(Struct, frozen=True):
    """The link from a stage beyond the listener's own, which the destination can cancel."""

    sender: int
    response: Response


class HopPlan(Struct, frozen=True, omit_defaults=True, cache_hash=True):
    """One receiving position, in slots of one parity. Powers are over the thermal noise of the sounding."""

    previous: Response
    sibling: Response | None
    mode: SiblingMode
    noise_amplitude: float  # of that noise, in the units of the listener's samples
    noise: float  # all of it, with the distortion and the interference, while both senders are at full power
    floor: float = 1  # the thermal noise alone
    distortion: float = 0  # a sender's, over its own power
    interference: tuple[float, float] = (0, 0)  # from those who send when the previous stage does, and the sibling
    cancellable: tuple[float, float] = (0, 0)  # the part of that which comes from the `interferers`
    interferers: tuple[Interferer, ...] = ()
    side_bytes: int = 0  # of side information, if the sibling is passed
    ratio: complex = 0j  # if aligned
    error_weight: float = 1
    power_weight: float = 1
    """How much this hop's error, and its sender's power, count in the spectrum that aligned senders share."""
    shaping: float = 1
    amplitude: float = 1
    """In the first hop of such a group: that spectrum's exponent, and the amplitude of the loudest sender."""
    pilot_amplitude: float = 1  # of this hop's sender

    @property
    def is_locked(self) -> bool:
        return self.mode in LOCKED

    @property
    def interference_left(self) -> float:
        """Under half duplex, those who would send with the sibling rest when it does."""
        if self.mode == "silent":
            return self.interference[0]
        return sum(self.interference) - (sum(self.cancellable) if self.mode == "passed" else 0)


Hops = tuple[HopPlan, ...]


def far_senders(hops: Hops, sender: int) -> list[int]:
    """The nearest positions that share this sender's pilots and its turn in a sounding, and so cause `interference`."""
    return [position for position in (sender - 2, sender + 2) if 0 <= position < len(hops)]


def depth_of(hops: Hops, receiver: int) -> int:
    """How many locked stages stand directly before a receiver."""
    return next((count for count in range(receiver - 1) if not hops[receiver - 2 - count].is_locked), receiver - 1)


class Mode(Struct, frozen=True, omit_defaults=True, cache_hash=True):
    """One way to carry a message. Its precoders may change under a message that is on its way, but none of this."""

    scheme: str
    siblings: tuple[SiblingMode, ...]  # at each receiver
    kinds: tuple[str, ...] = ()  # each stage's relaying method
    ratios: tuple[tuple[complex, ...], ...] = ()  # for each parity and stage; 0 unless it is aligned
    cancelled: tuple[tuple[int, int], ...] = ()  # each quantising stage, with each later one that is cancelled there
    fixed_gains: tuple[float, ...] = ()
    """If the scheme has a design of its own, with one rate: each hop's gain in the chain that it was given."""

    @property
    def is_half_duplex(self) -> bool:
        return self.siblings[-1] == "silent"

    @property
    def has_locks(self) -> bool:
        return any(each in LOCKED for each in self.siblings)

    def gain(self, receiver: int) -> float:
        """From the previous stage's block to what the scheme hears."""
        return self.fixed_gains[receiver - 1] if self.fixed_gains else 1.0


class AirPlan(Struct, frozen=True, dict=True):
    slot_samples: int
    sounding_slot: int  # the first of the last sounding
    first_slot: int  # from which this plan holds
    modes: tuple[Mode, ...] = ()  # none while sounding. Only the first may have locks; the others are its fallbacks.
    hops: tuple[Hops, ...] = ()  # of the first mode, for each parity
    shaping: float = 1  # of the fallbacks' senders
    effort: str = "fast"
    report_slot: int = 0  # of the reports that gave the responses
    ageing: float = 0  # the share of a response's power by which it may change while this plan holds
    bridge_gains: tuple[float, ...] = ()  # for each stage: what lets an outside amplifier keep the first plan's gain
    path: int = PATH_A
    reuse: int = 0
    """These two are the schedule as protocol 1 sends it. `schedule_of` reads them."""

    @classmethod
    def for_sounding(cls, schedule: Schedule, slot_samples: int, first_slot: int) -> "AirPlan":
        """No relay can send in slot 1, so the first sounding begins after it."""
        return cls(slot_samples, max(first_slot, schedule.answered_in(1)), first_slot, reuse=schedule.reuse or 0)

    @cached_property
    def half_duplex(self) -> Mode:
        """Every plan that has modes has this one."""
        return next(mode for mode in self.modes if mode.is_half_duplex)

    @cached_property
    def hops_by_mode(self) -> dict[Mode, tuple[Hops, ...]]:
        """A fallback has the same links, and each of its senders has a spectrum of its own, at full power."""
        alone = {"ratio": 0j, "error_weight": 1, "power_weight": 1, "shaping": self.shaping, "amplitude": 1}

        def in_fallback(hops: Hops, mode: Mode) -> Hops:
            return tuple(structs.replace(hop, mode=own, **alone) for hop, own in zip(hops, mode.siblings, strict=True))

        fallbacks = {mode: tuple(in_fallback(hops, mode) for hops in self.hops) for mode in self.modes[1:]}
        return dict.fromkeys(self.modes[:1], self.hops) | fallbacks
