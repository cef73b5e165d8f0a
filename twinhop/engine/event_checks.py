"""Whether events fit a chain."""

import math
from collections.abc import Iterable

from msgspec import structs

from twinhop.air.faint_links import emulated, is_noticeable
from twinhop.air.route_links import LOUDEST_DB
from twinhop.errors import InputError
from twinhop.model.chain import MOST_SNR_DB
from twinhop.model.events import Event
from twinhop.model.link_table import LinkTable
from twinhop.model.schedule import DESTINATION, SOURCE, Schedule


def relays_in_words(schedule: Schedule) -> str:
    relays = list(schedule.positions)[1:-1]
    return " to ".join(dict.fromkeys(relays[:1] + relays[-1:])) or "none"


def _check_gain(event: Event, table: LinkTable) -> None:
    one, other = event.link.split(":")
    if not (links := list(table.between(one, other))):
        raise InputError(f"there is no link {event.link}; {one} has links with {', '.join(table.partners(one)[:8])}")
    snr_db = 10 * math.log10(max(map(table.snr_of, links)) + 1e-30)
    most_db = LOUDEST_DB if table.places else MOST_SNR_DB
    if event.gain_db and event.gain_db > 0 and snr_db + event.gain_db > most_db + 1e-6:
        raise InputError(f"gain_db = {event.gain_db:g} puts the link above {most_db} dB, the most that samples hold")


def _check_event(event: Event, schedule: Schedule, table: LinkTable) -> None:
    for name in (event.link or event.radio).split(":"):
        if name not in schedule.positions:
            raise InputError(f"there is no {name}; the relays are {relays_in_words(schedule)}")
    if event.radio == SOURCE or (event.radio == DESTINATION and event.off is not None):
        what = "only a relay can be switched off" if event.off is not None else "the source does not listen"
        raise InputError(f"{what}; fade a link of the {event.radio} instead")
    if event.gain_db is not None:
        _check_gain(event, table)


def check_events(events: Iterable[Event], schedule: Schedule, table: LinkTable) -> None:
    """Raises InputError. The table has all links, however faint."""
    for event in events:
        try:
            _check_event(event, schedule, table)
        except InputError as error:
            raise InputError(f"the event in slot {event.slot}: {error}") from None


def check_live_event(event: Event, scripted: Iterable[Event], schedule: Schedule, table: LinkTable) -> None:
    """For a running chain. Which links it emulates was settled by its `scripted` events."""
    _check_event(event, schedule, table)
    if not event.gain_db or event.gain_db < 0:
        return
    own = structs.replace(table, links=tuple(table.between(*event.link.split(":"))))
    left_out = set(own.links) - set(emulated(own, scripted).links)
    if any(is_noticeable(table.snr_of(link), event.gain_db) for link in left_out):
        raise InputError(
            f"this run leaves out the link {event.link} in at least one direction, as too faint; "
            "to raise it so far, put the event in the scenario"
        )
