"""Which files in a folder Twinhop wrote. A file is ours only if both its name and its content say so."""

import fcntl
import os
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from twinhop.errors import InputError
from twinhop.host.faults import blame

_RADIO = r"(source|destination|relay[0-9]+[ab])"
_TRACK = rf"{_RADIO}\.[tr]x\.sigmf"


class Kind(NamedTuple):
    name: str
    start: bytes  # how the file begins


_ALL_DEFAULTS = rb"(?=(?s:.*)\n(back_leakage|target_loss = .*\nmargin_db = (?s:.*)\nbackoff_db) = )"
"""Users hardly write these. A saved scenario has the first on our own air, and the others on external air."""
_SAVED = rb"format = \d+\n" + _ALL_DEFAULTS + rb"(\w+ = [^\n]*\n|    [^\n]*[,\[]\n|\]\n|\n\[\[events\]\]\n)*\Z"
SCENARIO = Kind(r"scenario\.toml", _SAVED)
PAGE = Kind(r"report\.html", rb"(?s:.{,400})<title>Twinhop: ")
REPORTS = (
    Kind(r"report(\.partial)?\.json", rb'\{\s*"format": ?\d+,\s*"version": ?"[^"]*",\s*"scheme"'),
    Kind(rf"logs/({_RADIO}|channel[0-9]*|orchestrator)\.log", rb"\Z|\d{4}-\d\d-\d\d [\d:,]+ \w+: "),
    Kind(r"scenario\.steered\.toml", _SAVED),
    PAGE,
)
RECORDINGS = (Kind(f"{_TRACK}-meta", rb'(?s:.{,2000})"twinhop:format"'), Kind(f"{_TRACK}-data", b""))
RUN = (SCENARIO, *REPORTS, *RECORDINGS)
JOURNAL = Kind(r"journal\.jsonl", rb'\Z|\{"f')
PLOTS = Kind(r"(rate|gain|loss)\.(png|pdf)", rb"(?s:.*)Matplotlib")
"""Ours only beside a journal, since the content does not tell."""
SWEEP = (Kind(r"results\.csv", b"status,format,version,"), PLOTS, PAGE)
SITE = (
    Kind(r"site\.html", PAGE.start),
    Kind(r"site\.json", rb'\{\s*"format": ?\d+,\s*"version": ?"[^"]*",\s*"source"'),
)
SITE_MAP = Kind(r"site\.geojson", rb'\{\s*"type": ?"FeatureCollection",\s*"twinhop"')


def is_named(name: str, kinds: Collection[Kind]) -> bool:
    return any(re.fullmatch(kind.name, name) for kind in kinds)


def _is_ours(file: Path, kind: Kind) -> bool:
    if file.suffix == ".sigmf-data" and (meta := file.with_suffix(".sigmf-meta")).exists():
        return _is_ours(meta, RECORDINGS[0])
    if not file.is_file() or (kind is PLOTS and not file.with_name("journal.jsonl").exists()):
        return False
    with file.open("rb") as opened:
        return bool(re.match(kind.start, opened.read(1 << 20 if kind.start else 0)))


def _found(folder: Path, kinds: Collection[Kind]) -> Iterator[tuple[Path, Kind]]:
    for file in [*folder.glob("*"), *folder.glob("logs/*")]:
        yield from ((file, kind) for kind in kinds if re.fullmatch(kind.name, file.relative_to(folder).as_posix()))


def ours(folder: Path, kinds: Collection[Kind]) -> list[Path]:
    try:
        return [file for file, kind in _found(folder, kinds) if _is_ours(file, kind)]
    except OSError as error:
        raise blame(f"cannot read {error.filename}", error) from None


def refuse_to_overwrite(folder: Path, kinds: Collection[Kind], stages: int = 0) -> None:
    """`stages` is the run's, which writes no file of a relay beyond them."""
    for file in sorted({file for file, _ in _found(folder, kinds)} - set(ours(folder, kinds))):
        if not (relay := re.match(r"relay([0-9]+)", file.name)) or int(relay[1]) <= stages:
            raise InputError(
                f"{file} is not as Twinhop wrote it, and would be overwritten; move it, or use another folder"
            )


def refuse_sweep_folder(folder: Path) -> None:
    if ours(folder, [JOURNAL]):
        raise InputError(f"{folder} holds a sweep's results; give a run another folder")


def _is_in_use(log: Path) -> bool:
    try:
        with log.open("r+b" if os.access(log, os.W_OK) else "rb") as file:  # NFS wants it open for writing
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def clear(folder: Path, kinds: Collection[Kind], spare: Collection[Path] = ()) -> None:
    """Remove what an earlier run left, so that none of it passes for this one's."""
    for file in ours(folder, kinds):
        if file.resolve() not in spare and not (file.suffix == ".log" and _is_in_use(file)):
            with suppress(FileNotFoundError):
                file.unlink()
