"""A sweep's results, as users hold them."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twinhop import pages
from twinhop.errors import InputError
from twinhop.host.faults import blame
from twinhop.study import curves, journal, style, sweep_plots, tables
from twinhop.study.journal import Row
from twinhop.study.plotting import Axes, Figure

if TYPE_CHECKING:
    import pandas

_MOST_SHOWN = 60


def counts(rows: Iterable[Row]) -> str:
    return ", ".join(f"{count} {status}" for status, count in Counter(row["status"] for row in rows).items())


def table(rows: list[Row], shown: int | None = None) -> dict[str, Any]:
    """For the template of points."""
    varied = [key for key in curves.varied(rows) if key != "scheme"]
    if len({curves.scheme_name(row) for row in rows}) > 1:
        varied.insert(0, "scheme")

    def cell(row: Row, key: str) -> str:
        return curves.scheme_name(row) if key == "scheme" else curves.typed(curves.asked(row, key))

    listed = [([cell(row, key) for key in varied], curves.delivered(row), row) for row in rows[:shown]]
    return {"varied": varied, "rows": listed}


class Study:
    """The points of a sweep. `rows` has a dict for each, with the columns of `results.csv`; an empty cell is None.

    >>> import twinhop
    >>> study = twinhop.sweep(scheme=["cof", "hd"], block=256, messages=5, workers=1)
    >>> study, study.rows[1]["scheme"], Study(study.rows[:1])
    (<Study of 2 points: 2 ok>, 'hd', <Study of 1 point: 1 ok>)
    """

    def __init__(self, rows: "Iterable[Row] | pandas.DataFrame") -> None:
        records: Iterable[Any] = rows.to_dict("records") if hasattr(rows, "to_dict") else rows
        self.rows: list[Row] = [tables.cleaned(row) for row in records]

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Study":
        """Read what a sweep of any release left in its folder. After a kill, that is the journal's points.

        >>> import tempfile, twinhop
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     twinhop.sweep(block=256, messages=5, out=folder).rows == Study.load(folder).rows
        True
        """
        path = Path(os.path.expanduser(folder))
        if (results := path if path.is_file() else path / "results.csv").is_file():
            return cls(tables.read_results(results))
        try:
            with (path / journal.FILE).open("rb") as lines:
                return cls({key.point: row for key, row in journal.entries(lines, path / journal.FILE)}.values())
        except OSError as error:
            raise blame(f"found no sweep's results in {path}", error) from None

    def to_dataframe(self) -> "pandas.DataFrame":
        """The rows as a pandas DataFrame. It needs the `pandas` extra.

        >>> Study([{"snr_db": 10.0}, {"snr_db": 20.0}]).to_dataframe()["snr_db"].tolist()
        [10.0, 20.0]
        """
        try:
            import pandas
        except ImportError:
            raise ImportError("to_dataframe needs pandas: pip install 'twinhop[pandas]'") from None
        return pandas.DataFrame(self.rows, columns=None if self.rows else tables.RESULT_COLUMNS)

    def plot(self, kind: str = "rate", x: str | None = None, ax: Axes | None = None) -> Figure:
        """A Matplotlib figure of the `rate`, its `gain` over half duplex, or the `loss`, against the setting `x`.

        With `ax`, draw on those axes. `x` may also be `ebn0_db`: the SNR over the payload bits per transmitted sample.

        >>> import twinhop
        >>> figure = twinhop.sweep(snr_db=[15, 20], block=256, messages=5, workers=1).plot()
        >>> figure.axes[0].get_xlabel()
        'SNR (dB)'
        """
        if kind not in sweep_plots.PLOTS:
            raise InputError(f"kind = {kind!r}: expected one of {', '.join(sweep_plots.PLOTS)}")
        if ax is not None:
            ax.legend(title=sweep_plots.draw(kind, self.rows, x, ax))
            return ax.figure.figure
        with style.own_look():
            figure, axes = style.new_plot()
            style.add_legend(figure, sweep_plots.draw(kind, self.rows, x, axes))
        return figure

    def __repr__(self) -> str:
        return f"<Study of {len(self.rows)} point{'s' * (len(self.rows) != 1)}: {counts(self.rows) or 'empty'}>"

    def _repr_html_(self) -> str:
        rest = f"<p>The first {_MOST_SHOWN} of {len(self.rows)} points.</p>" * (len(self.rows) > _MOST_SHOWN)
        return pages.fill("points", **table(self.rows, _MOST_SHOWN)) + rest
