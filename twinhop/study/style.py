"""One look for every plot: a journal's column wide, and readable in grey and by colour-blind readers."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from textwrap import fill
from typing import Any, NamedTuple

from twinhop.host.files import write_whole
from twinhop.study.plotting import Axes, Figure, matplotlib


class Look(NamedTuple):
    colour: str
    marker: str


SCHEMES = {
    "cof": Look("#0072b2", "o"),
    "cof-p": Look("#56b4e9", "D"),
    "qmf": Look("#009e73", "s"),
    "qmf-n": Look("#8c8c00", "p"),
    "df": Look("#d55e00", "^"),
    "af": Look("#cc79a7", "<"),
    "dpc": Look("#000000", "*"),
    "mixed": Look("#e69f00", "h"),
    "hd": Look("#707070", "v"),
}
DASHES: list[tuple[float, ...]] = [
    (),
    (5, 2),
    (1, 1.5),
    (6, 1.5, 1, 1.5),
    (2.5, 2.5),
    (10, 2),
    (6, 1.5, 1, 1.5, 1, 1.5),
]
_IN_TURN = ("cof", "df", "qmf", "af", "mixed", "dpc", "cof-p", "qmf-n")  # for curves that are not a scheme alone
RATE_LABEL = "Rate (bits per complex sample)"
COLUMN_INCHES, MOST_LABELS = 3.5, 40
_TRUE_TYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}
_PRINT = {"font.size": 8, "legend.fontsize": 7, "legend.title_fontsize": 7, "axes.linewidth": 0.6}


class PaperFigure(Figure):
    """It embeds TrueType fonts whenever it is saved, and shows itself in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_TRUE_TYPE):
            super().savefig(*arguments, **options)

    def encoded(self, kind: str, dpi: int = 250) -> bytes:
        self.savefig(
            picture := io.BytesIO(), format=kind, dpi=dpi, metadata={"CreationDate": None} if kind == "pdf" else {}
        )
        return picture.getvalue()

    def _repr_png_(self) -> bytes:
        return self.encoded("png", 150)


@contextmanager
def own_look() -> Iterator[None]:
    """Matplotlib's defaults for a while, whatever the user's matplotlibrc asks for, such as LaTeX."""
    with matplotlib.style.context(["default", _PRINT]):
        yield


def looks(label: str, index: int, count: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """A curve's marks and its line. Hollow marks shrink and lines thin from curve to curve, so that all show."""
    shrink = index / (count - 1) if count > 1 else 0.6
    colour, marker = SCHEMES.get(label) or SCHEMES[_IN_TURN[index % len(_IN_TURN)]]
    marks = {"color": colour, "marker": marker, "ms": 7.5 - 4.5 * shrink, "mfc": "none", "mew": 0.9}
    return marks, {"color": colour, "ls": (0, DASHES[index % len(DASHES)]), "lw": 1.4 - 0.7 * shrink}


def new_plot(x_label: str = "", y_label: str = "") -> tuple[PaperFigure, Axes]:
    figure = PaperFigure(figsize=(COLUMN_INCHES, 2.5), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25, lw=0.5)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def add_legend(figure: Figure, note: str = "", entries: tuple[list[Any], list[str]] | None = None) -> None:
    """Below the axes, where it covers nothing. The figure grows to hold it."""
    handles, labels = entries or figure.axes[0].get_legend_handles_labels()
    if len(labels) > MOST_LABELS:
        note += f"\nthe first {MOST_LABELS} of {len(labels)} curves:"
    labels = [fill(label, 48).replace("$", r"\$") for label in labels[:MOST_LABELS]]
    columns = max(1, min(3, 58 // (7 + max(map(len, labels), default=0))))
    legend = figure.legend(
        handles[:MOST_LABELS],
        labels,
        loc="outside lower center",
        ncols=columns,
        title=note or None,
        frameon=False,
        handlelength=3.2,
        columnspacing=1,
        handletextpad=0.5,
    )
    figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)


def save(figure: PaperFigure, folder: Path, name: str) -> None:
    for kind in ("png", "pdf"):
        write_whole(folder / f"{name}.{kind}", figure.encoded(kind))
