"""Running a sweep, and the files that it leaves."""

import base64
import logging
import os
import tempfile
from collections.abc import Collection
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from twinhop import pages
from twinhop.engine.scenario import Scenario, require_scenario
from twinhop.errors import InputError, RunError
from twinhop.host import faults, outputs
from twinhop.host.files import write_whole
from twinhop.settings import values
from twinhop.settings.keys import SETTINGS
from twinhop.settings.overrides import overridden
from twinhop.settings.values import read_setting
from twinhop.study import runner, style, sweep_plots, tables
from twinhop.study.curves import typed
from twinhop.study.grid import Grid, is_axis, make_grid
from twinhop.study.journal import FILE, Journal, Row
from twinhop.study.study import Study, counts, table
from twinhop.version import VERSION

log = logging.getLogger(__name__)


def _study(grid: Grid, rows: list[Row]) -> Study:
    return Study(row | {"gamma2": grid.gamma2} for row in rows)


@style.own_look()
def _write_page(grid: Grid, study: Study, out: Path) -> None:
    for kind in (kinds := sweep_plots.kinds_for(study.rows)):
        figure = study.plot(kind)
        assert isinstance(figure, style.PaperFigure)
        style.save(figure, out, kind)
    fixed = ", ".join(f"{key} = {typed(value)}" for key, value in grid.points[0].items() if key not in grid.varied)
    page = pages.fill(
        "sweep",
        title=f"Sweep over {', '.join(grid.varied) or 'one point'}",
        facts=[("points", counts(study.rows)), ("fixed", fixed or "the defaults"), ("Twinhop", VERSION)],
        schemes=dict.fromkeys(row["asked_scheme"] for row in study.rows),
        pictures={kind: base64.b64encode((out / f"{kind}.png").read_bytes()).decode() for kind in kinds},
        **table(study.rows),
    )
    write_whole(out / "report.html", page)


def run_grid(
    grid: Grid, out: Path | None, workers: Any, scheduler: str | None, spare: Collection[Path] = ()
) -> list[Row]:
    """Whatever ends it early carries the finished points as its `study`. `spare` are files to leave in `out`."""
    if scheduler and workers is not None:
        raise InputError("give --workers or --scheduler, not both")
    points, workers = grid.points, runner.read_workers(workers)
    with ExitStack() as stack:
        folder = out or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="twinhop-")))
        journal = stack.enter_context(closing(Journal(folder, outputs.SWEEP)))
        if others := journal.count_others(points):
            log.warning(
                "%s has %d points of earlier sweeps that this one does not ask for. They stay in %s, but results.csv "
                "and the plots leave them out; list their values too, or use another folder",
                folder,
                others,
                FILE,
            )
        outputs.clear(folder, [*outputs.SWEEP, *outputs.RUN], spare=spare)
        try:
            runner.run_points(points, journal, workers, scheduler)
        except BaseException as error:
            error.study = _study(grid, runner.finished(points, journal))  # type: ignore[attr-defined]
            raise
        finally:
            if (rows := runner.finished(points, journal)) and out:
                tables.write_csv(out / "results.csv", tables.RESULT_COLUMNS, _study(grid, rows).rows)
        if out:
            _write_page(grid, _study(grid, rows), out)
    return rows


def failure(rows: list[Row]) -> str:
    """Empty if no point failed."""
    failures = [row["failure"] for row in rows if row["status"] == "failed"]
    return f"{len(failures)} points failed, the first because {failures[0]}" if failures else ""


def sweep(
    scenario: Scenario | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Study:
    """Run every combination of the settings, as `twinhop sweep` does. Each is a value, a list, a range or an array.

    With `out`, the results are also kept in that folder, and a second call goes on where the first stopped.
    To compare chains of given stages, give `relays` a list of lists.

    >>> study = sweep(Scenario(stages=1, block=256, messages=5), snr_db=range(10, 21, 10), workers=1)
    >>> [(row["snr_db"], row["status"]) for row in study.rows]
    [(10.0, 'ok'), (20.0, 'ok')]
    """
    settings = {key: value for key, value in settings.items() if value is not None}
    fixed = {key: settings.pop(key) for key in SETTINGS if key in settings and not is_axis(key, settings[key])}
    base = {} if scenario is None else require_scenario(scenario).settings()
    grid = make_grid(overridden(base, fixed), settings)
    try:
        rows = run_grid(grid, None if out is None else read_setting("out", values.path, out), workers, scheduler)
    except (OSError, MemoryError) as error:
        raise RunError(faults.ending(error)) from error
    if problem := failure(rows):
        log.warning("%s", problem)
    return _study(grid, rows)
