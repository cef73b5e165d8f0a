"""`twinhop site`."""

import argparse
import json
import logging
import os
import shlex
from pathlib import Path
from typing import Any

from orchestrator import options
from twinhop.air.places import Places
from twinhop.errors import InputError
from twinhop.host import outputs
from twinhop.host.files import prepare_folder, write_whole
from twinhop.pages.site_page import render
from twinhop.settings import site, values
from twinhop.settings.keys import SETTINGS
from twinhop.settings.scenario_file import to_toml
from twinhop.settings.values import read_setting
from twinhop.site.geojson import as_geojson
from twinhop.study.site_plan import SitePlan, SitePlanner

log = logging.getLogger(__name__)
_OF_A_CHAIN = (*site.DERIVED, *site.REPLACED, "scheme", "relays", "air")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--from", dest="source", metavar="PLACE", help="where the source stands")
    parser.add_argument("--to", dest="destination", metavar="PLACE", help="and the destination")
    parser.add_argument("-o", "--output", metavar="FILE", type=Path, help="write the best chain of pairs as a scenario")
    parser.add_argument(
        "--out", metavar="DIR", help="keep site.html, site.json and, if the places have degrees, site.geojson here"
    )
    parser.add_argument("--json", action="store_true", default=None, help="print only the plan, as JSON")
    options.add_scenario(parser, without=_OF_A_CHAIN)


def _files(settings: dict[str, Any]) -> dict[str, Path]:
    return {key: read_setting(key, values.path, file) for key, file in site.files_of(settings).items()}


def _check_outputs(arguments: argparse.Namespace, out: Path | None, settings: dict[str, Any]) -> None:
    inputs = [file.resolve() for file in (arguments.file, *_files(settings).values()) if file]
    if arguments.output and arguments.output.resolve() in inputs:
        raise InputError(f"-o would overwrite {arguments.output}, which this command reads")
    if out:
        outputs.refuse_to_overwrite(out, outputs.SITE)


def _places_to_map(planner: SitePlanner, out: Path, settings: dict[str, Any]) -> Places | None:
    """None if they have no degrees. Raises InputError if their map cannot be written."""
    places, file = planner.model.site.places, out / "site.geojson"
    if not places or places.degrees is None:
        return None
    if file.resolve() == _files(settings)["places"].resolve():
        raise InputError(f"--out would overwrite {file}, which this command reads")
    outputs.refuse_to_overwrite(out, [outputs.SITE_MAP])
    return places


def _write_folder(plan: SitePlan, planner: SitePlanner, places: Places | None, out: Path) -> None:
    write_whole(out / "site.json", plan.to_json() + "\n")
    write_whole(out / "site.html", render(plan, planner.model))
    if places:
        write_whole(out / "site.geojson", as_geojson(plan, places))
    else:
        outputs.clear(out, [outputs.SITE_MAP])


def _how_to_run(plan: SitePlan, file: Path) -> str:
    """The ordinary route, if that is the better of the two that can be run."""
    if plan.half_duplex_rate <= plan.rate:
        return ""
    route = json.dumps(plan.half_duplex_route, ensure_ascii=False)
    return f"; for the ordinary route: {shlex.join(['twinhop', 'run', str(file), '--route', route])}"


def _write_scenario(plan: SitePlan, file: Path) -> None:
    """Tables in the file's folder or below it are named from there, so that the folder can be moved."""
    try:
        plan.scenario()
    except InputError as error:
        raise InputError(f"{file} was not written: {error}") from None
    folder = Path(os.path.abspath(file)).parent
    nearby = {key: path for key, path in _files(plan.settings).items() if path.is_relative_to(folder)}
    relative = {key: f"./{path.relative_to(folder)}" for key, path in nearby.items()}
    prepare_folder(folder)
    write_whole(file, to_toml({"scheme": "auto", "route": plan.route} | plan.settings | relative))
    if plan.rate <= (plan.best_half_duplex_rate or 0):
        log.warning("%s holds the chain of pairs, although pairs do not pay here%s", file, _how_to_run(plan, file))


def execute(arguments: argparse.Namespace) -> None:
    given = options.settings(arguments)
    if (arguments.source or arguments.destination) and not arguments.route and (route := given.pop("route", None)):
        given.pop("reuse", None)
        arguments.source, arguments.destination = arguments.source or route[0], arguments.destination or route[-1]
    out = read_setting("out", values.path, given["out"]) if "out" in given else None
    _check_outputs(arguments, out, given)
    planner = SitePlanner({key: value for key, value in given.items() if key in SETTINGS})
    places = _places_to_map(planner, out, given) if out else None
    if out:
        prepare_folder(out)
    plan = planner.plan(arguments.source, arguments.destination)
    print(plan.to_json() if given.get("json") else plan, flush=True)
    if out:
        _write_folder(plan, planner, places, out)
    if arguments.output:
        _write_scenario(plan, arguments.output)
