"""Reading a text file, however an editor saved it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from twinhop.errors import InputError
from twinhop.host.faults import blame

MOST_BYTES = 1 << 20
_BY_FIRST_ZERO = {0: "utf-16-be", 1: "utf-16-le"}  # without its byte order mark, UTF-16 would pass for UTF-8
_WINDOWS = "windows-1252"  # what Excel and Notepad save in Western Europe and the Americas
NOT_UNICODE = "is not Unicode, so it is read as Windows-1252; if a name looks wrong, save it as UTF-8"


@dataclass(frozen=True)
class File:
    """Equal to any other with the same content, so that it can be the key of a cache."""

    path: Path = field(compare=False)
    data: bytes


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = bytearray()
            while len(data) <= most_bytes and (piece := file.read(MOST_BYTES)):
                data += piece
    except OSError as error:
        raise blame(f"cannot read {path}", error) from None
    if len(data) > most_bytes:
        raise InputError(f"{path} is larger than {most_bytes >> 20} MiB")
    return bytes(data)


class Text(NamedTuple):
    content: str  # with plain line ends
    is_unicode: bool  # if not, letters beyond ASCII rest on the guess of Windows-1252


def read_text(path: Path, most_bytes: int = MOST_BYTES) -> str:
    return as_text(path, read_bytes(path, most_bytes)).content


def as_text(path: Path, data: bytes) -> Text:
    """By its byte order mark, or else as UTF-8, or else as Windows-1252."""
    from bs4 import UnicodeDammit  # slow to import

    decoded = UnicodeDammit(data or b"\n", user_encodings=[_BY_FIRST_ZERO.get(data[:2].find(0), "utf-8"), _WINDOWS])
    encoding = decoded.original_encoding or ""
    if decoded.contains_replacement_characters or not encoding.startswith(("utf-", _WINDOWS)):
        raise InputError(f"{path} is neither Unicode nor Windows-1252 text; save it as UTF-8")
    content = (decoded.unicode_markup or "").lstrip("\ufeff")
    return Text(re.sub("\r+\n?", "\n", content), encoding != _WINDOWS)
