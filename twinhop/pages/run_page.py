"""`report.html` for one run."""

import math
from collections import Counter
from collections.abc import Container

from twinhop.engine.dispatcher import Dispatcher
from twinhop.engine.scenario import Scenario, events_of
from twinhop.model.events import Script
from twinhop.pages import air_charts, fill
from twinhop.pages.chain_picture import chain_picture
from twinhop.pages.rate_chart import rate_chart
from twinhop.results import summary
from twinhop.results.report import Report
from twinhop.settings.scenario_file import to_toml

_SLOTS_SHOWN, _BARS = 14, 100


def _cell(scenario: Scenario, script: Script, sent: Container[int], name: str, slot: int) -> tuple[str, str]:
    schedule = scenario.schedule
    position = schedule.positions[name]
    if not script.is_on(name, slot):
        return "", "off"
    if schedule.listens(name, slot) and schedule.sends(position - 1, slot):
        return ("jam", "jam") if (name, slot) in scenario.jams else ("rx", "rx")
    origin = schedule.origin_sent(position, slot)
    return ("tx", f"tx {origin}") if origin in sent else ("", "·")


def render(report: Report, scenario: Scenario, dispatcher: Dispatcher) -> str:
    plan = dispatcher.first_carrying
    schedule, air, script = scenario.schedule, scenario.real_air or scenario.external_air, Script(events_of(scenario))
    slots = range(plan.first_origin, report.slots + 1)[:_SLOTS_SHOWN]
    sent = dispatcher.first_codewords
    span = max(1, math.ceil(report.slots / _BARS))
    losses = Counter((slot - 1) // span for slot in report.lost_slots)
    return fill(
        "run",
        title=summary.title(report),
        report=report,
        facts=summary.facts(report),
        rates=summary.rates(report),
        in_mbps=summary.in_mbps,
        receivers=[summary.receiver_name(report, receiver) for receiver in range(1, report.stages + 2)],
        responses=air_charts.response_charts(dispatcher.latest, air.sample_rate_hz)
        if air and not dispatcher.latest.is_sounding
        else [],
        history=air_charts.history_charts(dispatcher.feedback.history.samples if dispatcher.feedback else []),
        chain=chain_picture(report, scenario),
        over_time=rate_chart(report),
        slots=slots,
        timetable={name: [_cell(scenario, script, sent, name, slot) for slot in slots] for name in schedule.positions},
        span=span,
        losses=[losses[bar] for bar in range(math.ceil(report.slots / span))],
        scenario=to_toml(scenario.settings()),
    )
