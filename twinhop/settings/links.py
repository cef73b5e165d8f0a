"""From lists of links to the number of stages and the chain."""

from collections.abc import Mapping, Sized
from operator import length_hint
from typing import Any

from twinhop.errors import InputError
from twinhop.model.chain import Chain

DEFAULT_STAGES = 3
Links = tuple[complex, ...] | None


def implied_stages(settings: Mapping[str, Any]) -> int | None:
    """K by the first list among the settings, which may still be text.

    >>> implied_stages({"gains": "1, 0.5"}), implied_stages({"relays": ["cof", "df"]}), implied_stages({})
    (1, 2, None)
    """
    for key, beyond_stages in (("gammas", 0), ("gains", 1), ("distances_m", 1), ("relays", 0)):
        if (listed := settings.get(key)) is not None:
            listed = listed.split(",") if isinstance(listed, str) else listed
            return length_hint(listed) - beyond_stages
    for key, beyond_stages in (("isolation_db", 0), ("extra_loss_db", 1)):  # these may also be one value for all
        listed = listed.split(",") if isinstance(listed := settings.get(key), str) and "," in listed else listed
        if not isinstance(listed, str) and (count := length_hint(listed)):
            return count - beyond_stages
    return None


def count_stages(
    stages: int | None,
    hops: Sized | None,
    gammas: Links,
    most: int,
    relays: Sized | None = None,
    hops_key: str = "gains",
) -> int:
    """K as given, or else as the lists imply."""
    if stages is None:
        lists = [("gammas", gammas, 0), (hops_key, hops, 1), ("relays", relays, 0)]
        implied = [(key, len(listed) - extra) for key, listed, extra in lists if listed is not None]
        key, stages = implied[0] if implied else ("", DEFAULT_STAGES)
        if not 1 <= stages <= most:
            raise InputError(f"{key} describes {stages} stages; 1 to {most} are possible")
    elif stages > most:
        raise InputError(f"stages = {stages}: with lists of gains, at most {most} are possible")
    if relays is not None and len(relays) != stages:
        raise InputError(f"relays has {len(relays)} kinds, but {stages} stages need {stages}")
    if gammas is not None and len(gammas) != stages:
        raise InputError(f"gammas has {len(gammas)} values, but {stages} stages need {stages}")
    if hops is not None and len(hops) != stages + 1:
        raise InputError(
            f"{hops_key} has {len(hops)} values, but {stages} stages need {stages + 1}: "
            "one into each stage and one into the destination"
        )
    return stages


def make_chain(snr_db: float, stages: int, gamma: float | None, gains: Links, gammas: Links) -> Chain:
    return Chain(10 ** (snr_db / 10), gains or (1,) * (stages + 1), gammas or (1 if gamma is None else gamma,) * stages)
