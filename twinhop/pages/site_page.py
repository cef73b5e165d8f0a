"""`site.html` for a site's plan."""

import math

from twinhop.pages import fill
from twinhop.pages.site_map import site_map
from twinhop.results import site_summary
from twinhop.results.site_fields import SiteFields
from twinhop.results.summary import route_in_words
from twinhop.settings.scenario_file import to_toml
from twinhop.site.sinr_model import SinrModel

SHADES = ("#f3f6f9", "#dcebf5", "#b5d5ea", "#83b9dc", "#3f8fc4", "#0b62a0", "#083d66")
_DB_A_SHADE = 10
_MOST_WITH_FIGURES = 40  # places


def _cell(snr: float) -> tuple[int, int] | None:
    """The SNR in dB and its shade; None for a silent link."""
    if snr <= 0:
        return None
    snr_db = round(10 * math.log10(snr))
    return snr_db, min(max(snr_db // _DB_A_SHADE + 1, 0), len(SHADES) - 1)


def render(plan: SiteFields, model: SinrModel) -> str:
    site = model.site
    return fill(
        "site",
        title=f"The best routes {site_summary.title(plan)}",
        plan=plan,
        answers=site_summary.answers(plan),
        best_half_duplex=site_summary.best_half_duplex(plan),
        route_in_words=route_in_words,
        limit_in_words=site_summary.limit_in_words,
        map=site_map(plan, site),
        names=site.names.shown,
        cells=[[_cell(snr) for snr in row] for row in model.snrs.tolist()],
        used={(hop["sender"], hop["listener"]) for hop in plan.hops},
        has_figures=len(site.names) <= _MOST_WITH_FIGURES,
        has_beams=bool(site.beamwidth_deg),
        shades=SHADES,
        db_a_shade=_DB_A_SHADE,
        scenario=to_toml(plan.settings | ({"route": plan.route} if plan.route else {})),
    )
