"""A scenario from a file and flags. Each flag overrides the file's key of the same name."""

import argparse
import logging
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from twinhop.engine.scenario import Scenario
from twinhop.errors import InputError
from twinhop.settings import values
from twinhop.settings.keys import COMMAND_KEYS, SETTINGS, read_settings
from twinhop.settings.overrides import overridden
from twinhop.settings.route import read_pairs
from twinhop.settings.scenario_file import SWEEP
from twinhop.settings.values import read_setting

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    scenario: Scenario
    out: Path | None = None
    json: bool = False
    in_process: bool = False


def flag_of(key: str) -> str:
    return "--event" if key == "events" else f"--{key.replace('_', '-')}"


def add_scenario(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    parser.add_argument("file", nargs="?", type=Path, metavar="SCENARIO.toml", help="settings; flags override them")
    group = parser.add_argument_group("scenario")
    for key, field in SETTINGS.items():
        if key not in without:
            default = f" (default {field.default})" if field.default else ""
            group.add_argument(
                flag_of(key),
                dest=key,
                metavar=field.metadata["metavar"],
                help=field.metadata["help"] + default,
                action="append" if key in ("jam", "events", "blocked", "columns") else "store",
            )


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="keep report.json, report.html, the scenario and the logs here")
    parser.add_argument("--json", action="store_true", default=None, help="print only the report, as JSON")


def add_watch(parser: argparse.ArgumentParser, port: int, meaning: str) -> None:
    parser.add_argument("--watch", nargs="?", const=str(port), metavar="PORT", help=meaning)


def watch_port(arguments: argparse.Namespace, default: int) -> int | None:
    """Call it before `request`, since in `--watch chain.toml` the file has been taken for the port."""
    if arguments.watch is None:
        return None
    if not arguments.file and arguments.watch.lower().endswith(".toml"):
        arguments.file, arguments.watch = Path(arguments.watch), str(default)
    return read_setting("--watch", values.whole(min(default, 1), 65535), arguments.watch)


def flags(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {key: value for key in (*SETTINGS, *COMMAND_KEYS) if (value := getattr(arguments, key, None)) is not None}
    if "blocked" in given:
        given["blocked"] = [pair for text in given["blocked"] for pair in read_setting("blocked", read_pairs, text)]
    return given | ({"jam": ",".join(given["jam"])} if "jam" in given else {})


def warn_of_process_flags(arguments: argparse.Namespace, reason: str, *further: str) -> None:
    """For a command that starts no radios as processes."""
    for key in ("channels", "timeout", "absent_after", "broker_port", "run_id", *further):
        if getattr(arguments, key, None):
            log.warning("--%s has no effect, since %s", key.replace("_", "-"), reason)


def require_streams(scenario: Scenario) -> None:
    """For a command that starts the radios itself."""
    if scenario.external_air and not scenario.streams:
        raise InputError("air = external needs streams, such as ipc://out/streams or tcp://127.0.0.1:2000")


def settings(arguments: argparse.Namespace) -> dict[str, Any]:
    return overridden(read_settings(arguments.file) if arguments.file else {}, flags(arguments))


def request(arguments: argparse.Namespace) -> Request:
    given = settings(arguments)
    steering = {key: given.pop(key) for key in COMMAND_KEYS if key in given}
    if "out" in steering:
        steering["out"] = read_setting("out", values.path, steering["out"])
    given.pop(SWEEP, None)
    return Request(Scenario(**given), **steering)
