"""The radios' CSI reports, link by link."""

import math
from collections.abc import Mapping
from statistics import fmean

from twinhop.model.csi_report import SUB_BANDS, CsiReport, LinkReport, SoundingReport
from twinhop.model.schedule import DESTINATION, SOURCE, LinkKey, Schedule
from twinhop.phy.sounding import UNHEARD

Reports = Mapping[str, CsiReport]
SoundedLinks = Mapping[LinkKey, tuple[LinkReport, SoundingReport]]
_LEAST_NOISE = 0.5  # that a link's turn may leave, over the radio's measured noise; less means that was jammed


def by_link(schedule: Schedule, reports: Reports) -> dict[LinkKey, LinkReport]:
    return {
        LinkKey(link.parity % 2, position, link.is_sibling): link
        for name, position in schedule.positions.items()
        if name in reports
        for link in reports[name].links
    }


def sounded_links(schedule: Schedule, reports: Reports) -> SoundedLinks | None:
    """Two for each receiver and parity. None if a link or the noise was not measured, as after a restart or a jam.

    Those that the schedule lacks are silent. So are those of a relay that has not reported, which is taken to be off.
    """
    found = {key: (link, link.sounding) for key, link in by_link(schedule, reports).items() if link.sounding}
    off = schedule.positions.keys() - {SOURCE, DESTINATION, *reports}
    expected = {key for key in schedule.sounded_links() if off.isdisjoint(schedule.ends(key))}
    every = [LinkKey(parity, k, side) for k in schedule.receivers for parity in (0, 1) for side in (False, True)]
    for key in (key for key in every if key not in expected):
        noise = found[key][1].subband_noise if key in found else (1.0,) * SUB_BANDS  # far senders are still heard
        found[key] = LinkReport(key.parity, key.is_sibling, UNHEARD, ()), SoundingReport(0, noise)
    has_noise = all(fmean(sounding.subband_noise) > _LEAST_NOISE for _, sounding in found.values())
    return found if has_noise and found.keys() == set(every) else None


def measured_sinrs_db(schedule: Schedule, reports: Reports) -> dict[tuple[str, str], float]:
    """By sender and listener: the link's power over the noise, distortion and interference, as last measured."""
    return {
        schedule.ends(key): 10 * (link.log_snrs[-1] / math.log(10) - math.log10(link.noise))
        for key, link in by_link(schedule, reports).items()
        if link.log_snrs and link.noise > 0 and (key.sender == 0 or schedule.ends(key)[0] in reports)
    }
