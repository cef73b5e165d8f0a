"""Giving back the compiler's pages. Loading kernels maps in over 100 MB of LLVM that running them never uses."""

import ctypes
import mmap
import re
from contextlib import suppress
from pathlib import Path

# A read-only mapping of the library with no private pages, so that every page can be read back from the file.
_UNTOUCHED = re.compile(r"^(\w+)-(\w+) r-.p .*/libllvmlite\.so\n(?:[A-Z].*\n)*?Anonymous: +0 kB", re.MULTILINE)


def release_compiler() -> None:
    """On Linux; elsewhere this does nothing."""
    with suppress(OSError):
        maps = Path("/proc/self/smaps").read_text(errors="replace")
        advise = ctypes.CDLL(None).madvise
        advise.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
        for start, end in _UNTOUCHED.findall(maps):
            advise(int(start, 16), int(end, 16) - int(start, 16), mmap.MADV_DONTNEED)
