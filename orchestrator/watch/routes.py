"""What a visitor with the token can ask of the run. Each takes the request's JSON, and gives that of the answer."""

from collections.abc import Awaitable, Callable
from typing import Any

from twinhop.errors import InputError
from twinhop.model.events import Event
from twinhop.net.remote import Remote
from twinhop.settings.events import read_change
from twinhop.settings.playback import read_pace_or_off, read_step
from twinhop.settings.values import read_setting

Json = dict[str, Any]


def _object(given: Any, *keys: str) -> Json:
    if not isinstance(given, dict) or given.keys() - set(keys):
        raise InputError(f"expected an object with {f'only the key {keys[0]}' if keys else 'no keys'}")
    return given


async def _change(remote: Remote, given: Any) -> Json:
    change = read_change(given)
    return Event.of(change, await remote.steer("change", change)).written()


async def _pause(remote: Remote, given: Any) -> Json:
    _object(given)
    return {"slot": await remote.steer("pause")}


async def _resume(remote: Remote, given: Any) -> Json:
    _object(given)
    return {"slot": await remote.steer("resume")}


async def _step(remote: Remote, given: Any) -> Json:
    slots = read_setting("slots", read_step, _object(given, "slots").get("slots", 1))
    return {"slot": await remote.steer("step", slot=slots)}


async def _pace(remote: Remote, given: Any) -> Json:
    pace = read_setting("pace", read_pace_or_off, _object(given, "pace").get("pace", ""))
    return {"slot": await remote.steer("pace", pace=pace), "pace": pace}


ROUTES: dict[str, Callable[[Remote, Any], Awaitable[Json]]] = {
    "/events": _change,
    "/pause": _pause,
    "/resume": _resume,
    "/step": _step,
    "/pace": _pace,
}
