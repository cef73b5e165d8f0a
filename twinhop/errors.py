"""The ways a run can go wrong, and the exit status of each."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

BAD_INPUT, FAILED, INTERRUPTED = 2, 3, 130
NEEDS_LINUX = "Twinhop needs Linux; on Windows, run it under WSL 2 or in Docker"


def exit_on_windows() -> None:
    """For the programs, before they import what Windows lacks."""
    if sys.platform == "win32":
        print(NEEDS_LINUX, file=sys.stderr)
        raise SystemExit(FAILED)


def with_notes(refusal: str, notes: Iterable[str]) -> str:
    """The true cause of a refusal may be something that would otherwise have drawn only a warning.

    >>> with_notes("no rate is left", ["carrier_hz = 3.5 is read in Hz"])
    'no rate is left. Note that carrier_hz = 3.5 is read in Hz'
    """
    return ". ".join([refusal, *(f"Note that {note}" for note in notes)])


class InputError(ValueError):
    """The request is wrong or impossible. Nothing was started.

    >>> import twinhop
    >>> twinhop.Scenario(block=1000)
    Traceback (most recent call last):
    twinhop.errors.InputError: block = 1000: expected a power of two from 256 to 65536
    """


@contextmanager
def noting(notes: Iterable[str]) -> Iterator[None]:
    """Any refusal in here is given `with_notes`."""
    try:
        yield
    except InputError as error:
        error.args = (with_notes(str(error), notes),)
        raise


class RunError(RuntimeError):
    """A run started and could not finish. `report` is the `Report` of the part that ran, or None.

    >>> str(error := RunError("relay1a was lost")), error.report
    ('relay1a was lost', None)
    """

    def __init__(self, reason: str, report: Any = None) -> None:
        super().__init__(reason)
        self.report = report


class SchemeError(InputError):
    """A user's scheme could not be loaded, or raised while designing. Mending it changes the outcome, so a sweep
    tries the point again."""


class NoRate(InputError):
    """Real codes carry nothing over the chain. The planner adds the rates that it knows even so."""

    limit_rate: float | None = None
    measured = ""
    """On real air, what the radios found to limit the chain."""
    half_duplex_rate = half_duplex_boosted_rate = 0.0


class UnknownKey(InputError, KeyError):
    """A name that is not among the known ones."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put it in quotes
