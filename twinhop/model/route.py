"""A route across a site: its two ends, and between them either a pair of places or a single place for each stage."""

from collections.abc import Mapping, Sequence

from twinhop.model.schedule import DESTINATION, SOURCE

Pair = tuple[str, str]
Route = tuple[str | Pair, ...]


def is_paired(route: Route) -> bool:
    return isinstance(route[1], tuple)


def radios_of(route: Sequence[str | Sequence[str]] | None) -> dict[str, str]:
    """Each radio's place; none without a route.

    >>> radios_of(("west", "post3", "east"))
    {'source': 'west', 'relay1a': 'post3', 'destination': 'east'}
    """
    if not route:
        return {}
    stages = enumerate(([stop] if isinstance(stop, str) else stop for stop in route[1:-1]), 1)
    relays = {f"relay{k}{side}": place for k, stop in stages for side, place in zip("ab", stop, strict=False)}
    return {SOURCE: str(route[0]), **relays, DESTINATION: str(route[-1])}


def with_places(name: str, places: Mapping[str, str]) -> str:
    """The name of a radio or a link, and on a site where that is.

    >>> with_places("source:relay1a", radios_of(("west", "post3", "east"))), with_places("source", {})
    ('source:relay1a (west to post3)', 'source')
    """
    return f"{name} ({' to '.join(places[radio] for radio in name.split(':'))})" if places else name
