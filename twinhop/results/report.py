"""The run report, as users hold it and store it."""

import os
from html import escape
from pathlib import Path
from typing import Any

import msgspec

from twinhop.errors import InputError
from twinhop.host import typed_json
from twinhop.host.text import read_text
from twinhop.results import summary
from twinhop.results.fields import ReportFields

FORMAT = 1
_MOST_BYTES = 4 << 30  # enough to list a hundred million lost messages


class Report(ReportFields, frozen=True, kw_only=True):
    """What a run measured. In a notebook it shows as a table.

    >>> import twinhop
    >>> report = twinhop.simulate(twinhop.Scenario(stages=1, block=1024, messages=10))
    >>> report.messages_sent, report.delivered_rate > report.half_duplex_rate
    (10, True)
    """

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>"
            for label, text in summary.lines(self)
        )
        return f"<table><caption {left}>{escape(summary.heading(self))}</caption>{rows}</table>"

    def to_dict(self) -> dict[str, Any]:
        return msgspec.structs.asdict(self)

    def to_json(self) -> str:
        return msgspec.json.format(typed_json.encode(self), indent=2).decode()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Report":
        """Read a stored `report.json`, given the file or its folder."""
        file = Path(os.path.expanduser(path))
        data = read_text(file / "report.json" if file.is_dir() else file, _MOST_BYTES).encode()
        try:
            if (version := typed_json.decode(data, _Versioned).format) > FORMAT:
                raise ValueError(f"format {version} needs a newer Twinhop")
            return typed_json.decode(data, cls)
        except ValueError as error:
            raise InputError(f"cannot read the report {path}: {error}") from None


class _Versioned(msgspec.Struct):
    format: int
