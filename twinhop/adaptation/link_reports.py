"""The radios' reports, link by link."""

from collections.abc import Mapping
from statistics import fmean

from twinhop.model.csi_report import SUB_BANDS, LinkStatistics, Sounded, SoundedLinkReport, Statistics
from twinhop.model.schedule import DESTINATION, SOURCE, LinkKey, Schedule

SoundedLinks = Mapping[LinkKey, SoundedLinkReport]
_LEAST_NOISE = 0.5  # no turn can hold less than the noise, which is 1; where one does, that was measured in a jam


def by_link(schedule: Schedule, reports: Mapping[str, Statistics]) -> dict[LinkKey, LinkStatistics]:
    return {
        LinkKey(link.parity % 2, schedule.positions[name], link.is_sibling): link
        for name, report in reports.items()
        for link in report.links
    }


def sounded_links(schedule: Schedule, reports: Mapping[str, Sounded]) -> SoundedLinks | None:
    """Two for each receiver and parity. None if a link or the noise was not measured, as after a restart or a jam.

    Those that the schedule lacks are silent. So are those of a relay that has not reported, which is taken to be off.
    """
    found = {
        LinkKey(link.parity % 2, position, link.is_sibling): link
        for name, position in schedule.positions.items()
        if name in reports
        for link in reports[name].links
    }
    off = schedule.positions.keys() - {SOURCE, DESTINATION, *reports}
    expected = {key for key in schedule.sounded_links() if off.isdisjoint(schedule.ends(key))}
    every = [LinkKey(parity, k, side) for k in schedule.receivers for parity in (0, 1) for side in (False, True)]
    for key in (key for key in every if key not in expected):
        noise = found[key].subband_noise if key in found else (1.0,) * SUB_BANDS  # far senders are still heard
        found[key] = SoundedLinkReport(key.parity, key.is_sibling, None, noise)
    has_noise = all(fmean(link.subband_noise) > _LEAST_NOISE for link in found.values())
    return found if has_noise and found.keys() == set(every) else None


def measured_sinrs_db(schedule: Schedule, reports: Mapping[str, Statistics]) -> dict[tuple[str, str], float]:
    """By sender and listener: the link's power over the noise, distortion and interference, as last measured."""
    by_ends = {schedule.ends(key): link.sinr_db for key, link in by_link(schedule, reports).items()}
    return {ends: sinr_db for ends, sinr_db in by_ends.items() if ends[0] in (SOURCE, *reports)}
