"""20,000 slots of `auto` at K = 3, with crystals that are off by up to 2 ppm."""

from argparse import Namespace

from benchmarks.measuring import show
from benchmarks.real_air import REAL
from twinhop.engine.configuration import make_plan
from twinhop.engine.dispatcher import Dispatcher
from twinhop.engine.simulation import run_in_process
from twinhop.engine.traffic import RandomMessages

SLOTS, PART = 20_000, 2_000


def main(options: Namespace) -> None:
    scenario = REAL.replace(offset_ppm=2, messages=SLOTS)
    plan, totals = make_plan(scenario), {}
    dispatcher = Dispatcher(scenario, plan, RandomMessages(SLOTS, 0))

    def note(_: object) -> None:
        if dispatcher.arrived % PART == 0 or dispatcher.messages == 0:
            totals[dispatcher.arrived // PART] = dispatcher.arrived, dispatcher.bytes_delivered, len(dispatcher.lost)

    report = run_in_process(scenario, plan, dispatcher, "", note)
    parts = [[end - start for start, end in zip(totals[n], totals[n + 1], strict=True)] for n in range(SLOTS // PART)]
    rates = [8 * delivered / (slots * plan.slot_samples) for slots, delivered, _ in parts]
    print(
        f"in each {PART} slots:", *(f"{rate:.2f} ({lost} lost)" for rate, (*_, lost) in zip(rates, parts, strict=True))
    )
    print(report.note)
    show("the last part's delivered rate over the first's", rates[-1] / rates[0], least=0.98)
    show("loss in %", 100 * report.loss, most=1)
    show("wrong messages", report.messages_wrong, most=0)
