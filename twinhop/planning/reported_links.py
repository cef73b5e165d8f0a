"""The radios' reports, link by link."""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import NamedTuple

from twinhop.model.schedule import Schedule
from twinhop.modem.reports import BANDS, LinkReport, RadioReport, Sounded
from twinhop.modem.sounding import ABSENT


class Key(NamedTuple):
    parity: int  # of the slots in which the link is heard
    receiver: int
    is_sibling: bool

    @property
    def sender(self) -> int:
        return self.receiver - 1 + self.is_sibling


Reports = Mapping[str, RadioReport]
SoundedLinks = Mapping[Key, tuple[LinkReport, Sounded]]


def path_of(key: Key) -> int:
    """That of its listener, or for the destination that of its sender."""
    return (key.parity + key.receiver) % 2


def by_link(schedule: Schedule, reports: Reports) -> dict[Key, LinkReport]:
    return {
        Key(link.parity % 2, position, link.is_sibling): link
        for name, position in schedule.positions.items()
        if name in reports
        for link in reports[name].links
    }


def _ends(schedule: Schedule, key: Key) -> tuple[str, str]:
    return schedule.transmitter(key.sender, key.parity), schedule.listener(key.receiver, key.parity)


def sounded_links(schedule: Schedule, reports: Reports) -> SoundedLinks | None:
    """None if a link or the noise was not measured, as when a listener was restarted or jammed.

    A relay that has not reported is taken to be off, and so its links to be silent. So are the b path and the
    siblings, which an ordinary route lacks.
    """
    found = {key: (link, link.sounded) for key, link in by_link(schedule, reports).items() if link.sounded}
    gone = {name for name in schedule.positions if name.startswith("relay") and name not in reports}
    keys = [Key(parity, k, side) for k in range(1, schedule.stages + 2) for parity in (0, 1) for side in (False, True)]
    for key in keys:
        if gone.intersection(_ends(schedule, key)) or (schedule.reuse and (key.is_sibling or path_of(key))):
            floors = found[key][1].floors if key in found else (1.0,) * BANDS  # far senders are still heard
            found[key] = LinkReport(key.parity, key.is_sibling, ABSENT, ()), Sounded(0, floors)
    is_whole = found.keys() == set(keys) and all(fmean(each.floors) > 0.5 for _, each in found.values())
    return found if is_whole else None


def measured_sinrs_db(schedule: Schedule, reports: Reports) -> dict[tuple[str, str], float]:
    """By sender and listener: the link's power over the noise, distortion and leaks, as last measured."""
    return {
        _ends(schedule, key): 10 * (link.levels[-1] / math.log(10) - math.log10(link.noise))
        for key, link in by_link(schedule, reports).items()
        if link.levels and link.noise > 0 and (key.sender == 0 or _ends(schedule, key)[0] in reports)
    }
