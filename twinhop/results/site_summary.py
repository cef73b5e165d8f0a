"""A site's plan in words."""

from collections.abc import Iterator
from typing import NamedTuple

from twinhop.results.site_fields import SiteFields, SiteHop, Stops
from twinhop.results.summary import route_in_words

_WORTHWHILE = 1.1  # a smaller gain is within the error of the formulas


class Answer(NamedTuple):
    label: str
    route: Stops | None
    rate: float
    mbps: float
    latency_ms: float | None
    hops: list[SiteHop]
    remark: str


def verdict(rate: float, best: float, boosted: float, is_direct: bool) -> str:
    """Against the `best` half duplex. `boosted` is the ordinary route at equal energy.

    >>> verdict(2, 2.5, 3, False)
    'Pairs do not pay here: they carry 0.80 times as much as the best half duplex.'
    """
    if not rate:
        return "Pairs do not pay here: no chain of them carries anything."
    if not best:
        return "Only pairs carry anything here."
    gain = f"they carry {rate / best:.2f} times as much as {'the direct link' if is_direct else 'the best half duplex'}"
    if rate < _WORTHWHILE * best:
        return f"Pairs {'do not' if rate <= best else 'hardly'} pay here: {gain}."
    if rate <= boosted:
        return (
            f"Pairs pay here only if power is limited: {gain}, but at most {rate / boosted:.2f} times at equal energy."
        )
    return f"Pairs pay here: {gain}."


def best_half_duplex(plan: SiteFields) -> list[str]:
    """A few lines; none for a plan without it."""
    if not (plan.best_half_duplex_rate and (route := plan.best_half_duplex_route)):
        return []
    mega = (plan.rate_mbps + plan.half_duplex_mbps) / (plan.rate + plan.half_duplex_rate)
    among_senders = "power control" if isinstance(route[1], str) else "beamforming"
    means = f"{among_senders}, water-filling and unequal time shares" if len(route) > 2 else "water-filling"
    return [
        f"{plan.best_half_duplex_rate:.2f} bits per sample, {plan.best_half_duplex_rate * mega:.4g} Mbit/s",
        route_in_words(route),
        f"with {means}, which Twinhop does not run",
    ]


def title(plan: SiteFields) -> str:
    return f"from {plan.source} to {plan.destination} at {plan.settings['power_dbm']:g} dBm"


def answers(plan: SiteFields) -> list[Answer]:
    fallback = f"on this route auto will take half duplex over one path, with {plan.fallback_rate:.2f} bits per sample"
    turns = f"a message in one slot of {plan.half_duplex_reuse}; " * ((plan.half_duplex_reuse or 0) > 1)
    return [
        Answer(
            "pairs",
            *(plan.route, plan.rate, plan.rate_mbps, plan.latency_ms, plan.hops),
            fallback * (plan.fallback_rate > plan.rate),
        ),
        Answer(
            "ordinary route",
            *(plan.half_duplex_route, plan.half_duplex_rate, plan.half_duplex_mbps),
            *(plan.half_duplex_latency_ms, plan.half_duplex_hops),
            f"{turns}the best at equal energy carries {plan.half_duplex_boosted_mbps:.4g} Mbit/s",
        ),
        Answer(
            "true full duplex",
            *(plan.full_duplex_route, plan.full_duplex_rate, plan.full_duplex_mbps),
            *(plan.full_duplex_latency_ms, plan.full_duplex_hops),
            f"each relay removes {plan.cancellation_db:g} dB of its own signal",
        ),
    ]


def limit_in_words(hop: SiteHop) -> str:
    limits = {
        "distortion": "its sender's distortion and late echoes",
        "sibling": f"the sibling, {hop['interferer']}",
        "far sender": f"a far sender, {hop['interferer']}",
        "own signal": "the relay's own signal",
    }
    return limits.get(hop["limited_by"], "noise")


def lines(answer: Answer) -> Iterator[str]:
    if not answer.route:
        yield "no route carries anything"
        return
    yield f"{answer.rate:.2f} bits per sample, {answer.mbps:.4g} Mbit/s, latency {answer.latency_ms:.3g} ms"
    yield route_in_words(answer.route)
    yield from filter(None, [answer.remark])
    for hop in answer.hops:
        levels = f"SNR {hop['snr_db']:.1f} dB, SINR {hop['sinr_db']:.1f} dB"
        yield f"  {hop['sender']} to {hop['listener']} ({hop['method']}): {levels}, limited by {limit_in_words(hop)}"


def summary(plan: SiteFields) -> str:
    parts = [(answer.label, list(lines(answer))) for answer in answers(plan)]
    parts.insert(2, ("best half duplex", best_half_duplex(plan)))
    rows = [f"  {'' if number else label:<16}  {line}" for label, part in parts for number, line in enumerate(part)]
    return "\n".join([f"Predicted by formula, {title(plan)}", *rows, plan.verdict])
