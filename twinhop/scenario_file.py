"""Scenario files: TOML, however an editor saved it."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import tomli_w

from twinhop import values
from twinhop.errors import InputError
from twinhop.scenario import SETTINGS, Scenario, read_setting

FORMAT = 1
MOST_BYTES = 1 << 20
SWEEP = "sweep"
"""The section of lists that `twinhop sweep` reads and other commands pass over."""

COMMAND_KEYS: dict[str, values.Reader[Any]] = {
    "in_process": values.flag,
    "json": values.flag,
    "out": values.path,
}
"""Keys that steer the command and leave the result alone."""

_READERS = {key: field.metadata["read"] for key, field in SETTINGS.items()} | COMMAND_KEYS
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """A small text file in UTF-8, UTF-16 or UTF-32, with any line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path} is larger than {MOST_BYTES >> 20} MiB")
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)
    try:
        return re.sub("\r+\n?", "\n", data.decode(encoding).lstrip("\ufeff"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not {encoding.upper()} text; save the file as UTF-8") from None


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        hint = 'Text and numbers with units go in straight quotes, as in "20 dB"; decimals take a point'
        hint = "Replace the no-break space with a plain one" if "\xa0" in line else hint
        raise InputError(f"{path} is not valid TOML: {error}: {line.strip()[:80]!r}. {hint}") from None
    if not table:
        raise InputError(f"{path} holds no settings")
    return table


def _plain(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def unknown_key(key: str, known: Collection[str]) -> InputError:
    close = difflib.get_close_matches(key, known, 1)
    hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
    return InputError(f"unknown key {key!r}; {hint}")


def read_settings(path: Path) -> dict[str, Any]:
    """The file's keys with clean values. Relative paths start from the file's folder."""
    table: dict[str, Any] = {}
    for written, value in _parse(path).items():
        key = _plain(written)
        key = "gammas" if key == "gamma" and isinstance(value, list) else key
        if key in table:
            raise InputError(f"{path}: {key} is given twice")
        table[key] = value
    try:
        if (version := read_setting("format", values.whole(1, 10**6), table.pop("format", FORMAT))) > FORMAT:
            raise InputError(f"format {version} needs a newer Twinhop; this one reads up to format {FORMAT}")
        return {key: _clean(key, value, path.parent) for key, value in table.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _clean(key: str, value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        if key != SWEEP:
            raise InputError(f"[{key}]: the only section is [{SWEEP}]; put other keys at the top")
        if len(axes := {_plain(axis): listed for axis, listed in value.items()}) < len(value):
            raise InputError(f"[{SWEEP}] gives a key twice")
        return axes
    if key not in _READERS:
        raise unknown_key(key, _READERS)
    if _READERS[key] is values.path and isinstance(value, str) and value and not value.startswith("~"):
        value = folder / value
    return read_setting(key, _READERS[key], value)


def to_toml(scenario: Scenario) -> str:
    return tomli_w.dumps({"format": FORMAT, **scenario.settings()})
