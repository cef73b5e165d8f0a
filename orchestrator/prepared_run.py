"""What `run`, `orchestrate` and `tunnel` share: checks first, then the plan, progress and the outputs."""

import logging
import math
import secrets
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, redirect_stdout
from typing import Never, TextIO

from tqdm import tqdm

from orchestrator import run_folder
from orchestrator.options import Request
from twinhop.air.limits import measured_responses
from twinhop.engine.bulletins import Bulletin
from twinhop.engine.config_warnings import warn_of_settings
from twinhop.engine.configuration import make_plan
from twinhop.engine.dispatcher import Dispatcher
from twinhop.engine.refusals import with_remedies
from twinhop.engine.scenario import Scenario
from twinhop.engine.traffic import Traffic, open_traffic
from twinhop.errors import InputError, RunError
from twinhop.host import console, faults, interrupts, streams, typed_json
from twinhop.host.files import prepare_folder
from twinhop.kernels import cache, randomness
from twinhop.lattice.fitting import load_kernels_for
from twinhop.model.events import Event
from twinhop.model.plan import Plan
from twinhop.model.route import radios_of
from twinhop.net.channel_messages import descriptors
from twinhop.results.report import Report
from twinhop.results.summary import summary

log = logging.getLogger(__name__)


def plan_aloud(scenario: Scenario, quiet: bool = False, planner: Callable[[Scenario], Plan] = make_plan) -> Plan:
    """Say what is going on, every few seconds, if it takes long."""
    done = threading.Event()

    def narrate() -> None:
        waited = 0
        while not quiet and not done.wait(2):
            waited += 2
            what = "planning; this start also compiles the kernels" if cache.compiling.is_set() else "planning"
            print(f"twinhop: {what} ({waited} s)", file=sys.stderr)

    (narrator := threading.Thread(target=narrate, daemon=True)).start()
    try:
        with redirect_stdout(sys.stderr):  # whatever a user's scheme prints
            randomness.load_kernels()
            if scenario.real_air:
                measured_responses(scenario.real_air)  # a bad file is refused before anything starts
            if scenario.air != "ideal":
                load_kernels_for(scenario.block)
            return planner(scenario)
    finally:
        done.set()
        narrator.join()


class PreparedRun:
    def __init__(self, request: Request, plan: Plan, traffic: Traffic, events: bool, results: TextIO) -> None:
        self.scenario, self.plan = request.scenario, plan
        self._request, self._events, self._results = request, events, results
        self.token = secrets.token_hex(8)
        """It names this run in frames, and in claims on folders."""
        self.dispatcher = Dispatcher(self.scenario, plan, traffic)
        self.out: run_folder.OutFolder | None = None
        self._next_event = 0.0
        self.events_pause = 0.0
        """Seconds between two events that tell the slot. Each wakes their reader."""
        self.starts_paused = self._has_drawn_bar = False
        self._bar: tqdm[Never] | None = None

    def note_event(self, event: Event) -> None:
        """One that came while the chain ran."""
        log.info("from slot %d: %s", event.slot, event.in_words(radios_of(self.scenario.route)))
        if self.out:
            self.out.keep_events(self.dispatcher.script.through(math.inf))

    def tell(self, event: Bulletin) -> None:
        if self._events:
            self._results.flush()
            self._results.buffer.write(typed_json.encode(event) + b"\n")
            self._results.flush()

    def on_slot(self, report: Callable[[str], Report]) -> None:
        tally = self.dispatcher
        if (now := time.monotonic()) >= self._next_event:
            self._next_event = now + self.events_pause
            self.tell(Bulletin(slot=tally.arrived))
        if self._events and streams.output_error():
            raise RunError("the program that started this run has gone")
        if self.out:
            self.out.checkpoint(report)
        if self._bar is None:
            pace = 0.1 if sys.stderr.isatty() else 10  # a log gets a line now and then
            self._bar = tqdm(
                total=tally.expected_messages,
                unit=" messages",
                leave=False,
                mininterval=pace,
                delay=pace,
                disable=self._events,
            )
        self._bar.set_postfix_str(f"{len(tally.lost)} lost", refresh=False)
        done = tally.messages - (len(tally.lost) if self.scenario.send else 0)
        self._has_drawn_bar |= bool(self._bar.update(done - self._bar.n))

    def make_room(self, record: logging.LogRecord) -> bool:
        """A filter for the log, which takes the progress bar off the line that a warning is about to use."""
        if record.levelno >= logging.WARNING and self._bar is not None and self._has_drawn_bar:
            self._bar.clear()
        return True

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def keep(self, report: Report) -> None:
        """Whichever of the folder and standard output fails, the other still gets the report."""
        try:
            with interrupts.held():
                if self.out:
                    self.out.keep(report, self.dispatcher)
        except (InputError, OSError) as error:
            raise RunError(f"cannot keep the report: {faults.ending(error)}") from None
        finally:
            self.close()
            self.tell(Bulletin(report=report))
            if not self._events:
                print(report.to_json() if self._request.json else summary(report), file=self._results, flush=True)


@contextmanager
def prepare_run(
    request: Request, events: bool = False, traffic: Callable[[Scenario], Traffic] = open_traffic, local: bool = True
) -> Iterator[PreparedRun]:
    """Inside, standard output belongs to the results: whatever a user's scheme prints goes to standard error.

    Unless the run is `local`, the folder of the recordings is on the channel's host.
    """
    scenario, out, results = request.scenario, request.out, sys.stdout
    if not request.in_process:
        radios = 2 * scenario.stages + 2 if local or scenario.external_air else 2
        needed = descriptors(radios + 2 * (scenario.channels - 1), radios * (local and bool(scenario.record)))
        faults.require_descriptors(needed, "a run as processes")
    run_folder.refuse_clashes(scenario, out)
    if out and scenario.receive and scenario.receive.parent == out:
        prepare_folder(out)
    with with_remedies(scenario), ExitStack() as stack:
        opened = stack.enter_context(closing(traffic(scenario)))
        run = stack.enter_context(closing(PreparedRun(request, plan_aloud(scenario, events), opened, events, results)))
        run_folder.claim_folders(stack, scenario, out, scenario.record if local else None, run.token)
        for handler in logging.getLogger("orchestrator").handlers:
            handler.addFilter(run.make_room)
        if out:
            run.out = stack.enter_context(closing(run_folder.OutFolder(out, scenario)))
            console.start_log("orchestrator", run.out.logs / "orchestrator.log")
        if not events:  # the caller has
            warn_of_settings(scenario)
        with redirect_stdout(sys.stderr):
            yield run
