"""The link table of the paper's chain: hops, siblings, and the leakage from stages further away."""

from functools import lru_cache

from twinhop.model.chain import Chain
from twinhop.model.link_table import Link, LinkTable
from twinhop.model.schedule import pairs


def _gain(chain: Chain, leakage: float, back_leakage: float, sender: int, receiver: int) -> complex:
    """Between two positions. Leakage falls by its factor with each further stage."""
    ahead = receiver - sender
    if ahead == 1:
        return chain.gains[sender]
    if ahead == 0:
        return chain.gammas[sender - 1]
    return leakage ** (ahead - 1) if ahead > 0 else back_leakage**-ahead


@lru_cache(maxsize=2)
def chain_links(chain: Chain, leakage: float = 0, back_leakage: float = 0) -> LinkTable:
    """
    >>> chain_links(Chain.symmetric(20, 1, 1), leakage=0.1).partners("source")
    ['relay1a', 'relay1b', 'destination']
    """
    schedule, links = pairs(chain.stages), {}
    for receiver in schedule.receivers:
        for sender in range(chain.stages + 1):
            gain, is_planned = _gain(chain, leakage, back_leakage, sender, receiver), receiver - sender in (0, 1)
            for slot in (1, 2) if gain or is_planned else ():
                ends = schedule.transmitter(sender, slot), schedule.listener(receiver, slot)
                links[ends] = Link(*ends, complex(gain), is_planned)
    return LinkTable(chain.snr, tuple(links.values()))
