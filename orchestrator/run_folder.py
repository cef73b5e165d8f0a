"""The folders of `--out` and `--record`: claimed for one run, cleared of the run before, and written."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from twinhop.engine.dispatcher import Dispatcher
from twinhop.engine.scenario import Scenario
from twinhop.errors import InputError, RunError
from twinhop.host import outputs
from twinhop.host.claims import Claim
from twinhop.host.faults import blame
from twinhop.host.files import Reserve, prepare_folder, write_whole
from twinhop.model.events import Event
from twinhop.results.report import Report
from twinhop.settings.scenario_file import to_toml

_ROOM_FOR_REPORTS = 1 << 19
_CHECKPOINT_EVERY = 10  # seconds
_UNFINISHED = "the run had not ended when this was written"


def refuse_clashes(scenario: Scenario, out: Path | None) -> None:
    for file in filter(None, (scenario.send, scenario.receive)):
        for flag, folder in (("--out", out), ("--record", scenario.record)):
            inside = folder and file.resolve().is_relative_to(folder.resolve())
            if (
                folder
                and inside
                and outputs.is_named(file.resolve().relative_to(folder.resolve()).as_posix(), outputs.RUN)
            ):
                raise InputError(f"{file} would be overwritten by the files of {flag}")


def _repeats(file: Path, scenario: Scenario) -> bool:
    with suppress(InputError):
        return file.is_file() and Scenario.load(file) == scenario
    return False


def claim_folders(stack: ExitStack, scenario: Scenario, out: Path | None, record: Path | None, token: str) -> None:
    """Nothing is removed until both folders have proved usable. A scenario.toml that repeats this run stays."""
    written = {folder.resolve(): list[outputs.Kind]() for folder in (out, record) if folder}
    spare = [(out / "scenario.toml").resolve()] if out and _repeats(out / "scenario.toml", scenario) else []
    if out:
        written[out.resolve()] += [*outputs.REPORTS, *([] if spare else [outputs.SCENARIO])]
    if record:
        written[record.resolve()] += outputs.RECORDINGS
    for folder, kinds in written.items():
        stack.enter_context(closing(Claim(folder, "run", token)))
        outputs.refuse_sweep_folder(folder)
        outputs.refuse_to_overwrite(folder, kinds, scenario.stages)
    for folder in written:
        outputs.clear(folder, outputs.RUN, spare)


class OutFolder:
    def __init__(self, path: Path, scenario: Scenario) -> None:
        self._path, self._scenario = path, scenario
        self.logs = path / "logs"
        prepare_folder(self.logs)
        self._settings, self._saved_as, self._is_saved = scenario.settings(), path / "scenario.toml", True
        if not self._saved_as.exists():
            write_whole(self._saved_as, to_toml(self._settings))
        elif not outputs.ours(path, [outputs.SCENARIO]):  # the user's own stays as it is
            self._saved_as = path / "scenario.steered.toml"
        self._reserve = Reserve(path)
        try:
            self._reserve.grow_to(_ROOM_FOR_REPORTS)
        except OSError as error:
            self.close()
            raise blame(f"cannot write to the folder {path}", error) from None
        self._next_checkpoint = time.monotonic() + _CHECKPOINT_EVERY

    def keep_events(self, events: Sequence[Event]) -> None:
        """So that the saved scenario repeats the run. If the disk is full now, it is tried again at the end."""
        self._settings["events"], self._is_saved = [event.written() for event in events], False
        with suppress(OSError, RunError, InputError):
            self._save_scenario()

    def _save_scenario(self) -> None:
        write_whole(self._saved_as, to_toml(self._settings))
        self._is_saved = True

    def checkpoint(self, report: Callable[[str], Report]) -> None:
        """Now and then, for a run that is killed outright. It takes at most 1% of the time."""
        if (started := time.monotonic()) >= self._next_checkpoint:
            with suppress(OSError, RunError, InputError):
                write_whole(self._path / "report.partial.json", report(_UNFINISHED).to_json() + "\n")
            self._next_checkpoint = started + max(_CHECKPOINT_EVERY, 100 * (time.monotonic() - started))

    def keep(self, report: Report, dispatcher: Dispatcher) -> None:
        from twinhop.pages.run_page import render

        self.close()
        prepare_folder(self._path)  # in case it was removed during the run
        write_whole(self._path / "report.json", report.to_json() + "\n")
        (self._path / "report.partial.json").unlink(missing_ok=True)
        if not self._is_saved:
            self._save_scenario()
        scenario = (
            self._scenario.replace(events=self._settings["events"]) if "events" in self._settings else self._scenario
        )
        write_whole(self._path / "report.html", render(report, scenario, dispatcher))

    def close(self) -> None:
        self._reserve.close()
