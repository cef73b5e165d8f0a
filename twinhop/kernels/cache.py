"""Where compiled kernels are kept, and how many processes share them safely.

Numba's own cache misses edits in other files, can be corrupted by concurrent writers and trusts what it
reads. So the folder is named after all kernel sources and the CPU, is locked while in use, and is
checked against a list of check sums before anything in it is loaded.
"""

import atexit
import fcntl
import hashlib
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba

from twinhop.kernels.residency import release_compiler

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def folder() -> Path:
    """The first usable one of the user's cache folder, a private temporary one and a throwaway one."""
    fingerprint = hashlib.sha256(f"{numba.__version__} {llvmlite.binding.get_host_cpu_name()}".encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        fingerprint.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = Path(os.environ.get("TWINHOP_CACHE") or Path(home, "twinhop"))
    shared = Path(tempfile.gettempdir(), f"twinhop-{os.getuid()}")
    for root in (chosen, shared):
        path = root / fingerprint.hexdigest()[:16]
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root == shared and root.lstat().st_uid != os.getuid():
                continue  # anyone can make this name, and the cache holds code
            path.mkdir(exist_ok=True)
            (path / "lock").touch()
            tempfile.TemporaryFile(dir=path).close()
            return path
    throwaway = tempfile.mkdtemp(prefix="twinhop-")
    atexit.register(shutil.rmtree, throwaway, ignore_errors=True)
    return Path(throwaway)


def kernel(function: Function) -> Function:
    """Compile `function` on first use and keep it in `folder()`. It must not allocate."""
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder())
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    return cast(Function, compiled)


def _check_sums() -> set[str]:
    return {f"{zlib.crc32(path.read_bytes())} {path.name}" for path in folder().glob("*/*.nb?")}


@contextmanager
def exclusive() -> Iterator[None]:
    """Hold the cache for loading or compiling kernels. A damaged one is emptied first."""
    manifest = folder() / "manifest"
    with open(folder() / "lock", "a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        trusted = set(manifest.read_text(errors="replace").splitlines()) if manifest.exists() else set()
        if not _check_sums() <= trusted:
            for path in folder().glob("*/*.nb?"):
                path.unlink()
        release_compiler()
        yield
        release_compiler()
        if (present := _check_sums()) != trusted:
            manifest.write_text("\n".join(present))
