"""The route search against trying every route, on 100 random sites of 6 to 10 places."""

import tempfile
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.measuring import show
from benchmarks.random_sites import DESTINATION, KINDS, SOURCE, best_of_all, random_site
from twinhop.site.best_half_duplex import SharedTime
from twinhop.site.duplex_modes import FullDuplex, Ordinary, Pairs
from twinhop.site.search import best_route
from twinhop.study.site_plan import SitePlanner

SITES = 100


def _shares(number: int) -> list[float | None]:
    """Of the best rate, for each mode; None where no route carries anything."""
    with tempfile.TemporaryDirectory() as folder:
        model = SitePlanner(random_site(Path(folder), number, 6 + number % 5, KINDS[number % 3])).model
    source, destination = (model.site.names.number(name, "") for name in (SOURCE, DESTINATION))
    shares: list[float | None] = []
    for mode in (Pairs(model), Ordinary(model), FullDuplex(model, 110), SharedTime(model)):
        found, best = best_route(mode, source, destination), best_of_all(mode, source, destination)
        shares.append(None if not best else 0 if found is None else float(mode.outcome(found).rates[0]) / best)
    return shares


def main(options: Namespace) -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        by_way = zip(*pool.map(_shares, range(SITES)), strict=True)
    for name, listed in zip(("pairs", "ordinary routes", "full duplex", "shared time"), by_way, strict=True):
        shares = [share for share in listed if share is not None]
        print(
            f"{name}: {len(shares)} sites have a route, and on {sum(each > 0.9999 for each in shares)} it is the best"
        )
        show("  the least share of the best rate", min(shares), least=0.98)
