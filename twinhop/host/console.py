"""What the three commands share: argument errors, logs and exit statuses."""

import argparse
import fcntl
import logging
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from twinhop.errors import BAD_INPUT, FAILED, INTERRUPTED, InputError, RunError
from twinhop.host import faults, interrupts, streams
from twinhop.host.tasks import PACKAGES


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-([\d.]|inf)")  # so that "--snr-db -5,0" is a value

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


class _Log(logging.StreamHandler[Any]):
    def handleError(self, record: logging.LogRecord) -> None:
        """A line that a full disk will not take is dropped."""


def _open_log(file: str | os.PathLike[str]) -> _Log:
    """A file is opened for reading too, or NFS would refuse its lock. A pipe or a terminal cannot be."""
    mode = "a+" if os.path.isfile(file) or not os.path.exists(file) else "a"
    try:
        stream = open(file, mode, encoding="utf-8", errors="backslashreplace")  # noqa: SIM115
    except OSError as error:
        raise faults.blame(f"cannot write the log {file}", error) from None
    with suppress(OSError):
        fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)  # a new run in this folder then sees that it is in use
    return _Log(stream)


def start_log(name: str, file: str | os.PathLike[str] | None = None, quiet: bool = False) -> None:
    """Log to the file if there is one, otherwise to standard error, until the command ends."""
    handler = _open_log(file) if file else _Log(sys.stderr)
    handler.setLevel(logging.WARNING if quiet and not file else logging.INFO)
    handler.setFormatter(logging.Formatter(f"{'%(asctime)s ' if file else ''}{name}: %(message)s"))
    for package in PACKAGES:
        logger = logging.getLogger(package)
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        logger.propagate = False
    for library in ("mqtt", "amqtt", "transitions"):  # they log each lost connection as a traceback
        logging.getLogger(library).setLevel(logging.CRITICAL)


def _end_logs() -> None:
    for logger in map(logging.getLogger, PACKAGES):
        for handler in [each for each in logger.handlers if isinstance(each, _Log)]:
            logger.removeHandler(handler)
            if handler.stream is not sys.stderr:
                with suppress(OSError):
                    handler.stream.close()
        logger.propagate = True


def _outcome(command: Callable[[], int]) -> tuple[int, str]:
    try:
        with interrupts.as_keyboard_interrupt():
            streams.guard()
            return command(), ""
    except KeyboardInterrupt:
        return INTERRUPTED, "interrupted"
    except InputError as error:
        return BAD_INPUT, str(error)
    except RunError as error:
        return FAILED, str(error)
    except ImportError as error:
        return FAILED, f"cannot load a library: {str(error).strip().splitlines()[-1]}"
    except Exception as error:
        if (fault := faults.machine_fault(error)) is None:
            raise
        return FAILED, fault
    finally:
        _end_logs()


def exit_status(program: str, command: Callable[[], int]) -> int:
    """Run a command, turning each kind of ending into one message and its status.

    The command should import what it needs only now, so that an ending during those seconds is covered too.
    """
    status, message = _outcome(command)
    sys.stdout.flush()
    if not status and (lost := streams.output_error()):
        status = FAILED  # a reader that has gone, as `head` does, wants no message
        message = "" if isinstance(lost, BrokenPipeError) else f"cannot write the output: {faults.cause(lost)}"
    if message:
        print(f"{program}: {message}", file=sys.stderr)
    return status
