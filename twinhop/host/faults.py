"""Telling the machine's faults from the user's. The first may pass, so they are never a refusal.

Every way in which a run can end goes through `ending`, and leaves a report.
"""

import errno
import resource

from twinhop.errors import InputError, RunError

_WRONG_PATH = {
    errno.ENOENT,
    errno.ENOTDIR,
    errno.EISDIR,
    errno.EEXIST,
    errno.EACCES,
    errno.EPERM,
    errno.EROFS,
    errno.ELOOP,
    errno.ENAMETOOLONG,
    errno.EINVAL,
    errno.ENXIO,
}
_WRONG_ADDRESS = {errno.EADDRINUSE, errno.EADDRNOTAVAIL, errno.ENODEV, errno.EAFNOSUPPORT}
_NO_THREAD = "can't start new thread"


def cause(error: BaseException) -> str:
    """In a few words, with the limit to raise if it is one."""
    number = getattr(error, "errno", None)
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    if isinstance(error, MemoryError):
        return "out of memory"
    if number == errno.EMFILE:
        return f"{text} (ulimit -n is {resource.getrlimit(resource.RLIMIT_NOFILE)[0]})"
    if number == errno.EAGAIN or text == _NO_THREAD:
        return f"{text}: too many processes or threads (see ulimit -u), or too little memory"
    return text


def machine_fault(error: BaseException) -> str | None:
    """One line, if the error is the machine's: a full disk, no memory, no descriptors and the like."""
    from_zeromq = type(error).__module__.startswith("zmq")
    if not (isinstance(error, OSError | MemoryError) or from_zeromq or str(error) == _NO_THREAD):
        return None
    return f"{file}: {cause(error)}" if isinstance(file := getattr(error, "filename", None), str) else cause(error)


def blame(attempt: str, error: Exception) -> InputError | RunError:
    """For a failed attempt on a path or address that the user gave.

    >>> blame("cannot write x", OSError(errno.ENOSPC, "Full")), blame("cannot read x", OSError(errno.ENOENT, "None"))
    (RunError('cannot write x: Full'), InputError('cannot read x: None'))
    """
    number = getattr(error, "errno", None) or 0
    users = number in _WRONG_PATH | _WRONG_ADDRESS or number <= 0  # name look-ups have negative numbers
    return (InputError if users else RunError)(f"{attempt}: {cause(error)}")


def ending(error: BaseException) -> str:
    """What a partial report gives as its failure."""
    if isinstance(error, RunError | InputError):
        return str(error)
    if not isinstance(error, Exception):
        return "the run was interrupted"
    return machine_fault(error) or f"an error in Twinhop: {error!r}"


def require_descriptors(count: int, purpose: str) -> None:
    """Raise the soft limit if it is too low. Libraries that run out of descriptors flood the log or abort."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and hard < count:
        raise RunError(f"{purpose} needs {count} open files a process, and the limit (ulimit -n) is {hard}")
    if soft != resource.RLIM_INFINITY and soft < 2 * count:
        resource.setrlimit(resource.RLIMIT_NOFILE, (2 * count if hard < 0 else min(2 * count, hard), hard))
