"""A running chain's state, as `twinhop status` and the live page get it. docs/steering.md defines each field."""

from typing import Any, Literal, NotRequired, TypedDict

from twinhop.model.events import Event
from twinhop.model.route import with_places
from twinhop.results.windows import SOUNDING, RecentWindow, Restart

FORMAT = 1
State = Literal["starting", "running", "paused", "finished"]
Role = Literal["sends", "listens", "idle", "off", "absent"]


class RadioStatus(TypedDict):
    name: str
    role: Role
    noise_db: float
    place: NotRequired[str | None]


class LinkStatus(TypedDict):
    link: str
    gain_db: float
    snr_db: float | None
    sinr_db: float | None


class ChainStatus(TypedDict):
    """A run of release 0.3.0 leaves out what is not required."""

    format: int
    run_id: str
    state: State
    slot: int
    waiting_for: list[str]
    stages: int
    air: str
    scheme: str
    relays: list[str] | None
    note: str
    messages_sent: int
    messages_lost: int
    delivered_rate: float | None
    half_duplex_rate: float | None
    radios: list[RadioStatus]
    links: list[LinkStatus]
    margins_db: list[float | None]
    windows: list[RecentWindow]
    events: list[dict[str, Any]]
    restarts: list[Restart]
    pace: NotRequired[float | None]
    stops_at: NotRequired[int | None]


def _figure(value: float | None, digits: int, unit: str = "") -> str:
    return "not measured" if value is None else f"{value:.{digits}f}{unit}"


def _link(link: LinkStatus) -> str:
    level = f"SINR {link['sinr_db']:.1f} dB" if link["sinr_db"] is not None else "not measured"
    return level + f", set to {link['gain_db']:+.3g} dB" * bool(link["gain_db"])


def as_text(status: ChainStatus) -> str:
    methods = f" ({', '.join(status['relays'])})" if status["relays"] and status["scheme"] == "mixed" else ""
    places = {radio["name"]: place for radio in status["radios"] if (place := radio.get("place"))}
    radios = [radio for radio in status["radios"] if radio["role"] in ("off", "absent")]
    links = [link for link in status["links"] if status["air"] != "ideal" or link["gain_db"]]
    rows = [
        ("waiting for", ", ".join(status["waiting_for"])),
        ("scheme", "none yet; the radios are sounding" if status["scheme"] == SOUNDING else status["scheme"] + methods),
        ("delivered rate, lately", _figure(status["delivered_rate"], 3, " bits per sample")),
        ("half duplex, same power", _figure(status["half_duplex_rate"], 3, " bits per sample (planned)")),
        ("messages", f"{status['messages_sent']} sent, {status['messages_lost']} lost"),
        ("margin of each hop", ", ".join(_figure(margin, 2, " dB") for margin in status["margins_db"])),
        ("pace", f"at most {pace:g} slots a second" if (pace := status.get("pace")) else ""),
        *((with_places(radio["name"], places), radio["role"]) for radio in radios),
        *((with_places(link["link"], places), _link(link)) for link in links),
        *((f"from slot {event['slot']}", Event(**event).in_words(places)) for event in status["events"][-5:]),
    ]
    width = max(len(label) for label, _ in rows)
    heading = f"the run {status['run_id']} is {status['state']}, after slot {status['slot']}"
    return "\n".join([heading, *(f"  {label:<{width}}  {text}" for label, text in rows if text)])
