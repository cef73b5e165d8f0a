"""Running many points, on local cores or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import closing, contextmanager
from types import ModuleType
from typing import Any

import cloudpickle
from tqdm import tqdm

from twinhop import schemes
from twinhop.engine.refusals import refused_rates
from twinhop.engine.scenario import Scenario
from twinhop.engine.simulation import simulate_quietly
from twinhop.errors import InputError, RunError, SchemeError
from twinhop.host import faults
from twinhop.results.report import FORMAT
from twinhop.settings import site, values
from twinhop.settings.keys import SETTINGS
from twinhop.settings.site import files_of
from twinhop.settings.values import read_setting
from twinhop.study import cluster
from twinhop.study.grid import ONLY_FOR_PROCESSES
from twinhop.study.inputs import Inputs
from twinhop.study.journal import Journal, Row
from twinhop.study.tables import NOT_SCALAR
from twinhop.version import VERSION

Point = dict[str, Any]
Results = Generator[tuple[Point, Row], None, None]


def _asked(point: Point) -> Row:
    usual = schemes.AUTO if site.is_given(point) else str(SETTINGS["scheme"].default)
    row: Row = {"format": FORMAT, "version": VERSION, **point, "asked_scheme": point.get("scheme", usual)}
    row["asked_rate"] = row.pop("rate", None)
    return row | {"asked_relays": point.get("relays")}


def run_point(point: Point) -> Row:
    """The point's settings, its report's scalar fields, and a status: ok, refused or failed."""
    row, scenario = _asked(point), None
    try:
        scenario = Scenario(**point)
        row |= {key: value for key, value in scenario.settings().items() if key not in ("rate", *ONLY_FOR_PROCESSES)}
        report = simulate_quietly(scenario)
    except (RunError, SchemeError) as error:  # the point itself may be fine, so it is tried again next time
        return row | {"status": "failed", "failure": str(error)}
    except InputError as error:
        known = (
            {"snr_db": scenario.snr_db, "gamma": scenario.gamma, **refused_rates(scenario, error)} if scenario else {}
        )
        return row | known | {"status": "refused", "failure": str(error)}
    scalars = {key: value for key, value in report.to_dict().items() if key not in NOT_SCALAR}
    return row | scalars | {"status": "ok", "highest_power": max(report.tx_power.values())}


def _run_with(inputs: Inputs, point: Point) -> Row:
    try:
        with inputs.in_place(point) as here:
            row = run_point(here)
    except OSError as error:
        return _asked(point) | {"status": "failed", "failure": faults.ending(error)}
    for key, file in files_of(point).items():
        row |= {key: file, "failure": row["failure"] and row["failure"].replace(here[key], file)}
    return row


def run_packed(inputs: bytes, point: Point) -> Row:
    """In a worker."""
    return _run_with(cloudpickle.loads(inputs), point)


def _follow_parent() -> None:
    """A worker does not outlive its parent."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _plain_births() -> Iterator[None]:
    """Workers born meanwhile ignore Ctrl-C, and do not run the user's script again."""
    main, mask = sys.modules["__main__"], signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _locally(points: list[Point], inputs: Inputs, workers: int) -> Results:
    if workers == 1:
        yield from ((point, _run_with(inputs, point)) for point in points)
        return
    packed, others = inputs.packed(points), set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        with _plain_births():
            futures = {pool.submit(run_packed, packed, point): point for point in points}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenExecutor:
        raise RunError("a worker process died; run the same command again to go on") from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown(cancel_futures=True)


def read_workers(text: Any) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return cores if text is None else read_setting("--workers", values.whole(1, 256), text)


def run_points(points: list[Point], journal: Journal, workers: int, scheduler: str | None = None) -> list[Row]:
    """Run the points that the journal lacks, and return all their rows in order. Failed ones are tried again."""
    inputs = journal.inputs
    for point in points:
        if not journal.get(point) and inputs.lacks_file(point):
            journal.add(point, run_point(point))
    missing = [point for point in points if (journal.get(point) or {}).get("status") not in ("ok", "refused")]
    if missing:
        results = (
            cluster.run(missing, inputs, scheduler)
            if scheduler
            else _locally(missing, inputs, min(workers, len(missing)))
        )
        pace = 0.1 if sys.stderr.isatty() or "ipykernel" in sys.modules else 10
        bar = tqdm(
            total=len(points),
            initial=len(points) - len(missing),
            unit=" points",
            mininterval=pace,
            delay=pace,
        )
        with closing(results), bar:
            for point, row in results:
                journal.add(point, row)
                bar.update()
    return finished(points, journal)


def finished(points: list[Point], journal: Journal) -> list[Row]:
    return [row for point in points if (row := journal.get(point))]
