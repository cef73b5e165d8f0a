"""Cutting a sounder's noise and a ray tracer's faint paths from long responses."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from twinhop.air.response_file import Responses, from_the_first_path
from twinhop.model.link_table import ImpulseResponse
from twinhop.settings.response_arrays import MOST_PATHS

NEGLIGIBLE = 1e-5  # of a response's power
_LEAST_NOISE_TAPS = 32
_FALSE_ALARM = 1e-4  # the chance that some tap of the noise passes for an echo
_LEAST_PEAK_OVER_NOISE = 100
_MOST_TILT = 2  # between the early and the late half of a floor; echoes die away, and noise does not


def above_negligible(powers: NDArray[np.floating], share: float = NEGLIGIBLE) -> NDArray[np.bool_]:
    order, kept = np.argsort(powers, kind="stable"), np.empty(powers.size, bool)
    kept[order] = powers[order].cumsum() > share * powers.sum()
    return kept


def _above_noise(powers: NDArray[np.float64]) -> NDArray[np.bool_]:
    """All of them unless most taps, in the order of their delays, form a flat floor."""
    noise = float(np.median(powers)) / math.log(2)  # the mean of an exponential distribution
    kept = powers > noise * math.log(powers.size / _FALSE_ALARM)
    if (~kept).sum() >= _LEAST_NOISE_TAPS and powers.max() > _LEAST_PEAK_OVER_NOISE * noise:
        early, late = (half.mean() for half in np.array_split(powers[~kept], 2))
        if max(early, late) < _MOST_TILT * min(early, late):
            return kept
    return np.ones(powers.size, bool)


def _trimmed(response: ImpulseResponse) -> tuple[ImpulseResponse, float]:
    """With the share of its power that was cut."""
    order = np.argsort(response.delays_ns, kind="stable")
    delays, amplitudes = response.delays_ns[order], response.amplitudes[order]
    powers = (abs(amplitudes) / abs(amplitudes).max()) ** 2
    kept = above_negligible(powers) & (response.fades or _above_noise(powers))
    paths = list(zip(delays[kept].tolist(), amplitudes[kept].tolist(), strict=True))
    return from_the_first_path(paths, response.fades), float(powers[~kept].sum() / powers.sum())


def count_paths(found: Sequence[ImpulseResponse]) -> int:
    return sum(each.count for each in found)


def fitted(responses: Responses, most_ns: float) -> Responses:
    """Responses of up to `most_ns` stay as they are, unless they have too many paths."""
    too_many = count_paths(responses.found) > MOST_PATHS
    with np.errstate(under="ignore"):
        results = [
            _trimmed(each) if too_many or each.delays_ns.max() > most_ns else (each, 0) for each in responses.found
        ]
    found = tuple(response for response, _ in results)
    if not (cut := count_paths(responses.found) - count_paths(found)):
        return responses
    percent = 100 * max(share for _, share in results)
    remark = f"is used without {cut} taps of noise or faint paths, with up to {percent:.2g}% of a response's power"
    return Responses(found, (*responses.remarks, remark))
