"""Reading events, as dicts or as people type them, and checking them against a chain."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Protocol

from twinhop.errors import InputError
from twinhop.model.chain import MOST_SNR_DB, Chain
from twinhop.model.events import MOST_EVENTS, Event
from twinhop.model.schedule import DESTINATION, LAST_SLOT, SOURCE, Schedule
from twinhop.settings import values
from twinhop.settings.faint_links import FAINTEST, highest_gains_db, is_noticeable
from twinhop.settings.scenario_file import plain_key, unknown_key
from twinhop.settings.site_air import LOUDEST_DB, OnSite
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


class Setting(Protocol):
    """What events need to know of a scenario."""

    @property
    def chain(self) -> Chain: ...
    @property
    def schedule(self) -> Schedule: ...
    @property
    def on_site(self) -> OnSite | None: ...
    @property
    def leakage(self) -> float: ...
    @property
    def back_leakage(self) -> float: ...


def relays_in_words(schedule: Schedule) -> str:
    relays = list(schedule.positions)[1:-1]
    return " to ".join(dict.fromkeys(relays[:1] + relays[-1:])) or "none"


def link_amplitudes(name: str, setting: Setting) -> dict[str, float]:
    """The radios that hear this one or are heard by it, each with the mean amplitude of that link."""
    chain, found = setting.chain, dict[str, float]()
    if setting.on_site:
        for ends, snr in setting.on_site.snrs().items():
            if name in ends:
                partner = ends[ends[0] == name]
                found[partner] = max(math.sqrt(snr / chain.snr), found.get(partner, 0))
        return found
    schedule = setting.schedule
    own = schedule.positions[name]
    for other in range(chain.stages + 2):
        for sender, receiver in ((own, other), (other, own)):
            if sender > chain.stages or not receiver:
                continue
            if (ahead := receiver - sender) in (0, 1):
                amplitude = abs(chain.gains[sender] if ahead else chain.gammas[sender - 1])
            elif not (amplitude := setting.leakage ** (ahead - 1) if ahead > 0 else setting.back_leakage**-ahead):
                continue
            for slot in (1, 2):
                if name in (pair := {schedule.transmitter(sender, slot), schedule.listener(receiver, slot)}):
                    partner = (pair - {name}).pop()
                    found[partner] = max(amplitude, found.get(partner, 0))
    return found


def check_event(event: Event, setting: Setting) -> None:
    """Raises InputError if it does not fit the chain."""
    chain = setting.chain
    for name in (names := (event.link or event.radio).split(":")):
        if name not in setting.schedule.positions:
            raise InputError(f"there is no {name}; the relays are {relays_in_words(setting.schedule)}")
    if event.radio == SOURCE or (event.radio == DESTINATION and event.off is not None):
        what = "only a relay can be switched off" if event.off is not None else "the source does not listen"
        raise InputError(f"{what}; fade a link of the {event.radio} instead")
    if event.gain_db is None:
        return
    if names[1] not in (links := link_amplitudes(names[0], setting)):
        raise InputError(f"there is no link {event.link}; {names[0]} has links with {', '.join(list(links)[:8])}")
    snr_db = 10 * math.log10(chain.snr * links[names[1]] ** 2 + 1e-30)
    most_db = LOUDEST_DB if setting.on_site else MOST_SNR_DB
    if event.gain_db > 0 and snr_db + event.gain_db > most_db + 1e-6:
        raise InputError(f"gain_db = {event.gain_db:g} puts the link above {most_db} dB, the most that samples hold")


def _leak_snrs(ends: Collection[str], setting: Setting) -> list[float]:
    """Of each direction between two radios of the paper's chain, if they are no neighbours in it."""
    chain, (one, other) = setting.chain, sorted(setting.schedule.positions[name] for name in ends)
    forward = [setting.leakage ** (other - one - 1)] if other - one > 1 else []
    backward = [setting.back_leakage ** (other - one)] if 0 < one < other <= chain.stages else []
    return [amplitude**2 * chain.snr for amplitude in forward + backward]


def faintest_leak(events: Iterable[Event], setting: Setting) -> float:
    """The power over the noise down to which leaks are emulated, so that each of these events acts."""
    raised = highest_gains_db(events).items()
    noticed = (snr for ends, gain_db in raised for snr in _leak_snrs(ends, setting) if is_noticeable(snr, gain_db))
    return min(FAINTEST, *noticed, math.inf)


def check_live_event(event: Event, scripted: Iterable[Event], setting: Setting) -> None:
    """As `check_event`, for a running chain. Which links it emulates was settled by its `scripted` events."""
    check_event(event, setting)
    if not event.gain_db or event.gain_db < 0:
        return
    one, other = event.link.split(":")
    if setting.on_site:
        left_out = [setting.on_site.left_out.get(way, 0) for way in ((one, other), (other, one))]
    else:
        faintest = faintest_leak(scripted, setting)
        left_out = [snr for snr in _leak_snrs((one, other), setting) if snr < faintest]
    if any(is_noticeable(snr, event.gain_db) for snr in left_out):
        raise InputError(
            f"this run leaves out the link {event.link} in at least one direction, as too faint; "
            "to raise it so far, put the event in the scenario"
        )


def check_events(events: tuple[Event, ...], setting: Setting) -> None:
    alike = {(event.link, event.radio, event.off is None, max(event.gain_db or 0, 0)): event for event in events}
    for event in alike.values():
        try:
            check_event(event, setting)
        except InputError as error:
            raise InputError(f"the event in slot {event.slot}: {error}") from None
