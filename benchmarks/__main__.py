"""usage: python -m benchmarks [NAME ...]"""

import argparse
import importlib
import os
import platform
from pathlib import Path

import llvmlite.binding

from benchmarks.released import LAST_RELEASE

NAMES = (
    "channel",
    "chain",
    "shards",
    "memory",
    "startup",
    "effort",
    "sionna",
    "tunnel",
    "soak",
    "gaps",
    "floor",
    "mixing",
    "platforms",
    "best_half_duplex",
    "harder_air",
    "moving_air",
    "random_air",
    "recovery",
    "margins",
    "long_run",
    "real_speed",
    "digests",
    "burst",
    "streams",
    "front_end",
    "failover",
    "live_page",
    "site_search",
    "site_runs",
    "site_size",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; by default all")
    parser.add_argument("--sionna-python", help="a Python that can import sionna")
    parser.add_argument("--gnuradio-python", default="/usr/bin/python3", help="a Python with gnuradio and zmq")
    parser.add_argument("--figures", type=Path, default=Path("out"), help="the folder for figures (default out)")
    parser.add_argument("--responses", type=Path, help="a CSV file of measured impulse responses")
    parser.add_argument(
        "--street", type=Path, action="append", help="a link table with the places west and east; repeatable"
    )
    parser.add_argument("--against", default=LAST_RELEASE, help="the commit that real_speed and digests compare with")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"no benchmark is called {min(unknown)}")
    print(f"{os.cpu_count()} cores, {llvmlite.binding.get_host_cpu_name()}, Python {platform.python_version()}")
    for name in options.names or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {name}: {str(module.__doc__).splitlines()[0]}", flush=True)
        module.main(options)


if __name__ == "__main__":
    main()
