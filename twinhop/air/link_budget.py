"""A chain's links from metres and dBm, by free-space loss.

Unlike a site's, it has no oxygen. Users give that in `extra_loss_db`, with rain and walls, and it would count twice.
"""

from typing import Any, NamedTuple

from twinhop.air.path_loss import LIGHT_M_PER_S, free_space_db, noise_dbm
from twinhop.errors import InputError


def _for_each(key: str, given: float | tuple[float, ...], count: int, what: str) -> tuple[float, ...]:
    if not isinstance(given, tuple):
        return (given,) * count
    if len(given) != count:
        raise InputError(f"{key} has {len(given)} values; give one for all, or one for each of the {count} {what}")
    return given


def rounded(value: float) -> float:
    """So that no machine's logarithm changes a digest."""
    return float(f"{value:.6g}")


class LinkBudget(NamedTuple):
    distances_m: tuple[float, ...]
    power_dbm: float
    antenna_gain_dbi: float
    noise_figure_db: float
    isolation_db: float | tuple[float, ...] | None
    extra_loss_db: float | tuple[float, ...] | None
    carrier_hz: float
    sample_rate_hz: float

    def links(self) -> dict[str, Any]:
        """`snr_db` is that of the strongest hop, and `gains` and `gamma` are relative to it."""
        shortest, wavelength = min(self.distances_m), LIGHT_M_PER_S / self.carrier_hz
        if shortest < wavelength:
            raise InputError(
                f"a hop of {shortest:g} m is within the wavelength, {wavelength:.3g} m; is the carrier in Hz?"
            )
        if free_space_db(shortest, self.carrier_hz) < 2 * self.antenna_gain_dbi:
            raise InputError(f"over {shortest:g} m these antennas would deliver more than was sent")
        extras = _for_each("extra_loss_db", self.extra_loss_db or 0, len(self.distances_m), "hops")
        losses = [
            free_space_db(distance, self.carrier_hz) - 2 * self.antenna_gain_dbi + extra
            for distance, extra in zip(self.distances_m, extras, strict=True)
        ]
        loss_db = min(losses)
        gains = tuple(complex(rounded(10 ** ((loss_db - each) / 20))) for each in losses)
        found = {
            "snr_db": rounded(self.power_dbm - loss_db - noise_dbm(self.sample_rate_hz, self.noise_figure_db)),
            "gains": gains if set(gains) != {1} else None,
        }
        if self.isolation_db is None:
            return found
        isolations = _for_each("isolation_db", self.isolation_db, len(losses) - 1, "stages")
        gammas = [rounded(10 ** ((loss_db - each) / 20)) for each in isolations]
        if isinstance(self.isolation_db, tuple):
            return found | {"gamma": None, "gammas": tuple(map(complex, gammas))}
        return found | {"gamma": gammas[0], "gammas": None}
