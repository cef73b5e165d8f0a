"""The time and memory of `twinhop site` with its page, for 40 and 200 places, and how soon it refuses 201."""

import json
import os
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from pathlib import Path

from benchmarks.measuring import show
from benchmarks.random_sites import DESTINATION, KINDS, SOURCE, random_site

_PATHS = 14  # of each link, which at 200 places is nearly the most rows that a table may have


def _site(folder: Path, places: int, kind: str) -> tuple[float, float, str]:
    """Seconds, MB, and what came of it."""
    flags = [
        f"--{key.replace('_', '-')}={value}" for key, value in random_site(folder, 0, places, kind, _PATHS).items()
    ]
    command = [sys.executable, "-m", "orchestrator", "site", "--from", SOURCE, "--to", DESTINATION, "--json", *flags]
    started = time.perf_counter()
    with subprocess.Popen([*command, f"--out={folder}"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as child:
        assert child.stdout
        output, (_, status, usage) = child.stdout.read().decode(), os.wait4(child.pid, 0)
    outcome = output.strip() if status else json.loads(output[output.index("{") :])["verdict"]  # after any warnings
    return time.perf_counter() - started, usage.ru_maxrss / 1000, outcome


def main(options: Namespace) -> None:
    for places, most_seconds in ((40, 60), (200, 600), (201, 10)):
        for kind in KINDS:
            with tempfile.TemporaryDirectory() as folder:
                seconds, megabytes, outcome = _site(Path(folder), places, kind)
            print(f"{places} places as {kind}: {outcome}")
            show("  seconds", seconds, most=most_seconds)
            show("  MB", megabytes, most=1000)
