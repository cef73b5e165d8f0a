"""The user's code and files that a sweep's points name. Each is read once, and that copy is both hashed and run."""

import copy
import hashlib
import secrets
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from twinhop import schemes
from twinhop.air import link_file, place_file, response_file
from twinhop.errors import InputError
from twinhop.host.text import read_bytes
from twinhop.settings.site import files_of
from twinhop.study import own_code

_MOST_BYTES = max(reader.MOST_BYTES for reader in (link_file, place_file, response_file))
Point = dict[str, Any]
_ONE_AT_A_TIME = threading.RLock()  # the threads of a Dask worker share its modules and its standard output


def _names(point: Point) -> list[str]:
    return schemes.own_names(point.get("scheme", schemes.AUTO), point.get("relays"))


def _pickled(name: str) -> bytes:
    try:
        return bytes(cloudpickle.dumps(getattr(sys.modules["__main__"], name.partition(":")[2])))
    except Exception as error:
        raise InputError(f"{name} cannot be copied to a worker, so move it to a file of its own: {error}") from None


@lru_cache(maxsize=4)
def _modules_of(sweep: str) -> dict[str, ModuleType]:
    return {}


@contextmanager
def _in_main(classes: dict[str, bytes]) -> Iterator[None]:
    names = vars(sys.modules["__main__"])
    hidden = {name: names[name] for name in classes if name in names}
    try:
        names.update({name: cloudpickle.loads(pickled) for name, pickled in classes.items()})
        yield
    finally:
        for name in classes:
            names.pop(name, None)
        names.update(hidden)


class Inputs:
    def __init__(self) -> None:
        self._token = secrets.token_hex(8)
        self._hashes: dict[str, str] = {}
        self._sources: dict[str, own_code.Source] = {}
        self._files: dict[str, bytes] = {}
        self._classes: dict[str, bytes] = {}
        """Those of the script or notebook itself, in a copy that goes to a worker."""

    def fingerprint(self, point: Point) -> str:
        """Empty if the point uses nothing of the user's."""
        wanted = dict.fromkeys(_names(point), self._read_code)
        wanted |= dict.fromkeys(files_of(point).values(), self._read_file)
        for name, read in wanted.items():
            if name not in self._hashes:
                self._hashes[name] = hashlib.sha256(read(name)).hexdigest()[:16]
        return "".join(self._hashes[name] for name in wanted)

    def _read_code(self, name: str) -> bytes:
        if (module := schemes.locate(name).partition(":")[0]) == "__main__":
            with suppress(InputError):
                return _pickled(name)
        elif sources := own_code.read_sources(module):
            self._sources = sources | self._sources
            return b"".join(hashlib.sha256(self._sources[each].text).digest() for each in sorted(sources))
        return secrets.token_bytes()  # it can still run, but nothing tells whether it has changed

    def _read_file(self, name: str) -> bytes:
        with suppress(InputError):
            self._files[name] = read_bytes(Path(name), _MOST_BYTES)
        return self._files.get(name, b"")

    def lacks_file(self, point: Point) -> bool:
        """Only this host can say why."""
        return any(file not in self._files for file in files_of(point).values())

    def packed(self, points: Iterable[Point]) -> bytes:
        """For `cloudpickle.loads` in a worker."""
        names = {name for point in points for name in _names(point) if name.startswith("__main__:")}
        sent = copy.copy(self)
        sent._classes = {name.partition(":")[2]: _pickled(name) for name in names}
        return bytes(cloudpickle.dumps(sent))

    @contextmanager
    def in_place(self, point: Point) -> Iterator[Point]:
        """Gives the point with copies of its files. Afterwards the process is as it was."""
        with ExitStack() as stack:
            if _names(point):
                stack.enter_context(_ONE_AT_A_TIME)
                stack.enter_context(redirect_stdout(sys.stderr))
                stack.enter_context(own_code.imported_from(self._sources, _modules_of(self._token)))
                stack.enter_context(_in_main(self._classes))
            for key, file in files_of(point).items():
                if file in self._files:
                    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="twinhop-"))
                    here = Path(folder, key).resolve().with_suffix(Path(file).suffix)
                    here.write_bytes(self._files[file])
                    point = point | {key: str(here)}
            yield point
