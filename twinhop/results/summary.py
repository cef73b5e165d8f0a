"""A report as a few lines of text."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from twinhop.model.events import Event
from twinhop.model.route import radios_of
from twinhop.results.fields import ReportFields
from twinhop.results.windows import SOUNDING

_MOST_LISTED = 4


class Rate(NamedTuple):
    label: str
    value: float
    remark: str = ""
    measured: bool = False


def _is_real_air(report: ReportFields) -> bool:
    return report.slot_samples not in (None, report.block)


def _slots_by_scheme(report: ReportFields) -> Counter[str]:
    slots = Counter[str]()
    for window in report.windows or ():
        slots[window["scheme"]] += window["last_slot"] - window["first_slot"] + 1
    return slots


def _air_in_words(report: ReportFields) -> str:
    if report.snr_db is None:
        return "of external air"
    gamma = f"γ = {report.gamma:g}" if report.gamma is not None else "γ by stage"
    links = f"from {report.route[0]} to {report.route[-1]}" if report.route else f"at {report.snr_db:g} dB, {gamma}"
    return f"of real air {links}" if _is_real_air(report) else links


def title(report: ReportFields) -> str:
    stages = f"{report.stages} stage{'s' * (report.stages != 1)}"
    schemes = " and ".join(scheme for scheme in _slots_by_scheme(report) if scheme != SOUNDING) or report.scheme
    return f"{schemes} over {stages} {_air_in_words(report)}, block {report.block}, seed {report.seed}"


def route_in_words(route: Sequence[str | Sequence[str]]) -> str:
    """
    >>> route_in_words(["west", ["post2", "post3"], "east"])
    'west → post2 + post3 → east'
    """
    return " → ".join(stop if isinstance(stop, str) else " + ".join(stop) for stop in route)


def receiver_name(report: ReportFields, receiver: int) -> str:
    return "the destination" if receiver > report.stages else f"stage {receiver}"


def percent(share: float) -> str:
    """Never 0% or 100% unless it is.

    >>> [percent(share) for share in (0, 1e-5, 0.004, 0.25, 0.99999, 1)]
    ['0%', '0.0010%', '0.40%', '25.00%', '99.9990%', '100%']
    """
    if share in (0, 1):
        return f"{share:.0%}"
    return f"{share:.{max(2, -1 - math.floor(math.log10(min(share, 1 - share)) + 1e-6))}%}"


def interval(low: float, high: float) -> str:
    """An end that is all but 0 or 1 is rounded outwards.

    >>> interval(4e-60, 0.973), interval(0.4, 1 - 1e-12)
    ('0% to 97.30%', '40.00% to 100%')
    """
    return f"{percent(low if low > high / 1e4 else 0)} to {percent(high if 1 - high > (1 - low) / 1e4 else 1)}"


def _delivered(report: ReportFields) -> Rate:
    """Reports of earlier releases have only the goodput."""
    if report.delivered_rate is None:
        return Rate("goodput", report.goodput, "delivered, over all slots of the run", measured=True)
    return Rate("delivered rate", report.delivered_rate, measured=True)


def _half_duplex(report: ReportFields) -> Iterator[Rate]:
    baselines = {
        "half duplex, same power": report.half_duplex_rate,
        "half duplex, equal energy": report.half_duplex_boosted_rate,
    }
    planned = "planned on one path of this route" if report.route and not report.reuse else "planned"
    for label, rate in baselines.items():
        if rate == 0:
            yield Rate(label, rate, "no code fits")
        elif rate and report.messages_sent and report.delivered_rate is not None:
            yield Rate(label, rate, f"{planned}; this run delivered {report.delivered_rate / rate:.2f} times as much")
        elif rate:
            yield Rate(label, rate, planned)


def _planned(report: ReportFields) -> Rate:
    if report.sustained_rate is None or report.sustained_rate == report.rate:
        return Rate("planned rate", report.rate, "if nothing is lost")
    return Rate(
        "planned rate", report.sustained_rate, f"a long run with no loss; {report.rate:.3f} without its idle slots"
    )


def _other_theory(report: ReportFields) -> str:
    """The theory shown is that of the design that ran. Where `twinhop rates` lists another, say so."""
    if report.snr_db is None:
        return "theory for the measured links"
    if report.theory_rate is None or abs((report.limit_rate or 0) - report.theory_rate) <= 5e-4:
        return "theory"
    if _is_real_air(report):
        return f"theory for the measured links; {report.theory_rate:.3f} on ideal air"
    other = {"cof-p": "with the paper's power rules", "af": "without noise prediction", "mixed": "with the best mix"}
    return f"theory; {report.theory_rate:.3f} {other.get(report.scheme, 'by the formula of the scheme')}"


def rates(report: ReportFields) -> list[Rate]:
    """What arrived, then ordinary relaying, and then the plan and the theory above it."""
    rows = [_delivered(report), *_half_duplex(report), _planned(report)]
    if report.limit_rate is not None:
        rows.append(Rate("with ideal codes", report.limit_rate, _other_theory(report)))
    if report.upper_rate is None:
        return rows
    bound = "theory for flat links of the mean gain" if _is_real_air(report) else "theory"
    bound += ", without far senders" * bool(report.route)
    return [*rows, Rate("upper bound", report.upper_rate, bound)]


def _weakest_hop(report: ReportFields) -> str:
    if not (report.hops and report.weakest_hop and (hop := report.hops[report.weakest_hop - 1])):
        return ""
    text = f"hop {report.weakest_hop}, into {receiver_name(report, report.weakest_hop)}: "
    text += f"decoding margin {hop['margin_db']:.2f} dB (planned {hop['planned_margin_db']:.2f})"
    decoding = len(report.hops) - report.hops.count(None)
    return text + f"; {decoding} of {len(report.hops)} hops end in a decoder" * (decoding < len(report.hops))


def _suspect_words(report: ReportFields) -> str:
    counts = {receiver: hop["suspect_words"] for receiver, hop in enumerate(report.hops or [], 1) if hop}
    return ", ".join(f"{count} on hop {receiver}" for receiver, count in counts.items() if count)


def _latency(report: ReportFields) -> str:
    if not (slots := report.latency_slots):
        return ""
    median, most = (f" ({value:.4g} ms)" for value in report.latency_ms.values()) if report.latency_ms else ("", "")
    return f"median {slots['median']} slots{median}, at most {slots['most']}{most}"


def _in_slots(listed: list[tuple[str, int]]) -> str:
    shown = "; ".join(f"{what} in slot {slot}" for what, slot in listed[:_MOST_LISTED])
    return shown + f"; and {len(listed) - _MOST_LISTED} more" * (len(listed) > _MOST_LISTED)


def _shares(report: ReportFields) -> str:
    """Only if several schemes ran."""
    slots = _slots_by_scheme(report)
    if len(slots.keys() - {SOUNDING}) < 2:
        return ""
    return ", ".join(f"{scheme} {count / report.slots:.0%}" for scheme, count in slots.most_common())


def facts(report: ReportFields) -> list[tuple[str, str]]:
    turns = f", a message in one slot of {report.reuse}" * ((report.reuse or 0) > 1)
    rows = [
        ("route", route_in_words(report.route or ()) + turns),
        ("messages", f"{report.messages_sent} sent, {report.messages_lost} lost, {report.messages_wrong} wrong"),
        ("loss", f"{percent(report.loss)} (95% interval {interval(report.loss_low, report.loss_high)})"),
        ("relays", ", ".join(report.relays or []) if report.scheme == "mixed" else ""),
        ("share of the slots", _shares(report)),
        (
            "events",
            _in_slots(
                [(Event(**each).in_words(radios_of(report.route)), each["slot"]) for each in report.events or ()]
            ),
        ),
        ("came back", _in_slots([(each["name"], each["slot"]) for each in report.restarts or ()])),
        ("weakest hop", _weakest_hop(report)),
        ("likely decoding errors", _suspect_words(report)),
        (
            "reports and plans",
            f"{report.control_rate:.3f} bits per sample, outside the air" if report.control_rate else "",
        ),
        ("latency", _latency(report)),
        ("highest transmit power", f"{max(report.tx_power.values(), default=0):.3f} of the limit"),
        ("emulated", f"{report.slots} slots, at {report.slots_per_second:.0f} a second"),
        ("design", report.note),
        ("digest of what arrived", report.digest),
    ]
    return [(label, text) for label, text in rows if text]


def in_mbps(report: ReportFields, rate: float) -> str:
    """Empty without a sample rate."""
    if not report.sample_rate_hz:
        return ""
    speed = rate * report.sample_rate_hz / 1e6
    return f"{speed:.0f} Mbit/s" if speed >= 1000 or not speed else f"{speed:#.4g} Mbit/s"


def lines(report: ReportFields) -> list[tuple[str, str]]:
    rows = []
    for rate in rates(report):
        figures = ", ".join(filter(None, (f"{rate.value:.3f} bits per sample", in_mbps(report, rate.value))))
        rows.append((rate.label, figures + (f" ({rate.remark})" if rate.remark else "")))
    return rows + facts(report)


def heading(report: ReportFields) -> str:
    return title(report) + (" (partial)" if report.failure else "")


def summary(report: ReportFields) -> str:
    rows = lines(report)
    width = max(len(label) for label, _ in rows)
    return "\n".join([heading(report), *(f"  {label:<{width}}  {text}" for label, text in rows)])
