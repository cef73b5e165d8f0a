"""Drawing each link's propagation paths on real air. Both directions between two radios take the same draw."""

import math
from collections.abc import Collection, Mapping

from msgspec import structs

from twinhop.air.conditions import Conditions
from twinhop.air.multipath import Paths
from twinhop.air.profiles import PROFILES, without_line_of_sight
from twinhop.kernels import randomness
from twinhop.model.link_table import Link
from twinhop.settings.real_air import RealAir

ByEnds = dict[tuple[str, str], Paths]
"""By sender and listener."""


def paths_between(conditions: Conditions, ends: Collection[str], number: int) -> Paths:
    """For two radios of the paper's chain. Links take measured responses in turn, by their `number`."""
    assert conditions.real_air
    air, measured = conditions.real_air, conditions.responses
    draws = randomness.generator(conditions.seed, "paths", *sorted(ends))
    if not measured:
        return Paths(air, PROFILES[air.multipath], draws)
    number += randomness.derive(conditions.seed, "first response")
    return Paths(air, measured[number % len(measured)], draws)


def chain_paths(conditions: Conditions, senders: Mapping[int, Collection[int]]) -> ByEnds:
    """`senders` has the positions that each receiver hears. A late echo reaches the listener of the next slot.

    The chain's own links come first, so that leakage and echoes do not change which measured responses those take.
    """
    schedule, links = conditions.schedule, [(receiver, sender) for receiver in senders for sender in senders[receiver]]
    links.sort(key=lambda link: link[0] - link[1] not in (0, 1))
    every_pair = (
        frozenset((schedule.listener(receiver, slot), schedule.transmitter(sender, slot - late)))
        for late in (0, 1)
        for receiver, sender in links
        for slot in (1, 2)
    )
    found = {}
    for number, (one, other) in enumerate(ends for ends in dict.fromkeys(every_pair) if len(ends) == 2):
        found[one, other] = found[other, one] = paths_between(conditions, (one, other), number)
    return found


def _site_link_paths(conditions: Conditions, air: RealAir, link: Link, places: Mapping[str, str]) -> Paths:
    """The draw goes by the two places, so that it is the same on every route."""
    one, other = sorted(places[end] for end in link.ends)
    measured, key = conditions.responses, (conditions.seed, "paths", one, other)
    profile = without_line_of_sight(air.multipath) if link.is_blocked else air.multipath
    multipath = link.response or (measured[randomness.derive(*key) % len(measured)] if measured else PROFILES[profile])
    air = air if link.delay_ns is None else structs.replace(air, timing_us=0)
    return Paths(air, multipath, randomness.generator(*key))


def site_paths(conditions: Conditions, loudest: Mapping[tuple[int, int], Link]) -> ByEnds:
    """Each is scaled by its gain over the `loudest` link's between the same two positions.

    On still air, a bare gain is the link's mean over the band, whatever it draws. On moving air it is that over time.
    """
    air, table, positions, found = conditions.real_air, conditions.site, conditions.schedule.positions, {}
    assert air
    assert table
    for link in table.links:
        found[link.sender, link.listener] = paths = _site_link_paths(conditions, air, link, table.places)
        paths.flight = (link.delay_ns or 0) * 1e-9 * air.sample_rate_hz
        drawn_power = 1 if link.response or air.doppler_hz else paths.band_power(air.sample_rate_hz)
        reference = loudest[positions[link.sender], positions[link.listener]]
        paths.gain = abs(link.gain / reference.gain) / math.sqrt(drawn_power)
    return found
