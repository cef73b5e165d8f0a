"""A CSI report: what a radio tells the planner of its links, and when.

Powers are over the listener's thermal noise, as it measured that in the sounding. A *step* is two slots, the time from
one look at a link to the next on a chain of pairs.
"""

from msgspec import Struct

from twinhop.model.air_plan import Interferer, Response
from twinhop.model.readings import UNREAD, Tallies
from twinhop.model.schedule import Schedule

SUB_BANDS = 64  # in which a sounding measures the interference
STEP_SLOTS = 2
SILENT_SLOTS = 2  # with which a sounding opens: one for each relay of a pair to measure its noise
SOUNDING_TURNS = 4  # of each link; three give the second difference of its phase, and one may be jammed
REPORTING_PERIOD = 48  # slots


class SoundingReport(Struct, frozen=True):
    """What only a sounding tells of a link."""

    cfo: float  # the sender's carrier over ours, in radians per sample
    subband_noise: tuple[float, ...]  # all that is heard in its turn besides this sender's signal
    phase_error: float = 0  # the variance of its phase about a prediction one step ahead, in rad²
    ici: float = 0  # the variance of the phase between the two halves of a symbol, in rad²
    uncancellable: tuple[float, ...] = ()  # `subband_noise` without the `interferers`, if there are any


class LinkReport(Struct, frozen=True):
    parity: int  # as in `LinkKey`
    is_sibling: bool
    response: Response  # at the last look, with the sender's correction
    log_snrs: tuple[float, ...]  # at each step, as `responses.log_snr` has it; none if the sender is not heard
    phase_steps: tuple[float, ...] = ()  # radians per step
    doppler: float = 0  # the share of the response's power that changes in one step, apart from a common gain
    sounding: SoundingReport | None = None
    noise: float = 1  # all that its pilots leave unexplained
    interferers: tuple[Interferer, ...] = ()  # those that sound in its turn, and share its pilots


class CorrectionReport(Struct, frozen=True):
    """What a relay has applied on top of its planned precoder."""

    logarithm: Response  # in the last slot in which it sent
    log_snrs: tuple[tuple[float, ...], ...]  # what it added in each such slot, towards the next stage and its sibling
    phase_steps: tuple[float, ...]


class Decoding(Struct, frozen=True, array_like=True):
    slot: int  # in which the hop was heard
    noise: float  # as the decoder found it, over what the plan allows for
    suspect: bool


class CsiReport(Struct, frozen=True):
    slot: int  # the last of the sounding or reporting period
    links: tuple[LinkReport, ...]
    noise_amplitude: float = 0  # from a sounding: of the thermal noise, in the units of the radio's samples
    correction: CorrectionReport | None = None
    phase_error: float | None = None  # the variance of the phase between its two senders about its prediction, in rad²
    readings: Tallies = UNREAD
    decodings: dict[int, list[Decoding]] = {}  # by receiver, since the destination decodes for quantising stages
    outcomes: tuple[tuple[int, bool], ...] = ()  # from the destination: each slot, and whether its checksum held


def sounding_slots(schedule: Schedule) -> int:
    return SILENT_SLOTS + SOUNDING_TURNS * schedule.sounding_period


def report_due(schedule: Schedule, sounding_slot: int, slot: int) -> int:
    """The last slot of the sounding or reporting period that `slot` lies in.

    >>> from twinhop.model.schedule import pairs
    >>> [report_due(pairs(1), 1, slot) for slot in (1, 18, 19, 66, 67)]
    [18, 18, 66, 66, 114]
    """
    sounded = sounding_slot + sounding_slots(schedule) - 1
    periods_begun = max(0, -((sounded - slot) // REPORTING_PERIOD))
    return sounded + REPORTING_PERIOD * periods_begun


def first_slot_after(schedule: Schedule, sounding_slot: int) -> int:
    """A relay answers a sounding's last slot before the plan is made, so the plan begins after that answer."""
    return schedule.answered_in(report_due(schedule, sounding_slot, sounding_slot)) + 1
