"""Reading routes, and pairs of places."""

import json
import numbers
import re
from collections.abc import Mapping, Set
from typing import Any

from twinhop.model.air_plan import MOST_STAGES_ON_REAL_AIR
from twinhop.model.route import Pair, Route, radios_of
from twinhop.tables import place_names
from twinhop.tables.names import key

EXAMPLE = "west,post2+post3,east"
_MOST_CHARACTERS = 1 << 20


def read_name(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise ValueError("expected the name of a place")
    return place_names.clean(str(value))


def _is_list(value: Any) -> bool:
    return hasattr(value, "__iter__") and not isinstance(value, str | bytes | Mapping | Set)


def _items(value: Any, example: str) -> list[Any]:
    """From a list, from JSON, or from text with commas between the items and a plus or a colon within a pair."""
    if not isinstance(value, str):
        if not _is_list(value):
            raise ValueError(f"expected a list, or text such as {example}")
        return [list(item) if _is_list(item) else item for item in value]
    if len(value) > _MOST_CHARACTERS:
        raise ValueError("the text is too long")
    if not value.lstrip().startswith("["):
        return [parts if len(parts := re.split("[+:]", item)) > 1 else item for item in value.split(",")]
    try:
        return list(json.loads(value))
    except (ValueError, RecursionError):
        raise ValueError(f"expected JSON, with each name in double quotes, or text such as {example}") from None


def _pair(item: Any) -> Pair:
    if not isinstance(item, list) or len(item) != 2:
        raise ValueError("a pair has two places")
    if key(one := read_name(item[0])) == key(other := read_name(item[1])):
        raise ValueError(f"{one!r} cannot be paired with itself")
    return one, other


def read_pairs(value: Any) -> tuple[Pair, ...]:
    """
    >>> read_pairs("a:b, c+d"), read_pairs([["a", "b"]]) == read_pairs(["a:b"])
    ((('a', 'b'), ('c', 'd')), True)
    """
    items = _items(value, "west:post3,post1:east")
    return tuple(_pair(re.split("[+:]", item) if isinstance(item, str) else item) for item in items)


def read_route(value: Any) -> Route:
    """
    >>> read_route(EXAMPLE), read_route('["west", "a+b", "east"]')
    (('west', ('post2', 'post3'), 'east'), ('west', 'a+b', 'east'))
    """
    route = tuple(_pair(item) if isinstance(item, list) else read_name(item) for item in _items(value, EXAMPLE))
    if len(route) < 2 or not (isinstance(route[0], str) and isinstance(route[-1], str)):
        raise ValueError(f"a route begins and ends with a single place, as in {EXAMPLE}")
    if len({type(stop) for stop in route[1:-1]}) > 1:
        raise ValueError("either every stage is a pair, or none is")
    if len(route) - 2 > MOST_STAGES_ON_REAL_AIR:
        raise ValueError(f"a route has at most {MOST_STAGES_ON_REAL_AIR} stages")
    keys = [key(name) for name in radios_of(route).values()]
    if twice := [name for name in radios_of(route).values() if keys.count(key(name)) > 1]:
        raise ValueError(f"{twice[0]!r} is on the route twice")
    return route
