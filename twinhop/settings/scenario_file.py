"""Scenario files: TOML, however an editor saved it."""

import difflib
import re
import tomllib
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from textwrap import shorten
from typing import Any

import tomli_w

from twinhop.errors import InputError
from twinhop.host.text import read_text
from twinhop.settings import external_air, real_air, values
from twinhop.settings.values import read_setting

FORMAT = 1
_MOST_HINT = 600  # characters
SWEEP = "sweep"
"""The section of lists that `twinhop sweep` reads and other commands pass over."""

_MOST_DOTS = 16  # the TOML parser's time grows with the square of a key's parts
_QUOTED = re.compile(  # strings and comments, each up to its end or else to the end of its line or file
    r'"""(?:\\.|(?!""").)*+(?:"{3,5})?|'
    r"'''(?:(?!''').)*+(?:'{3,5})?|"
    r'"(?:\\.|[^"\n])*+"?|'
    r"'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)

Readers = Mapping[str, values.Reader[Any]]


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if any(part.count(".") > _MOST_DOTS for part in re.split(r"[,=\n]", _QUOTED.sub("", text))):
        raise InputError(f"{path} has a key of over {_MOST_DOTS} parts; a scenario's keys have one")
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        hint = 'Text and numbers with units go in straight quotes, as in "20 dB"; decimals take a point'
        hint = "Replace the no-break space with a plain one" if "\xa0" in line else hint
        raise InputError(f"{path} is not valid TOML: {str(error)[:200]}: {line.strip()[:80]!r}. {hint}") from None
    if not table:
        raise InputError(f"{path} holds no settings")
    return table


def plain_key(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def unknown_key(key: str, known: Collection[str]) -> InputError:
    close = difflib.get_close_matches(key := key[:80], known, 1)
    hint = (
        f"did you mean {close[0]!r}?"
        if close
        else f"the keys are {shorten(', '.join(known), _MOST_HINT, placeholder=' and more')}"
    )
    return InputError(f"unknown key {key!r}; {hint}")


def read(path: Path, readers: Readers) -> dict[str, Any]:
    """The file's keys with clean values. Relative paths start from the file's folder."""
    table: dict[str, Any] = {}
    for written, value in _parse(path).items():
        key = plain_key(written)
        key = "gammas" if key == "gamma" and isinstance(value, list) else key
        if key in table:
            raise InputError(f"{path}: {key[:80]} is given twice")
        table[key] = value
    try:
        if (version := read_setting("format", values.whole(1, 10**6), table.pop("format", FORMAT))) > FORMAT:
            raise InputError(f"format {version} needs a newer Twinhop; this one reads up to format {FORMAT}")
        return {key: _clean(key, value, path.parent, readers) for key, value in table.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _refuse_stray_settings(events: Any, readers: Readers) -> None:
    for event in events if isinstance(events, list) else [events]:
        if stray := [key for key in event if plain_key(key) in readers] if isinstance(event, dict) else []:
            raise InputError(f"{stray[0]} stands below [[events]], so it is part of an event; move it to the top")


def _clean(key: str, value: Any, folder: Path, readers: Readers) -> Any:
    if key == "events":
        _refuse_stray_settings(value, readers)
    elif isinstance(value, dict) and key != "columns":
        if key != SWEEP:
            raise InputError(
                f"[{key[:80]}]: the only sections are [{SWEEP}], [columns] and [[events]]; put other keys at the top"
            )
        if len(axes := {plain_key(axis): listed for axis, listed in value.items()}) < len(value):
            raise InputError(f"[{SWEEP}] gives a key twice")
        return axes
    if key not in readers:
        raise unknown_key(key, readers)
    if readers[key] is external_air.read_endpoint:
        return read_setting(key, partial(external_air.read_endpoint, folder=folder), value)
    is_path = readers[key] is values.path or (readers[key] is real_air.read_multipath and real_air.is_file(value))
    if is_path and isinstance(value, str) and value and not value.startswith("~"):
        value = folder / value
    return read_setting(key, readers[key], value)


def to_toml(settings: Mapping[str, Any]) -> str:
    return tomli_w.dumps({"format": FORMAT, **settings})
