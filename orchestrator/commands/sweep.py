"""`twinhop sweep`."""

import argparse
import json

from orchestrator import options
from twinhop.errors import RunError
from twinhop.settings import values
from twinhop.settings.keys import SETTINGS, read_settings
from twinhop.settings.overrides import overridden
from twinhop.settings.scenario_file import SWEEP
from twinhop.settings.values import read_setting
from twinhop.study.grid import AXES, DRAW_KEYS, NOT_IN_SWEEPS, make_grid
from twinhop.study.study import counts
from twinhop.study.sweeping import failure, run_grid


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Options take lists, as in --snr-db 10,20 or --gamma 0:2:0.25. Run it again to resume."
    options.add_scenario(parser, without=(*NOT_IN_SWEEPS, "relays"))
    parser.add_argument(
        "--relays",
        dest="chains",
        action="append",
        metavar="LIST",
        help=f"{SETTINGS['relays'].metadata['help']}; repeat it to compare several chains",
    )
    parser.add_argument("--gamma2", metavar="LOW:HIGH", help="draw gamma squared uniformly from this range")
    parser.add_argument("--draws", metavar="N", help="how many such draws (default 10)")
    parser.add_argument("--workers", metavar="N", help="local processes (default one a core)")
    parser.add_argument("--scheduler", metavar="URL", help="run the points on this Dask cluster instead")
    parser.add_argument("--out", metavar="DIR", help="for results.csv, the plots and report.html (default sweep)")
    parser.add_argument("--json", action="store_true", default=None, help="print the rows as JSON")
    parser.add_argument("--in-process", action="store_true", help="accepted; each point always runs in one process")


def execute(arguments: argparse.Namespace) -> None:
    in_file, flags = read_settings(arguments.file) if arguments.file else {}, options.flags(arguments)
    flags |= {key: value for key in DRAW_KEYS if (value := getattr(arguments, key)) is not None}
    listed = {key: flags.pop(key) for key in (*AXES, *DRAW_KEYS) if key in flags}
    lists = in_file.pop(SWEEP, {})
    if chains := arguments.chains:
        lists.pop("relays", None)
        if len(chains) == 1:
            flags["relays"] = chains[0]
        else:
            listed["relays"] = [chain.split(",") for chain in chains]
    if {"gamma", "gamma2"} & listed.keys() or "gammas" in flags:
        lists = {key: value for key, value in lists.items() if key not in ("gamma", *DRAW_KEYS)}
    settings = overridden(in_file, flags)
    grid = make_grid({key: value for key, value in settings.items() if key in SETTINGS}, lists | listed)
    options.warn_of_process_flags(arguments, "each point runs in one process", "pace")
    out = read_setting("out", values.path, settings.get("out", "sweep"))
    rows = run_grid(
        grid, out, arguments.workers, arguments.scheduler, [arguments.file.resolve()] if arguments.file else []
    )
    print(
        json.dumps(rows) if settings.get("json") else f"{len(rows)} points ({counts(rows)}): see {out / 'report.html'}"
    )
    if problem := failure(rows):
        raise RunError(problem)
