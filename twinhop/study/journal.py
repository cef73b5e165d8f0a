"""Finished points, kept so that an interrupted sweep goes on where it stopped."""

import json
import os
import secrets
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from twinhop.engine.scenario import Scenario
from twinhop.errors import InputError
from twinhop.host import outputs
from twinhop.host.claims import Claim
from twinhop.study.inputs import Inputs
from twinhop.version import VERSION

FORMAT = 1
FILE = "journal.jsonl"
Row = dict[str, Any]


class Key(NamedTuple):
    version: str
    point: str
    inputs: str


@lru_cache(maxsize=1024)
def _spelled_out(point: str) -> str:
    """So that a point is the same whether its defaults were given or not."""
    with suppress(InputError, TypeError):
        return json.dumps(Scenario(**json.loads(point)).settings(), sort_keys=True)
    return point


def _key(version: str, point: dict[str, Any], inputs: str) -> Key:
    return Key(str(version), _spelled_out(json.dumps(point, sort_keys=True)), str(inputs))


def entries(lines: Iterable[bytes], path: Path) -> Iterator[tuple[Key, Row]]:
    for line in lines:
        try:
            entry = json.loads(line)
            version, row = int(entry["format"]), dict(entry["row"])
            key = _key(entry["version"], entry["point"], entry.get("inputs", ""))
        except (ValueError, KeyError, TypeError):
            continue  # torn by a kill; that point runs again
        if version > FORMAT:
            raise InputError(f"{path} has format {version}, which needs a newer Twinhop")
        yield key, row


class Journal:
    """One JSON line a point, on disk before the point counts as done. Lines are only ever added."""

    def __init__(self, folder: Path, writes: Collection[outputs.Kind] = ()) -> None:
        """It claims the folder, and refuses one where the user has files of the kinds that the caller `writes`."""
        self.inputs = Inputs()
        with ExitStack() as stack:
            stack.enter_context(closing(Claim(folder, "sweep", secrets.token_hex(8))))
            outputs.refuse_to_overwrite(folder, [outputs.JOURNAL, *writes])
            self._file = stack.enter_context((folder / FILE).open("a+b"))
            self._file.seek(0)
            self._rows = dict(entries(self._file, folder / FILE))
            self._file.seek(max(0, self._file.tell() - 1))
            if self._file.read() not in (b"", b"\n"):
                self._file.write(b"\n")
            self._resources = stack.pop_all()

    def get(self, point: dict[str, Any]) -> Row | None:
        return self._rows.get(_key(VERSION, point, self.inputs.fingerprint(point)))

    def count_others(self, points: Iterable[dict[str, Any]]) -> int:
        """How many finished points are not among these."""
        return len({key.point for key in self._rows} - {_key(VERSION, point, "").point for point in points})

    def add(self, point: dict[str, Any], row: Row) -> None:
        inputs = self.inputs.fingerprint(point)
        entry = {"format": FORMAT, "version": VERSION, "point": point, "inputs": inputs, "row": row}
        self._file.write(json.dumps(entry).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())
        self._rows[_key(VERSION, point, inputs)] = row

    def close(self) -> None:
        self._resources.close()
