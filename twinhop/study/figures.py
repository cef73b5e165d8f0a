"""The paper's four numerical figures: their data, points from coded runs, and the drawing."""

import math
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from twinhop import theory
from twinhop.model.chain import Chain
from twinhop.study import style, tables
from twinhop.study.curves import delivered
from twinhop.study.journal import Row
from twinhop.study.runner import Point

# key of `twinhop rates`: its scheme, its dashes and width, which tell it apart in grey, and its label
CURVES: dict[str, tuple[str, tuple[float, ...], float, str]] = {
    "upper": ("dpc", (), 0.6, "upper bound"),
    "mixed": ("mixed", (), 2.6, "mixed"),
    "cof_p_searched": ("cof-p", (), 1.6, "CoF-P, searched"),
    "cof_p": ("cof-p", (1, 1), 2.4, "CoF-P, paper's rules"),
    "cof": ("cof", (5, 1.5), 1, "CoF"),
    "qmf": ("qmf", (6, 1.5, 1, 1.5), 1.2, "QMF"),
    "qmf_n": ("qmf-n", (1, 2), 1.2, "QMF-N"),
    "df": ("df", (12, 3), 1.1, "DF"),
    "af_predicted": ("af", (2, 1), 1.8, "AF, noise predicted"),
    "af": ("af", (6, 1.5, 1, 1.5, 1, 1.5), 0.9, "AF"),
    "af_printed": ("af", (1, 4), 0.8, "AF as printed"),
    "hd": ("hd", (4, 4), 0.8, "half duplex"),
    "hd_boosted": ("hd", (1, 3), 0.8, "half duplex, equal energy"),
}
_COLUMNS = (
    "upper",
    "cof",
    "cof_p",
    "cof_p_searched",
    "qmf",
    "qmf_n",
    "df",
    "af",
    "af_predicted",
    "af_printed",
    "mixed",
    "hd",
)
_MARKED = {"cof-p": "cof_p_searched", "af": "af_predicted", "dpc": "upper", "qmf-n": "qmf_n"}
"""The curve that a scheme's measured marks belong under, where its key is not the scheme's name."""


@dataclass(frozen=True)
class Figure:
    """Rate against gamma for one stage, or, with `gamma2`, the mean rate against the number of stages."""

    name: str
    snr_db: float
    gamma2: tuple[float, float] | None = None

    @property
    def x_key(self) -> str:
        return "stages" if self.gamma2 else "gamma"

    def links(self, x: float, nodes: int) -> list[tuple[float, int]]:
        """The (gamma, stages) to average at `x`: the midpoint rule, with one gamma for all stages."""
        if not self.gamma2:
            return [(x, 1)]
        low, high = self.gamma2
        return [(math.sqrt(low + (high - low) * (node + 0.5) / nodes), int(x)) for node in range(nodes)]

    def mean_rate(self, key: str, x: float) -> float:
        nodes = 20 if key in ("cof_p_searched", "mixed") else 200  # searches are slow, and their curves smooth
        return fmean(theory.rate(key, Chain.symmetric(self.snr_db, *link)) or 0 for link in self.links(x, nodes))

    @property
    def xs(self) -> list[float]:
        return list(range(1, 7)) if self.gamma2 else [step / 40 for step in range(161)]

    def theory_row(self, x: float) -> Row:
        keys = [*_COLUMNS, "cof_p_printed", *([] if self.gamma2 else ["dpc"]), "hd_boosted"]
        return {self.x_key: x} | {key: self.mean_rate(key, x) for key in keys}

    def runs(self, messages: int) -> dict[tuple[str, float], list[Point]]:
        """The runs behind each measured mark."""
        xs = (1, 2, 3, 4, 6) if self.gamma2 else (0.25, 0.5, 1, 1.5, 2, 2.75, 3.5)
        return {
            (scheme, x): [
                {
                    "scheme": scheme,
                    "snr_db": self.snr_db,
                    "gamma": gamma,
                    "stages": stages,
                    "messages": messages,
                }
                for gamma, stages in self.links(x, nodes=6)
            ]
            for scheme in style.SCHEMES
            if scheme != ("dpc" if self.gamma2 else "mixed")
            for x in xs
        }

    def measured_row(self, scheme: str, x: float, rows: list[Row]) -> Row:
        """A refused run counts as rate 0."""
        totals = {key: sum(row.get(key, 0) for row in rows) for key in ("messages_sent", "messages_lost")}
        rate = fmean(map(delivered, rows))
        return {"scheme": scheme, self.x_key: x, "delivered_rate": rate, "runs": len(rows), **totals}

    @style.own_look()
    def write(self, curves: list[Row], marks: list[Row], folder: Path) -> None:
        tables.write_csv(folder / f"{self.name}.csv", list(curves[0]), curves)
        (folder / f"{self.name}_measured.csv").unlink(missing_ok=True)  # or it would pass for this figure's
        if marks:
            tables.write_csv(folder / f"{self.name}_measured.csv", list(marks[0]), marks)
        figure, axes = style.new_plot("Relay stages" if self.gamma2 else "Interference amplitude γ", style.RATE_LABEL)
        figure.set_figheight(3.2)
        handles: dict[str, list[Any]] = {}
        for key, (scheme, dashes, width, _) in CURVES.items():
            if key not in ("af_printed", "mixed") or self.gamma2:  # for one stage they equal af and the bound
                look: dict[str, Any] = {
                    "color": style.SCHEMES[scheme].colour,
                    "ls": (0, dashes),
                    "lw": width,
                    "zorder": 2 - width / 10,
                }
                handles[key] = [*axes.plot(self.xs, [row[key] for row in curves], **look)]
        for index, scheme in enumerate(style.SCHEMES):
            if own := [row for row in marks if row["scheme"] == scheme]:
                xs, ys = ([row[key] for row in own] for key in (self.x_key, "delivered_rate"))
                look = style.looks(scheme, index, len(style.SCHEMES))[0]
                handles[_MARKED.get(scheme, scheme)] += axes.plot(xs, ys, ls="", **look | {"ms": 0.8 * look["ms"]})
        labels = [CURVES[key][3] + " and DPC" * (key == "upper" and not self.gamma2) for key in handles]
        note = f"γ² uniform on ({self.gamma2[0]:g}, {self.gamma2[1]:g})" if self.gamma2 else "one stage"
        note = f"SNR {self.snr_db:g} dB, {note}" + "\nlines: ideal codes; marks: delivered by real codes" * bool(marks)
        axes.set_ylim(bottom=0)
        style.add_legend(figure, note, ([tuple(each) for each in handles.values()], labels))
        style.save(figure, folder, self.name)


FIGURES = [
    Figure("rate_vs_gamma_15db", 15),
    Figure("rate_vs_gamma_30db", 30),
    Figure("ergodic_near_one", 20, (0.9, 1.1)),
    Figure("ergodic_half_to_one", 20, (0.5, 1)),
]
