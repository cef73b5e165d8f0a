"""The lines by which `twinhop run --events` tells `RunningChain` what happens. Private to the two."""

from msgspec import Struct

from twinhop.results.report import Report


class Bulletin(Struct, omit_defaults=True):
    broker: str = ""
    run_id: str = ""
    pids: dict[str, int] = {}
    slot: int | None = None
    report: Report | None = None
