"""A sweep's points on a Dask cluster. Only the workers need Twinhop."""

import importlib.metadata
import operator
import pkgutil
import sys
from collections.abc import Generator
from contextlib import suppress
from typing import Any

from twinhop.errors import InputError, RunError
from twinhop.study.inputs import Inputs, Point
from twinhop.study.journal import Row
from twinhop.version import VERSION


def _explain(client: Any, scheduler: str, problem: str) -> RunError:
    """Name the machine that is at fault, if asking them shows it."""
    if client.status != "running":
        return RunError(f"lost the Dask scheduler at {scheduler}; run the same command again to go on")
    with suppress(Exception):
        for worker, found in client.run(importlib.metadata.version, "twinhop", on_error="return").items():
            if found != VERSION:
                has = f"Twinhop {found}" if isinstance(found, str) else "no Twinhop"
                return RunError(f"the Dask worker at {worker} has {has}; it needs {VERSION}")
    return RunError(f"the Dask cluster of the scheduler at {scheduler} could not run a point: {problem}")


def run(points: list[Point], inputs: Inputs, scheduler: str) -> Generator[tuple[Point, Row], None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'twinhop[dask]'") from None
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        packed = client.submit(bytes, inputs.packed(points), pure=False)  # so that it travels once
        if not client.nthreads():
            print(f"twinhop: waiting for workers to join {scheduler}", file=sys.stderr)
        # The scheduler unpacks what it is sent, so our function goes by name, and a worker looks it up.
        run_point = client.submit(pkgutil.resolve_name, "twinhop.study.runner:run_packed", pure=False)
        futures = {client.submit(operator.call, run_point, packed, point, pure=False): point for point in points}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                row = future.result()
            except (Exception, distributed.CancelledError) as error:
                raise _explain(client, scheduler, repr(error)) from None
            if row["version"] != VERSION:
                raise _explain(client, scheduler, f"a worker has Twinhop {row['version']}, not {VERSION}")
            yield futures[future], row
