"""What a radio tells the controller, and when.

| When                                 | What         | For                                  |
|--------------------------------------|--------------|--------------------------------------|
| After each slot in which it listened | `Cqi`        | the rate and the mode                |
| Every `REPORTING_PERIOD` slots       | `Statistics` | frequency control, and locks' worth  |
| On request                           | `Csi`        | new precoders                        |
| At the end of a sounding             | `Sounded`    | the first plan                       |

Powers are over the listener's thermal noise, as it measured that in the sounding. A *step* is two slots, the time from
one look at a link to the next on a chain of pairs.
"""

import math
import struct

from msgspec import Struct

from twinhop.host import typed_json
from twinhop.model.air_plan import Interferer, Quantised, Response
from twinhop.model.readings import Reading
from twinhop.model.schedule import Schedule

SUB_BANDS = 64  # in which a sounding measures the interference
STEP_SLOTS = 2
SILENT_SLOTS = 2  # with which a sounding opens: one for each relay of a pair to measure its noise
SOUNDING_TURNS = 4  # of each link; three give the second difference of its phase, and one may be jammed
REPORTING_PERIOD = 48  # slots
CQI_STEP_DB, _MOST_STEPS = 0.01, 16000  # of a power on the wire; with a flag beside it, that fits 16 bits
_MOST_ERRORS = 4  # the first byte has two bits for their number


class Cqi(Struct, frozen=True, gc=False):
    """A channel quality indicator, from the pilots of one slot."""

    errors: tuple[float, ...]  # for each mode of the plan: 1 / SINR behind the equaliser
    drift: float
    """The greatest factor, up or down, between the plan's and the present power of a link or the noise. A link that
    slides in time keeps its power, so its power over the part that has the plan's shape counts too."""
    boost: float = 1
    """By which its sibling has had this radio raise its power. In a fallback it is at the limit, and cannot."""


class LinkStatistics(Struct, frozen=True, array_like=True):
    parity: int  # as in `LinkKey`
    is_sibling: bool
    sinr_db: float  # its power over the noise, distortion and interference
    phase_step: float | None  # radians in a step; None if they are too scattered to tell
    doppler: float  # the share of the response's power that changes in one step, apart from a common gain


class Statistics(Struct, frozen=True, array_like=True):
    links: tuple[LinkStatistics, ...]
    phase_error: float | None  # the variance of the phase between its two senders about its prediction, in rad²
    own_phase_step: float | None  # by which its sibling has had it turn


class LinkCsi(Struct, frozen=True, array_like=True):
    parity: int
    sender: int
    components: Quantised  # in the link's `ChannelBasis`, with the sender's correction


class Csi(Struct, frozen=True, array_like=True):
    links: tuple[LinkCsi, ...]
    floors: dict[int, float]  # the thermal noise, by parity
    correction: Response | None  # the logarithm of what it has applied on top of its planned precoder


class SoundedLinkReport(Struct, frozen=True, array_like=True):
    parity: int
    is_sibling: bool
    response: Response | None  # None if the sender is not heard
    subband_noise: tuple[float, ...]  # all that is heard in its turn besides this sender's signal
    cfo: float = 0  # the sender's carrier over ours, in radians per sample
    doppler: float = 0
    phase_error: float = 0  # the variance of its phase about a prediction one step ahead, in rad²
    interferers: tuple[Interferer, ...] = ()  # those that sound in its turn, and share its pilots
    uncancellable: tuple[float, ...] = ()  # `subband_noise` without them, if there are any


class Sounded(Struct, frozen=True, array_like=True):
    links: tuple[SoundedLinkReport, ...]
    noise_amplitude: float  # of the thermal noise, in the units of the radio's samples
    can_decode: bool  # a relay whose work is done by an outside program can run no other scheme than the user's


class _Slow(Struct, frozen=True, array_like=True, omit_defaults=True):
    statistics: Statistics | None = None
    csi: Csi | None = None
    sounded: Sounded | None = None


def _to_wire(power: float, flag: bool = False) -> int:
    steps = round(10 * math.log10(power) / CQI_STEP_DB) if 0 < power < math.inf else math.copysign(math.inf, power - 1)
    return 2 * int(min(max(steps, -_MOST_STEPS), _MOST_STEPS)) + flag


def _from_wire(number: int) -> tuple[float, bool]:
    steps, flag = divmod(number, 2)
    return 10 ** (steps * CQI_STEP_DB / 10), bool(flag)


class RadioReport(Struct, frozen=True, gc=False):
    """All that a radio has to say after one slot. In most slots that is a few bytes.

    >>> data = RadioReport(Cqi((0.01, 0.1), drift=1), (Reading(0.1, True),)).encoded()
    >>> len(data), RadioReport.decoded(data).cqi, RadioReport.decoded(data).readings
    (11, Cqi(errors=(0.01, 0.1), drift=1.0, boost=1.0), (Reading(residual=0.1, suspect=True),))
    """

    cqi: Cqi | None = None
    readings: tuple[Reading, ...] = ()  # of its own hop; at the destination then of each quantising stage, last first
    is_lost: bool = False  # at the destination: a message was due, and failed its check sum
    statistics: Statistics | None = None
    csi: Csi | None = None
    sounded: Sounded | None = None

    def encoded(self) -> bytes:
        numbers, errors = [_to_wire(each.residual, each.suspect) for each in self.readings], 0
        if self.cqi:
            numbers += [_to_wire(self.cqi.drift, self.is_lost), *map(_to_wire, (self.cqi.boost, *self.cqi.errors))]
            errors = len(self.cqi.errors)
        data = struct.pack(f"<B{len(numbers)}h", len(self.readings) * _MOST_ERRORS + errors, *numbers)
        slow = _Slow(self.statistics, self.csi, self.sounded)
        return data if slow == _Slow() else data + typed_json.deflated(slow)

    @classmethod
    def decoded(cls, data: bytes) -> "RadioReport":
        """Raises ValueError for anything else."""
        readings, errors = divmod(data[0] if data else 0, _MOST_ERRORS)
        layout = struct.Struct(f"<x{readings + errors + 2 * bool(errors)}h")
        if len(data) < layout.size:
            raise ValueError("the report is cut short")
        numbers = list(map(_from_wire, layout.unpack_from(data)))
        slow = typed_json.inflated(data[layout.size :], _Slow) if len(data) > layout.size else _Slow()
        (drift, is_lost), (boost, _), *by_mode = numbers[readings:] or [(1, False)] * 2
        cqi = Cqi(tuple(error for error, _ in by_mode), drift, boost) if errors else None
        decoded = tuple(Reading(*each) for each in numbers[:readings])
        return cls(cqi, decoded, is_lost, slow.statistics, slow.csi, slow.sounded)


def sounding_slots(schedule: Schedule) -> int:
    return SILENT_SLOTS + SOUNDING_TURNS * schedule.sounding_period


def sounding_end(schedule: Schedule, sounding_slot: int) -> int:
    """The last slot of the sounding that begins in that one.

    >>> from twinhop.model.schedule import pairs
    >>> sounding_end(pairs(1), 2)
    19
    """
    return sounding_slot + sounding_slots(schedule) - 1


def period_end(slot: int) -> int:
    """The last slot of the reporting period that `slot` lies in."""
    return slot + -slot % REPORTING_PERIOD
