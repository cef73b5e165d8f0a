"""Whether the past matters: random scripts of events at K = 3 and 25 dB, each against a fresh run on its final air."""

import math
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measuring import show
from benchmarks.real_air import REAL
from twinhop import Scenario
from twinhop.engine.configuration import make_plan
from twinhop.engine.dispatcher import Dispatcher
from twinhop.engine.simulation import Loop
from twinhop.engine.traffic import RandomMessages

SCRIPTS, FIRST_SLOT = 100, 100
SOON, LATE, SPAN = 48, 150, 48  # slots: after the script's end, and over which a rate is measured
KINDS = ("step", "ramp", "noise burst", "outage")
Event = dict[str, Any]


class Script(NamedTuple):
    kinds: list[str]
    events: list[Event]
    end: int  # the slot from which the air is still again

    @property
    def final_air(self) -> list[Event]:
        gains = {event["link"]: event["gain_db"] for event in self.events if "link" in event}
        return [{"slot": 1, "link": link, "gain_db": gain_db} for link, gain_db in gains.items()]


def random_script(number: int, stages: int) -> Script:
    """One to three changes, which may overlap."""
    draws = np.random.default_rng([27, number])
    paths = [["source", *(f"relay{k}{side}" for k in range(1, stages + 1)), "destination"] for side in "ab"]
    links = [f"{path[k]}:{path[k + 1]}" for path in paths for k in range(stages + 1)]
    links += [f"relay{k}a:relay{k}b" for k in range(1, stages + 1)]
    relays = [name for path in paths for name in path[1:-1]]
    kinds, events, slot, end = draws.choice(KINDS, draws.integers(1, 4)).tolist(), [], FIRST_SLOT, 0
    for kind in kinds:
        slot, length = slot + int(draws.integers(1, 48)), 0 if kind == "step" else int(draws.integers(4, 100))
        if kind in ("step", "ramp"):
            gain_db = round(float(draws.choice([-1, 1])) * math.exp(draws.uniform(math.log(0.3), math.log(10))), 1)
            events.append({"slot": slot, "link": str(draws.choice(links)), "gain_db": gain_db, "over": length})
        elif kind == "noise burst":
            radio, noise_db = str(draws.choice([*relays, "destination"])), int(draws.integers(3, 30))
            events += [
                {"slot": at, "radio": radio, "noise_db": db} for at, db in ((slot, noise_db), (slot + length, 0))
            ]
        else:
            radio = str(draws.choice(relays))
            events += [{"slot": at, "radio": radio, "off": off} for at, off in ((slot, True), (slot + length, False))]
        end = max(end, slot + length)
    return Script(kinds, sorted(events, key=lambda event: event["slot"]), end)


class Recovery(NamedTuple):
    soon: float
    late: float
    """The delivered rate over that of the fresh run."""
    lost: int


def _delivered(scenario: Scenario, slots: int) -> tuple[list[int], int]:
    """The bytes that arrive in each slot, and the messages lost."""
    plan, delivered = make_plan(scenario), []
    loop, dispatcher = Loop(scenario, plan), Dispatcher(scenario, plan, RandomMessages(slots, 0))
    for slot, payload in dispatcher.grants(through=slots):
        before = dispatcher.bytes_delivered
        dispatcher.deliver(loop.follow(dispatcher, slot, payload))
        delivered.append(dispatcher.bytes_delivered - before)
    return delivered, len(dispatcher.lost)


def recovery(scenario: Scenario, script: Script) -> Recovery:
    fresh = sum(_delivered(scenario.replace(events=script.final_air), FIRST_SLOT + SPAN)[0][-SPAN:])
    delivered, lost = _delivered(scenario.replace(events=script.events), script.end + LATE + SPAN)
    soon, late = (sum(delivered[script.end + wait :][:SPAN]) / fresh for wait in (SOON, LATE))
    return Recovery(soon, late, lost)


def main(options: Namespace) -> None:
    scripts = [random_script(number, REAL.stages) for number in range(SCRIPTS)]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        found = list(pool.map(recovery, [REAL.replace(seed=seed) for seed in range(SCRIPTS)], scripts))
    for number, (script, each) in enumerate(zip(scripts, found, strict=True)):
        if min(each.soon, each.late) < 0.9:
            print(f"script {number}: {each.soon:.2f}, then {each.late:.2f}", script.events)
    show(f"scripts within 10% after {SOON} slots", sum(each.soon >= 0.9 for each in found), least=95)
    show(f"scripts within 10% after {LATE} slots", sum(each.late >= 0.9 for each in found), least=SCRIPTS)
    show("the least ratio then", min(each.late for each in found))
    for kind in KINDS:
        lost = [each.lost for script, each in zip(scripts, found, strict=True) if script.kinds == [kind]]
        show(f"the median loss to one {kind}, of {sorted(lost)}", median(lost), most=15)
