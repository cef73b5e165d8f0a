"""Flags that are too long for one argument of a program. Compose files carry them in pieces."""

from collections.abc import Iterable

from twinhop.errors import InputError

_CONTINUED = "--continued="
_MOST_CHARACTERS = 30_000  # of up to four bytes each; Linux takes 128 KiB in one argument
_MOST_BYTES = 3 << 19  # of all arguments; with the usual stack, Linux takes 2 MiB for them and the environment


def cut(flags: list[str]) -> list[str]:
    """
    >>> [len(piece) for piece in cut(["--route=" + "x" * 40_000])]
    [30000, 10020]
    """
    if (size := sum(len(flag.encode(errors="replace")) for flag in flags)) > _MOST_BYTES:
        longest = max(flags, key=len).partition("=")[0]
        raise InputError(
            f"a container's command takes {_MOST_BYTES} bytes of settings, and these have {size}; see {longest}"
        )
    return [
        (_CONTINUED if first else "") + flag[first : first + _MOST_CHARACTERS]
        for flag in flags
        for first in range(0, len(flag), _MOST_CHARACTERS)
    ]


def joined(arguments: Iterable[str]) -> list[str]:
    """
    >>> joined(["run", "--route=we", "--continued=st,east"])
    ['run', '--route=west,east']
    """
    whole: list[str] = []
    for argument in arguments:
        if whole and argument.startswith(_CONTINUED):
            whole[-1] += argument.removeprefix(_CONTINUED)
        else:
            whole.append(argument)
    return whole
