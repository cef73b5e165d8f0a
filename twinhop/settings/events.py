"""Reading events, as dicts or as people type them."""

import re
from collections.abc import Mapping
from typing import Any

from twinhop.errors import InputError
from twinhop.model.events import MOST_EVENTS, Event
from twinhop.model.schedule import LAST_SLOT
from twinhop.settings import values
from twinhop.settings.scenario_file import plain_key, unknown_key
from twinhop.settings.values import read_setting

EXAMPLE = "slot=900 radio=relay2b off=true"
_RADIO = r"source|destination|relay[1-9][0-9]{0,2}[ab]"


def _radio(value: Any) -> str:
    if not re.fullmatch(_RADIO, name := values.text(value).lower()):
        raise ValueError("expected a radio, such as relay1a or destination")
    return name


def _link(value: Any) -> str:
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    typed = ":".join(map(values.text, value)) if is_pair else values.text(value)
    if not (match := re.fullmatch(rf"({_RADIO})\s*:\s*({_RADIO})", typed.lower())):
        raise ValueError("expected two radios with a colon, such as relay1a:relay2a")
    return f"{match[1]}:{match[2]}"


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


def as_text(event: Mapping[str, Any]) -> str:
    """
    >>> as_text({"slot": 900, "radio": "relay2b", "off": True}) == EXAMPLE
    True
    """
    return " ".join(f"{key}={value}".lower() for key, value in event.items())
