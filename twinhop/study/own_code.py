"""Copies of the modules that hold a user's scheme or stage, and running from those copies.

Python never reads a module twice, and a worker may have another version of it or none. So a sweep reads the
source once, and every point imports that text, wherever it runs.
"""

import ast
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from twinhop.host.tasks import PACKAGES

_LIBRARY_FOLDERS = ("site-packages", "dist-packages")


class Source(NamedTuple):
    file: Path
    text: bytes

    @property
    def is_package(self) -> bool:
        return self.file.name == "__init__.py"


def _read(root: Path, module: str) -> Source | None:
    """A folder without `__init__.py` is a package too, unless a library of that name comes first."""
    path = root.joinpath(*module.split("."))
    for file in (path / "__init__.py", path.with_name(f"{path.name}.py")):
        with suppress(OSError):
            return Source(file, file.read_bytes())
    is_namespace = path.is_dir() and module in sys.modules and not getattr(sys.modules[module], "__file__", None)
    return Source(path / "__init__.py", b"") if is_namespace else None


def _imports(module: str, source: Source) -> Iterator[str]:
    """Every name that may be a module, with the packages above it."""
    package = module if source.is_package else module.rpartition(".")[0]
    yield module.rpartition(".")[0]
    with suppress(SyntaxError, ValueError, ImportError):  # the point reports it
        for node in ast.walk(ast.parse(source.text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield (parent := resolve_name("." * node.level + (node.module or ""), package))
                yield from (f"{parent}.{alias.name}" for alias in node.names)


def _is_beside(root: Path, name: str) -> bool:
    """Whether Python takes this top-level module from `root`, and it is not one of ours or a library."""
    if name in PACKAGES or root.name in _LIBRARY_FOLDERS:
        return False
    if loaded := sys.modules.get(name):
        places = [getattr(loaded, "__file__", None) or "", *getattr(loaded, "__path__", ())]
        return any(Path(place).parent == root for place in places)
    return name not in sys.stdlib_module_names


def read_sources(module: str) -> dict[str, Source]:
    """The loaded module, and what it imports from its own package or folder. Empty if it has no source file."""
    file, top = Path(getattr(sys.modules.get(module), "__file__", None) or ""), module.partition(".")[0]
    if file.suffix != ".py" or top in PACKAGES:
        return {}
    root = file.parents[min(module.count(".") + (file.name == "__init__.py"), len(file.parents) - 1)]
    found: dict[str, Source] = {}
    with suppress(OSError):
        found[module] = Source(file, file.read_bytes())
    waiting = list(found)
    while waiting:
        importer = waiting.pop()
        for name in _imports(importer, found[importer]):
            is_own = (
                name and name not in found and ((its_top := name.partition(".")[0]) == top or _is_beside(root, its_top))
            )
            if is_own and (source := _read(root, name)):
                found[name] = source
                waiting.append(name)
    return found


class _Loader(SourceLoader):
    def __init__(self, source: Source) -> None:
        self._source = source

    def get_filename(self, fullname: str) -> str:
        return str(self._source.file)

    def get_data(self, path: str) -> bytes:
        return self._source.text if path == str(self._source.file) else Path(path).read_bytes()


class _Finder(MetaPathFinder):
    def __init__(self, sources: Mapping[str, Source]) -> None:
        self._sources = sources

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not (source := self._sources.get(name)):
            return None
        installed = None if source.file.parent.exists() else PathFinder.find_spec(name, path)
        if installed and installed.origin and Path(installed.origin).name == source.file.name:
            source = source._replace(file=Path(installed.origin))  # where this host keeps the module's data files
        return spec_from_file_location(name, source.file, loader=_Loader(source))


@contextmanager
def imported_from(sources: Mapping[str, Source], loaded: dict[str, ModuleType]) -> Iterator[None]:
    """Meanwhile these modules come from the copies. `loaded` keeps them for the next time."""
    hidden = {name: sys.modules.pop(name) for name in sources if name in sys.modules}
    sys.modules.update(loaded)
    sys.meta_path.insert(0, finder := _Finder(sources))
    path = sys.path.copy()
    try:
        yield
    finally:
        sys.path[:] = path
        sys.meta_path.remove(finder)
        loaded.update({name: sys.modules.pop(name) for name in sources if name in sys.modules})
        sys.modules.update(hidden)
