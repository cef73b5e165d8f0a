"""Reading events, as dicts or as people type them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from msgspec import structs

from twinhop.errors import InputError
from twinhop.model.events import MOST_EVENTS, Event
from twinhop.model.schedule import LAST_SLOT
from twinhop.settings import values
from twinhop.settings.route import read_name
from twinhop.settings.scenario_file import plain_key, unknown_key
from twinhop.settings.values import read_setting
from twinhop.tables.names import key as name_key

EXAMPLE = "slot=900 radio=relay2b off=true"
_RADIO = r"source|destination|relay[1-9][0-9]{0,2}[ab]"


def _radio(value: Any) -> str:
    """Or the name of its place, which only a route can tell from a mistake."""
    try:
        name = read_name(value)
    except ValueError:
        raise ValueError("expected a radio, such as relay1a or destination, or the name of its place") from None
    return plain if re.fullmatch(_RADIO, plain := values.text(name).lower()) else name


def _link(value: Any) -> str:
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    typed = ":".join(map(_radio, value)) if is_pair else values.text(value)
    if ":" not in typed[1:-1]:
        raise ValueError("expected two radios with a colon, such as relay1a:relay2a, or their places")
    ends = typed.split(":")
    return ":".join(map(_radio, ends)) if len(ends) == 2 else typed  # then a place has a colon in its name


_READERS: dict[str, values.Reader[Any]] = {
    "slot": values.whole(1, LAST_SLOT),
    "link": _link,
    "radio": _radio,
    "gain_db": values.real(-200, 40, "dB"),
    "off": values.flag,
    "noise_db": values.real(0, 80, "dB"),
    "restart": values.flag,
    "over": values.whole(0, 10**9),
}
_CHANGES = {"gain_db": "link", "off": "radio", "noise_db": "radio", "restart": "radio"}
"""Each with what it changes."""


def _pairs(given: Any) -> list[tuple[str, Any]]:
    if isinstance(given, Mapping):
        return [(str(key), value) for key, value in given.items()]
    before, *parts = re.split(r"([^\s,;=]+)\s*=", values.text(given)) if isinstance(given, str) else [""]
    if before or not parts:
        raise InputError(f"expected keys and values, such as {EXAMPLE}")
    return [(key, value.strip(" ,;\"'")) for key, value in zip(parts[::2], parts[1::2], strict=True)]


def read_change(given: Any) -> dict[str, Any]:
    """An event's clean keys. It may lack its slot.

    >>> read_change("Link = source:Relay1a, gain_db=-10 dB")
    {'link': 'source:relay1a', 'gain_db': -10.0}
    """
    found: dict[str, Any] = {}
    for written, value in _pairs(given):
        if (key := plain_key(written)) not in _READERS:
            raise InputError(str(unknown_key(key, _READERS)))
        if key in found:
            raise InputError(f"{key} is given twice")
        if value is not None:
            found[key] = read_setting(key, _READERS[key], value)
    if len(changes := [key for key in _CHANGES if key in found]) != 1:
        raise InputError("an event makes one change: gain_db for a link, or off, noise_db or restart for a radio")
    if found.keys() & {"link", "radio"} != {target := _CHANGES[change := changes[0]]}:
        raise InputError(f"{change} needs a {target}, and no {'radio' if target == 'link' else 'link'}")
    if "over" in found and not change.endswith("_db"):
        raise InputError(f"over goes with gain_db or noise_db, not with {change}")
    if found.get("restart") is False:
        raise InputError("restart can only be true")
    return found


def read_events(given: Any) -> tuple[dict[str, Any], ...]:
    """A list of events, or a single one. They come out in the order of their slots."""
    listed = [given] if isinstance(given, str | Mapping) else given
    if not isinstance(listed, list | tuple):
        raise ValueError("expected a list of events")
    if len(listed) > MOST_EVENTS:
        raise ValueError(f"there are {len(listed)} events; at most {MOST_EVENTS} are possible")
    events = []
    for number, each in enumerate(listed, 1):
        try:
            if "slot" not in (change := read_change(each)):
                raise InputError("it needs a slot")
        except ValueError as error:
            raise values.Located(f"event {number}: {error}") from None
        events.append(Event(**change).written())
    return tuple(sorted(events, key=lambda event: event["slot"]))


def _radio_at(name: str, places: Mapping[str, str]) -> str | None:
    """A radio's own name wins over a place that is called the same."""
    if re.fullmatch(_RADIO, name_key(name)):
        return name_key(name)
    return next((radio for radio, place in places.items() if name_key(place) == name_key(name)), None)


def _unknown(names: str, places: Mapping[str, str]) -> InputError:
    on_the_route = f", or a place of the route: {', '.join(map(repr, places.values()))[:400]}" if places else ""
    return InputError(f"{names[:200]!r}: expected a radio, such as relay1a or destination{on_the_route}")


def on_radio(event: Event, places: Mapping[str, str]) -> Event:
    """With radios' names for those of places. `places` has each radio's.

    >>> on_radio(Event(5, link="Gate:1:relay1a", gain_db=-3), {"source": "gate:1"}).link
    'source:relay1a'
    """
    if event.radio:
        if not (radio := _radio_at(event.radio, places)):
            raise _unknown(event.radio, places)
        return structs.replace(event, radio=radio)
    for colon in re.finditer(":", event.link):
        one, other = _radio_at(event.link[: colon.start()], places), _radio_at(event.link[colon.end() :], places)
        if one and other:
            return structs.replace(event, link=f"{one}:{other}")
    raise _unknown(event.link, places)


def on_radios(events: Iterable[Mapping[str, Any]], places: Mapping[str, str]) -> tuple[Event, ...]:
    found = []
    for event in events:
        try:
            found.append(on_radio(Event(**event), places))
        except InputError as error:
            raise InputError(f"the event in slot {event['slot']}: {error}") from None
    return tuple(found)


def as_text(event: Mapping[str, Any]) -> str:
    """
    >>> as_text({"slot": 900, "radio": "relay2b", "off": True}) == EXAMPLE
    True
    """
    return " ".join(f"{key}={value}".lower() for key, value in event.items())
