"""What the channel's shards are told before a run."""

from twinhop import schemes
from twinhop.engine.configuration import conditions_of
from twinhop.engine.scenario import Scenario
from twinhop.errors import InputError
from twinhop.host import typed_json
from twinhop.net import frames
from twinhop.net.channel_messages import Setup

_ROOM_FOR_TOTALS = 1 << 16  # bytes, in a set-up


def setup_of(scenario: Scenario) -> Setup:
    """Raises InputError if it would not fit in a frame."""
    setup = Setup(
        conditions_of(scenario),
        str(scenario.record or "") or None,
        shards=scenario.channels,
        absent_after=scenario.absent_after,
        relays_remember=bool(scenario.real_air or schemes.own_names(scenario.scheme, scenario.relays)),
    )
    if len(typed_json.encode(setup)) > frames.MOST_BYTES - _ROOM_FOR_TOTALS:
        room = "5,000 beside these events" if scenario.events else "15,000"
        raise InputError(f"jam: {len(scenario.jam)} are too many for a run as processes; {room} always fit")
    return setup
