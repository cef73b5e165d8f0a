"""What `twinhop site` predicts against what its routes deliver: on 36 random sites, and on each table of `--street`."""

import tempfile
from argparse import Namespace
from pathlib import Path
from statistics import median

from benchmarks.measuring import show, simulate_all
from benchmarks.random_sites import DESTINATION, KINDS, SOURCE, random_site
from twinhop import Report, SitePlan, plan_site
from twinhop.results.summary import route_in_words

SITES, MESSAGES, STREET_SEEDS = 36, 200, 5
_LEAST_RATE = 0.3  # below it a route is of no use, and a small error is a large share
_POWERS_DBM = (0, 10, 23)


def _lost(reports: list[Report]) -> float:
    return 100 * sum(each.messages_lost for each in reports) / sum(each.messages_sent for each in reports)


def _on_the_street(links: Path) -> None:
    for dbm in _POWERS_DBM:
        plan = plan_site("west", "east", links=links, power_dbm=dbm)
        best = route_in_words(plan.best_half_duplex_route or ())
        print(f"{links.name} at {dbm} dBm: the best half duplex carries {plan.best_half_duplex_rate:.2f} over {best}")
        ways = (plan.scenario, max(plan.rate, plan.fallback_rate)), (plan.half_duplex_scenario, plan.half_duplex_rate)
        for scenario, predicted in ways:
            reports = simulate_all([scenario(seed=seed, messages=400) for seed in range(STREET_SEEDS)])
            rates = [report.delivered_rate for report in reports]
            print(
                f"{dbm} dBm, {route_in_words(reports[0].route)}, {reports[0].relays}: predicted {predicted:.2f},",
                end=" ",
            )
            print(f"delivered {median(rates):.2f} ({min(rates):.2f} to {max(rates):.2f}), {_lost(reports):.2f}% lost")
            show("  over the best half duplex", median(rates) / plan.best_half_duplex_rate)
            show(
                "  the prediction's largest error in %", max(100 * abs(predicted / each - 1) for each in rates), most=15
            )
            show("  the highest loss in %", 100 * max(report.loss for report in reports), most=3)


def _compare(name: str, predicted: list[float], reports: list[Report]) -> None:
    for rate, report in zip(predicted, reports, strict=True):
        kinds = f"reuse {report.reuse}" if report.reuse else f"{report.scheme} {' '.join(report.relays or ())}"
        print(f"    K = {report.stages}, {kinds}: {rate:.2f} predicted, {report.delivered_rate:.2f} delivered")
    ratios = [report.delivered_rate / rate for rate, report in zip(predicted, reports, strict=True)]
    near = sum(abs(1 / ratio - 1) <= 0.15 for ratio in ratios)
    print(f"{name}: delivered over predicted {median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f});", end=" ")
    print(f"{near} of {len(ratios)} within 15%; {_lost(reports):.2f}% lost")
    show("  wrong messages", sum(report.messages_wrong for report in reports), most=0)


def _on_random_sites(kind: str, plans: list[SitePlan]) -> None:
    paired = [plan for plan in plans if plan.rate > _LEAST_RATE]
    reports = simulate_all([plan.scenario(messages=MESSAGES, seed=seed) for seed, plan in enumerate(paired)])
    _compare(f"{kind}, pairs", [max(plan.rate, plan.fallback_rate) for plan in paired], reports)
    plain = [plan for plan in plans if plan.half_duplex_rate > _LEAST_RATE]
    reports = simulate_all(
        [plan.half_duplex_scenario(messages=MESSAGES // 2, seed=seed) for seed, plan in enumerate(plain)]
    )
    _compare(f"{kind}, ordinary", [plan.half_duplex_rate for plan in plain], reports)


def main(options: Namespace) -> None:
    for links in options.street or ():
        _on_the_street(links)
    with tempfile.TemporaryDirectory() as folder:
        for first, kind in enumerate(KINDS):
            sites = [random_site(Path(folder), number, 8 + number % 13, kind) for number in range(first, SITES, 3)]
            _on_random_sites(kind, [plan_site(SOURCE, DESTINATION, **settings) for settings in sites])
