"""`twinhop figures`."""

import argparse
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from twinhop.host.files import prepare_folder
from twinhop.schemes.coded import REST_EVERY
from twinhop.settings import values
from twinhop.settings.keys import SETTINGS
from twinhop.settings.values import read_setting
from twinhop.study import relay_picture, runner
from twinhop.study.figures import FIGURES, Figure
from twinhop.study.journal import Journal, Row


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", default="figures", help="for PNG, PDF and CSV (default figures)")
    parser.add_argument("--measure", action="store_true", help="add points from real coded runs; takes minutes")
    burst = REST_EVERY - 1  # so that af and dpc pay for their idle slots in full
    parser.add_argument("--messages", metavar="N", default=burst, help=f"in each of those runs (default {burst})")
    parser.add_argument("--workers", metavar="N", help="processes for those runs (default one a core)")


def _measure(figure: Figure, messages: int, workers: int, out: Path) -> list[Row]:
    runs = figure.runs(messages)
    with closing(Journal(out)) as journal:
        runner.run_points([point for points in runs.values() for point in points], journal, workers)
        return [figure.measured_row(*mark, runner.finished(points, journal)) for mark, points in runs.items()]


def execute(arguments: argparse.Namespace) -> None:
    messages = read_setting("--messages", SETTINGS["messages"].metadata["read"], arguments.messages)
    workers, out = runner.read_workers(arguments.workers), read_setting("--out", values.path, arguments.out)
    prepare_folder(out)
    for figure in FIGURES:
        curves = [figure.theory_row(x) for x in tqdm(figure.xs, figure.name, leave=False, disable=None)]
        figure.write(curves, _measure(figure, messages, workers, out) if arguments.measure else [], out)
        print(out / f"{figure.name}.png")
    relay_picture.write(out)
    print(out / f"{relay_picture.NAME}.png")
