"""Compiling kernels: where they are kept, and how many processes share them safely.

Numba's own cache misses edits in other files, can be corrupted by concurrent writers and trusts what it
reads. So the folder is named after all kernel sources and the target, is locked while in use, and is
checked against a list of check sums before anything in it is loaded. The cache only saves time: whenever it
fails, the kernels are compiled in memory.
"""

import fcntl
import hashlib
import logging
import os
import platform
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core import caching, codegen

from twinhop.host import children
from twinhop.host.files import Reserve

Function = TypeVar("Function", bound=Callable[..., Any])
log = logging.getLogger(__name__)
_ROOM = 3 << 20  # what the kernels take, with both primes and both decoders
_PATIENCE = 90  # seconds to wait for another process, which may have been stopped while it compiled
_TARGET_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE")
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_one_thread = threading.RLock()

compiling = threading.Event()
"""Set once a kernel was not in the cache."""
_usable, _given_up = threading.Event(), threading.Event()


def _fingerprint() -> str:
    target = [numba.__version__, platform.python_version(), llvmlite.binding.get_host_cpu_name()]
    digest = hashlib.sha256(repr([*target, *(getattr(numba.config, name) for name in _TARGET_SETTINGS)]).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _roots() -> Iterator[Path]:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.path.expanduser(os.environ.get("TWINHOP_CACHE") or os.path.join(home, "twinhop"))
    if not chosen.startswith("~"):  # it stays so where there is no home
        with suppress(OSError):  # the working folder may be gone
            yield Path(chosen).absolute()
    with suppress(OSError):
        (private := Path(tempfile.gettempdir(), f"twinhop-{os.getuid()}")).mkdir(mode=0o700, exist_ok=True)
        if private.lstat().st_uid == os.getuid():  # anyone can make this name, and the cache holds code
            yield private


def _open_lock(path: Path) -> IO[str]:
    """NFS gives a shared lock only on a file that is open for reading, and an exclusive one only for writing."""
    return open(path / "lock", "a+")


@cache
def folder() -> Path | None:
    """The user's cache folder, or a private temporary one: the first that has locks, and kernels or room for them."""
    for root in _roots():
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            (path := root / _fingerprint()).mkdir(exist_ok=True)
            with _open_lock(path) as lock, suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            with closing(Reserve(path)) as reserve:
                reserve.grow_to(0 if (path / "manifest").exists() else _ROOM)
            return path
    return None


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError):
            # Numba's own method first imports all that the compiler knows, SciPy included, which takes a second.
            if _usable.is_set() and (found := self._load_overload(signature, context)):
                return found
        compiling.set()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            if _usable.is_set():
                super().save_overload(signature, compiled)


@contextmanager
def _our_settings() -> Iterator[None]:
    """The kernels cannot run as Python, so what a user set to debug their own code is put aside meanwhile."""
    ours = {"DISABLE_JIT": 0, "BOUNDSCHECK": None, "CACHE_DIR": str(folder() or ""), "CACHE_LOCATOR_CLASSES": ""}
    with _one_thread:
        numba.config.reload_config()  # now, or the compiler would do it and undo ours
        theirs = {name: getattr(numba.config, name) for name in ours if hasattr(numba.config, name)}
        vars(numba.config).update({name: ours[name] for name in theirs})
        try:
            yield
        finally:
            vars(numba.config).update(theirs)


def kernel(function: Function) -> Function:
    """Compile `function` on first use, which must be inside `exclusive`. It must not allocate."""
    with _our_settings():
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
        with suppress(OSError, RuntimeError):
            if folder():
                compiled._cache = _Cache(function)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """A part of some kernels, which is compiled into them."""
    with _our_settings():
        return cast(Function, numba.extending.register_jitable(**_OPTIONS, forceinline=True)(function))


@cache
def warn_without_fma() -> None:
    """A process that Twinhop started leaves this to its parent."""
    features = numba.config.CPU_FEATURES if numba.config.CPU_FEATURES is not None else codegen.get_host_cpu_features()
    if platform.machine() == "x86_64" and "+fma" not in features.split(",") and not children.is_child():
        log.warning(
            "this CPU offers no fused multiply-add (FMA), so the same results take about 100 times as long. "
            "Give a virtual machine the host's CPU model (QEMU: -cpu host), "
            "or unset NUMBA_CPU_NAME and NUMBA_CPU_FEATURES"
        )


def _check_sums(path: Path) -> set[str]:
    return {f"{zlib.crc32(file.read_bytes())} {file.name}" for file in path.glob("*/*.nb?")}


def _wait_for(lock: IO[str]) -> None:
    for _ in range(20 * _PATIENCE):
        with suppress(BlockingIOError):
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.05)
    raise TimeoutError


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """A damaged cache is emptied first."""
    manifest = path / "manifest"
    with _open_lock(path) as lock:
        _wait_for(lock)
        trusted = set(manifest.read_text(errors="replace").splitlines()) if manifest.exists() else set()
        if not _check_sums(path) <= trusted:
            for file in path.glob("*/*.nb?"):
                file.unlink()
        _usable.set()
        try:
            yield
        finally:
            _usable.clear()
            with suppress(OSError):
                if (present := _check_sums(path)) != trusted:
                    manifest.write_text("\n".join(present))


@contextmanager
def exclusive() -> Iterator[None]:
    """For loading or compiling kernels."""
    warn_without_fma()
    with _our_settings(), ExitStack() as stack:
        if (path := folder()) and not _given_up.is_set():
            try:
                stack.enter_context(_locked(path))
            except OSError:
                _given_up.set()
        else:
            compiling.set()
        yield
