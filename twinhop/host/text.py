"""Reading a text file, however an editor saved it."""

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path

from twinhop.errors import InputError
from twinhop.host.faults import blame

MOST_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def read_text(path: Path, most_bytes: int = MOST_BYTES) -> str:
    return as_text(path, read_bytes(path, most_bytes))


def as_text(path: Path, data: bytes) -> str:
    """The content of a text file in UTF-8, UTF-16 or UTF-32, with any line ends."""
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)
    try:
        return re.sub("\r+\n?", "\n", data.decode(encoding).lstrip("\ufeff"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not {encoding.upper()} text; save the file as UTF-8") from None
