"""An earlier Twinhop beside the checkout, as a baseline. It comes from git, and uses the same dependencies."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

LAST_RELEASE = "9dd74da"


@contextmanager
def checkout(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


@contextmanager
def simulator(folder: Path) -> Iterator[Callable[[dict[str, Any]], dict[str, Any]]]:
    """A process that stays warm, and turns settings into reports with the Twinhop in that folder.

    Each report also has its `cpu_seconds`.
    """
    program = (
        "import json, sys, time, twinhop\nfor line in sys.stdin:\n"
        "    started, report = time.process_time(), twinhop.simulate(twinhop.Scenario(**json.loads(line)))\n"
        "    print(json.dumps(report.to_dict() | {'cpu_seconds': time.process_time() - started}), flush=True)"
    )
    command, variables = [sys.executable, "-P", "-c", program], os.environ | {"PYTHONPATH": str(folder)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=variables) as process:

        def simulate(settings: dict[str, Any]) -> dict[str, Any]:
            assert process.stdin and process.stdout
            print(json.dumps(settings), file=process.stdin, flush=True)
            return dict(json.loads(process.stdout.readline()))

        yield simulate
