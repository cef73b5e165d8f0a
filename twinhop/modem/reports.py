"""What a radio tells the orchestrator of its links, and when."""

import math

import numpy as np
from msgspec import Struct, structs

from twinhop.model.air_plan import Later, Response
from twinhop.modem.responses import Values, squared
from twinhop.results.hops import UNREAD, Links

BANDS = 64
CORRECTION_TAPS = 128
CORRECTION_MIDDLE = CORRECTION_TAPS // 2  # the tap without delay
SILENT_SLOTS = 2  # with which a sounding opens
ROUND_SLOTS = 48
"""Each receiver reports at the end of a sounding, and then once in so many slots."""


def level_of(on_grid: Values) -> float:
    """The logarithm of the SNR that an equaliser gets from a response. Notches weigh on it more than peaks do."""
    return math.log(1 / float((1 / (1 + squared(on_grid))).mean()) - 0.95)


class Sounded(Struct, frozen=True):
    """What only a sounding tells of a link."""

    frequency: float  # the sender's over ours, in radians per sample
    floors: tuple[float, ...]  # in each band, what is left once this sender's signal is out
    wobble: float = 0  # the variance of its phase about a prediction two slots ahead
    smear: float = 0  # and that of the phase between the two halves of a slot
    cleared: tuple[float, ...] = ()  # the floors, once the later stages that it has found are out too


class LinkReport(Struct, frozen=True):
    parity: int  # of the slots in which it is heard
    is_sibling: bool
    response: Response  # in the last of those slots, with the sender's correction
    levels: tuple[float, ...]  # in each of them
    turns: tuple[float, ...] = ()  # the radians from each to the next
    motion: float = 0  # the share of its power by which its shape changes in two slots
    sounded: Sounded | None = None
    noise: float = 1  # all that its pilots leave unexplained, over the listener's noise at the sounding
    later: tuple[Later, ...] = ()  # those that sound in its turn, and share its pilots


class Correction(Struct, frozen=True):
    """What a relay has applied on top of its planned precoder."""

    logarithm: Response  # in the last slot in which it sent
    levels: tuple[tuple[float, ...], ...]  # what it added in each such slot, towards the next stage and its sibling
    turns: tuple[float, ...]


class Decoding(Struct, frozen=True, array_like=True):
    slot: int  # in which the hop was heard
    noise: float  # as the decoder found it, over what the plan allows for
    suspect: bool


class RadioReport(Struct, frozen=True):
    slot: int  # the last of the sounding or round
    links: tuple[LinkReport, ...]
    scale: float = 0  # from a sounding: the amplitude of the radio's noise, as it hears that
    correction: Correction | None = None
    wobble: float | None = None  # the variance of the phase between its two senders, about its prediction
    readings: Links = UNREAD
    decodings: dict[int, list[Decoding]] = {}  # by receiver, since the destination decodes for quantising stages
    outcomes: tuple[tuple[int, bool], ...] = ()  # from the destination: each slot, and whether its checksum held


def as_if_paired(link: LinkReport, reuse: int) -> LinkReport:
    """A link that was heard once in `reuse` slots, as it would have been in every second one."""
    steps, looks = reuse / 2, np.arange(len(link.levels))
    levels = np.interp(np.arange(looks.size - 1, -0.5, -1 / steps)[::-1], looks, link.levels) if link.levels else ()
    turns = tuple(turn / steps for turn in link.turns)
    return structs.replace(link, levels=tuple(map(float, levels)), turns=turns, motion=link.motion / steps**2)


def sounding_slots(reuse: int) -> int:
    """Long enough to hear every link four times."""
    return SILENT_SLOTS + 4 * max(4, reuse)


def round_ending(sounding_slot: int, slot: int, reuse: int = 0) -> int:
    """The last slot of the sounding or round that `slot` lies in.

    >>> [round_ending(1, slot) for slot in (1, 18, 19, 66, 67)]
    [18, 18, 66, 66, 114]
    """
    sounded = sounding_slot + sounding_slots(reuse) - 1
    return sounded + ROUND_SLOTS * max(0, -((sounded - slot) // ROUND_SLOTS))


def first_slot_after(sounding_slot: int, reuse: int = 0) -> int:
    """One slot after a sounding is silent, because a relay answers for it before the plan is made."""
    return sounding_slot + sounding_slots(reuse) + 1
