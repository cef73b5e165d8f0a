"""The largest resident size of a radio while a 10 MB and a 100 MB file cross three stages.

The radios are started one by one here, as on separate hosts. Those of `twinhop run` share most pages.
"""

import asyncio
import os
import tempfile
from argparse import Namespace
from asyncio.subprocess import DEVNULL
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.measuring import show
from orchestrator.broker import embedded_broker
from twinhop.host import children
from twinhop.model.schedule import pairs


def random_file(path: Path, megabytes: float) -> Path:
    with path.open("wb") as file:
        for _ in range(round(10 * megabytes)):
            file.write(os.urandom(10**5))
    return path


async def _peaks(sent: Path) -> dict[str, float]:
    commands = {name: ["nodes", name, "--quiet"] for name in pairs(3).positions}
    commands["channel"] = ["channel", "--quiet"]
    commands["orchestrator"] = ["orchestrator", "orchestrate", f"--send={sent}", f"--receive={sent}.got"]
    async with embedded_broker() as broker:
        processes, peaks = {}, dict.fromkeys(commands, 0.0)
        for name, words in commands.items():
            command = children.command(*words, f"--broker={broker.address}", "--run-id=memory")
            processes[name] = await asyncio.create_subprocess_exec(*command, stdout=DEVNULL, stderr=DEVNULL)
        while any(process.returncode is None for process in processes.values()):
            for name, process in processes.items():
                with suppress(psutil.NoSuchProcess):
                    peaks[name] = max(peaks[name], psutil.Process(process.pid).memory_info().rss / 1e6)
            await asyncio.sleep(0.2)
    assert processes["orchestrator"].returncode == 0
    return peaks


def main(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (asyncio.run(_peaks(random_file(Path(folder, "sent"), size))) for size in (10, 100))
    print("MB with the 100 MB file", {name: round(size) for name, size in large.items()})
    show("the largest radio, in MB", max(large[name] for name in pairs(3).positions))
    show("the most that any process grew from 10 to 100 MB", max(large[name] / small[name] for name in large), most=1.1)
