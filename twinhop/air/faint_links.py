"""Which links are too faint to be worth emulating. That is settled before a run, and its events count."""

from collections.abc import Iterable

from twinhop.model.events import Event
from twinhop.model.link_table import Link, LinkTable

_FAINTEST = 1e-4  # a link's power over the noise; a hundred such links would add 0.04 dB to it
_NOTICEABLE = 1e-2  # and one such link would


def _highest_gains_db(events: Iterable[Event]) -> dict[frozenset[str], float]:
    """Of each link that these events raise, by its two radios."""
    found: dict[frozenset[str], float] = {}
    for event in events:
        if event.gain_db and event.gain_db > found.get(ends := frozenset(event.link.split(":")), 0):
            found[ends] = event.gain_db
    return found


def is_noticeable(snr: float, gain_db: float) -> bool:
    return bool(snr * 10 ** (gain_db / 10) >= _NOTICEABLE)


def emulated(table: LinkTable, events: Iterable[Event]) -> LinkTable:
    """The links that a run with these events has."""
    raised = _highest_gains_db(events)

    def is_kept(link: Link) -> bool:
        snr = table.snr_of(link)
        return link.is_planned or snr >= _FAINTEST or is_noticeable(snr, raised.get(link.ends, 0))

    return table.only(is_kept)
