"""The two ways a run can go wrong, and the exit status of each."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from twinhop.report import Report

BAD_INPUT, FAILED, INTERRUPTED = 2, 3, 130


class InputError(ValueError):
    """The request is wrong or impossible. Nothing was started."""


class RunError(RuntimeError):
    """A run started and could not finish. `report` covers the part that ran, if any did."""

    def __init__(self, reason: str, report: Report | None = None) -> None:
        super().__init__(reason)
        self.report = report
