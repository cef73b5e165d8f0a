"""How much worse than now a hop may get while a plan holds, and so what error to plan for.

A fade or a phase error lasts a whole slot. So it is their rare large values that lose codewords, not their means.

A locked sibling follows the previous stage's link and undoes its own. So its power, and its level at the next hop,
move with both, and behind j locked stages a hop fades as 2j + 1 links do together.
"""

import math
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from twinhop.modem.basis import basis_of
from twinhop.planning.fading import deep_fade
from twinhop.planning.reported_links import Key
from twinhop.planning.survey import PILOT_NOISE, Survey, cascade
from twinhop.schemes.coded import REST_EVERY

HALF_DUPLEX, UNKNOWN_KIND, JOINT = "hd", "any", "joint"
"""Besides the stages' own kinds. The second is for a scheme whose errors may last until a rest, and the third for
one that decodes both of a relay's senders."""
_SLACK = 0.05  # the extra noise that a planned code survives in most slots
_PATIENCE = 0.1  # with a running plan's phase errors, whose estimate wanders
_SPARE = 1.5  # a fade may be so much likelier, since only the worst hop is planned tightly, and for its worst slot
_NOTCHES = 4  # they open and close as a link's shape drifts, with no warning in its level
_STALE_SPECTRUM = 0.5  # what a group loses of each link's change of shape, since its spectrum no longer fits
_LAG = 10  # the square of the steps by which the header's taps lag behind a moving link
_BENDING = 10  # a moving link's second difference, over its first squared: the inverse of its scattered share
_LEAST_LOOP_GAIN = 0.03


class Spot(NamedTuple):
    """A hop in a layout."""

    parity: int
    receiver: int
    depth: int  # the locked stages directly before it
    kind: str
    share: float  # a locked sibling's part of the two codewords' power; the receiver splits a mismatch between them


class Allowance:
    def __init__(self, survey: Survey, target_loss: float, start: int, end: int) -> None:
        self._survey, self._target_loss = survey, target_loss
        slots = start, (start + end) / 2, end
        drifts = survey.motion * ((np.array(slots) - survey.slot) / 2) ** 2
        notches = np.array([survey.notches(key) for key in survey.rows])
        forecast, least = (
            survey.fading.forecast(survey.motion, *slots),
            np.outer(notches**2, np.minimum(_NOTCHES * drifts, 0.25)),
        )
        self._forecast = forecast._replace(variances=np.maximum(forecast.variances, least))
        self.drift = min(1, float(drifts[-1]))
        """The share of a link's power by which its shape changes until the end."""
        self.headroom, self.fade = cache(self._headroom), cache(self._fade)
        self._phase_noises = {
            (parity, stage): survey.phase_noise(parity, stage) for parity in (0, 1) for stage in survey.wobbles
        }

    @property
    def swing(self) -> float:
        """The standard deviation of a link's level about its forecast."""
        return math.sqrt(self._forecast.variances.min(axis=0).max() + self._forecast.jitter)

    def _chance(self, receiver: int, kind: str) -> float:
        """With which a hop may have a bad slot, so that all together keep the target."""
        cost = REST_EVERY - 1 if kind in ("dpc", UNKNOWN_KIND) else 1 if kind == HALF_DUPLEX else receiver
        return self._target_loss / ((self._survey.stages + 1) * cost)

    def _worst(self, rising: list[Key], falling: list[Key], jitter: float, chance: float) -> float:
        """The factor that the first links' power over the second's reaches with this chance."""
        up, down = ([self._survey.rows[key] for key in keys] for keys in (rising, falling))
        expected = self._forecast.changes[up].sum(axis=0) - self._forecast.changes[down].sum(axis=0)
        variances = self._forecast.variances[up + down].sum(axis=0) + jitter
        return float((np.exp(expected) * [deep_fade(float(each), _SPARE * chance) for each in variances]).max())

    def _locks(self, parity: int, sender: int, depth: int) -> tuple[list[Key], list[Key]]:
        stages = range(sender - depth + 1, sender + 1)
        return [Key(parity, stage, False) for stage in stages], [Key(parity, stage, True) for stage in stages]

    def _headroom(self, parity: int, sender: int, depth: int, kind: str) -> float:
        """By which a sender's power may have to grow, behind so many locked stages with its own."""
        if not depth:
            return 1
        growth = self._worst(*self._locks(parity, sender, depth), 0, self._chance(sender, kind))
        return growth * (1 + _STALE_SPECTRUM * 2 * depth * self.drift)

    def _fade(self, spot: Spot, is_interfered: bool = False) -> float:
        """By which the codeword's power may fall. A sibling that counts as noise may also grow."""
        previous, siblings = self._locks(spot.parity, spot.receiver - 1, spot.depth)
        previous.append(Key(spot.parity, spot.receiver, False))
        siblings += [Key(spot.parity, spot.receiver, True)] * is_interfered
        fade = self._worst(
            siblings, previous, self._forecast.jitter * (1 + is_interfered), self._chance(spot.receiver, spot.kind)
        )
        return fade * (1 + _STALE_SPECTRUM * (2 * spot.depth + 1) * self.drift * bool(spot.depth or spot.share))

    def tracking_noise(self, key: Key) -> float:
        """The error of a followed response, over the noise. Each loop settles at a gain that fits its speed."""
        strengths = basis_of(self._survey.shape, key.sender, self._survey.links[key].response).strengths
        indices = np.sqrt(2 * _BENDING * strengths * self._survey.snr(key)) * self._survey.motion
        return PILOT_NOISE * (1 + float(np.sqrt(2 * indices).clip(_LEAST_LOOP_GAIN, 1).sum()))

    def _phase_variance(self, spot: Spot) -> float:
        if not spot.share:
            return 0
        return (
            cascade(spot.depth) * self._survey.wobbles[spot.receiver] + self._phase_noises[spot.parity, spot.receiver]
        )

    def usual(self, spot: Spot, error: float) -> float:
        """The mean squared error in an ordinary slot, from that of a perfect lock."""
        lag = _LAG * self._survey.motion * (2 * spot.depth + 2)
        return error + spot.share * (self._phase_variance(spot) + self._forecast.jitter / 2 + lag)

    def planned(self, spot: Spot, error: float, faded: float, is_new: bool = True) -> float:
        """The error to plan for. `faded` is that of a perfect lock in the deepest fade."""
        deviations = NormalDist().inv_cdf(1 - self._chance(spot.receiver, spot.kind) / 8)
        usual = self.usual(spot, error)
        mismatched = usual + spot.share * ((deviations**2 - 1) * self._phase_variance(spot) + self._forecast.jitter)
        if spot.kind == JOINT:  # its equations do not match the gains, and a phase error adds to that in amplitude
            mismatched += 2 * deviations * math.sqrt(spot.share * self._phase_variance(spot) * usual)
        smeared = usual + self._survey.smear * deviations**2 / 3
        expected = min(usual, self.usual(spot, faded))
        return max(
            expected,
            max(self.usual(spot, faded), max(mismatched, smeared) * expected / usual / (1 + _PATIENCE * (not is_new)))
            / (1 + _SLACK),
        )
