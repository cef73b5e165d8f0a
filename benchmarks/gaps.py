"""Every scheme's distance from its theory, and its loss, over a grid with awkward gammas.

The grid is SNR 10, 20 and 35 dB; K = 1, 3 and 5; gamma 0, 0.05, 0.5, 1/sqrt(2), 1, 1.5, 3.5 and 4, and for
df also 3% either side of its switch. Points whose allowed gap leaves less than 1 bit are left out.
A row whose interval reaches past 1% gets as many messages again, with fresh noise, and both runs count.
"""

import itertools
import math
import tempfile
from argparse import Namespace
from collections import defaultdict
from contextlib import closing
from pathlib import Path

from benchmarks.measuring import show
from twinhop import Chain, theory
from twinhop.results.intervals import binomial_interval
from twinhop.study.journal import Journal, Row
from twinhop.study.runner import Point, read_workers, run_points

SCHEMES = ("cof", "cof-p", "dpc", "df", "qmf", "qmf-n", "af")
GAMMAS = (0, 0.05, 0.5, 0.5**0.5, 1, 1.5, 3.5, 4)
_LIMIT = {"af": "af_predicted", "cof-p": "cof_p_searched", "qmf-n": "qmf_n"}


def allowed_gap(scheme: str, stages: int) -> float:
    return {"qmf": 0.5 + 0.3 * stages, "qmf-n": 0.5 * (stages + 1)}.get(scheme, 0.5)


def _reach(scheme: str, stages: int) -> int:
    """The most messages that one error costs."""
    return {"df": 1, "af": 39, "dpc": 39}.get(scheme, stages + 1)


def _points() -> list[Point]:
    """A row of the table gets enough messages for its interval to end below 1%, if the planner is right."""
    rows = defaultdict[tuple[str, int], list[Point]](list)
    for scheme, stages, snr_db in itertools.product(SCHEMES, (1, 3, 5), (10, 20, 35)):
        snr = 10 ** (snr_db / 10)
        switch = math.sqrt((math.sqrt(1 + 4 * snr) - 1) / (2 * snr))  # where both kinds of df have one rate
        for gamma in (*GAMMAS, *((0.97 * switch, 1.03 * switch) if scheme == "df" else ())):
            limit = theory.rate(_LIMIT.get(scheme, scheme), Chain.symmetric(snr_db, gamma, stages))
            if limit is not None and limit - allowed_gap(scheme, stages) >= 1:
                rows[scheme, stages].append({"scheme": scheme, "stages": stages, "snr_db": snr_db, "gamma": gamma})
    points = [
        point | {"messages": math.ceil((2500 + 520 * _reach(*key)) / len(row))}
        for key, row in rows.items()
        for point in row
    ]
    return [point | {"seed": seed} for seed, point in enumerate(points)]


def _interval(key: tuple[str, int], group: list[Row]) -> tuple[float, float]:
    """As if every error cost its most."""
    lost, sent = (sum(row[f"messages_{what}"] for row in group) / _reach(*key) for what in ("lost", "sent"))
    return binomial_interval(lost, sent)


def _line(key: tuple[str, int], group: list[Row]) -> str:
    gaps, (low, high) = [row["limit_rate"] - row["rate"] for row in group], _interval(key, group)
    lost, sent, wrong = (sum(row[f"messages_{what}"] for row in group) for what in ("lost", "sent", "wrong"))
    cells = [f"`{key[0]}`", key[1], len({(row["snr_db"], row["gamma"]) for row in group})]
    cells += [f"{min(gaps):.3f} to {max(gaps):.3f}", f"{lost} of {sent}"]
    cells += [f"{low:.2%} to {high:.2%}", wrong, f"{max(row['highest_power'] for row in group):.3f}"]
    return f"| {' | '.join(map(str, cells))} |"


def main(options: Namespace) -> None:
    points, groups = _points(), defaultdict[tuple[str, int], list[Row]](list)
    with tempfile.TemporaryDirectory() as folder, closing(Journal(Path(folder))) as journal:

        def add(chosen: list[Point]) -> None:
            for row in run_points(chosen, journal, read_workers(None)):
                assert row["status"] == "ok", row
                groups[row["scheme"], row["stages"]].append(row)

        add(points)
        unsure = [key for key, group in groups.items() if _interval(key, group)[1] > 0.01]
        again = [point for point in points if (point["scheme"], point["stages"]) in unsure]
        add([point | {"seed": point["seed"] + len(points)} for point in again])
    print("| Scheme | K | Points | Gap (bits) | Lost | Loss, 95% interval | Wrong | Highest power |")
    print("|---" * 8 + "|", *(_line(*each) for each in groups.items()), sep="\n")
    rows = [row for group in groups.values() for row in group]
    wide = [row for row in rows if row["limit_rate"] - row["rate"] > allowed_gap(row["scheme"], row["stages"])]
    show("runs past the allowed gap", len(wide), most=0)
    show("runs whose loss interval lies wholly above 1%", sum(row["loss_low"] > 0.01 for row in rows), most=0)
    show("the highest end of a row's interval", max(_interval(*each)[1] for each in groups.items()), most=0.01)
