"""The fade margin: how much worse than now a hop may get while a plan holds.

A fade or a phase error lasts a whole slot. So it is their rare large values that lose codewords, not their means.

A locked sibling follows the previous stage's link and undoes its own. So its power, and its SNR at the next hop,
move with both, and behind j locked stages a hop fades as 2j + 1 links do together.
"""

import math
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from twinhop.adaptation.csi_store import PILOT_NOISE, CsiStore, cascade
from twinhop.adaptation.sinr_predictor import deep_fade
from twinhop.model.schedule import LinkKey
from twinhop.phy.channel_basis import basis_of
from twinhop.schemes.coded import REST_EVERY

HALF_DUPLEX, UNKNOWN_KIND, JOINT = "hd", "any", "joint"
"""Besides the stages' own kinds. The second is for a scheme whose errors may last until a rest, and the third for
one that decodes both of a relay's senders."""
_SLACK = 0.05  # the extra noise that a planned code survives in most slots
_PATIENCE = 0.1  # with a running plan's phase errors, whose estimate wanders
_SPARE = 1.5  # a fade may be so much likelier, since only the worst hop is planned tightly, and for its worst slot
_NOTCHES = 4  # they open and close as the CSI ages, with no warning in the link's SNR
_STALE_SPECTRUM = 0.5  # what a group loses of each link's ageing, since its spectrum no longer fits
_LAG = 10  # the square of the steps by which the header's taps lag behind a moving link
_BENDING = 10  # a moving link's second difference, over its first squared: the inverse of its scattered share
_LEAST_LOOP_GAIN = 0.03


class HopContext(NamedTuple):
    """A hop, with what its fades depend on."""

    parity: int
    receiver: int
    depth: int  # the locked stages directly before it
    kind: str
    share: float  # a locked sibling's part of the two codewords' power; the receiver splits a mismatch between them


class FadeMargin:
    def __init__(self, csi: CsiStore, target_loss: float, start: int, end: int) -> None:
        self._csi, self._target_loss = csi, target_loss
        slots = start, (start + end) / 2, end
        ageings = csi.doppler * ((np.array(slots) - csi.slot) / 2) ** 2
        notches = np.array([csi.notches(key) for key in csi.rows])
        forecast, least = (
            csi.predictor.forecast(csi.doppler, *slots),
            np.outer(notches**2, np.minimum(_NOTCHES * ageings, 0.25)),
        )
        self._forecast = forecast._replace(variances=np.maximum(forecast.variances, least))
        self.ageing = min(1, float(ageings[-1]))
        """The share of a link's power by which its response changes until the end."""
        self.headroom, self.fade = cache(self._headroom), cache(self._fade)
        self._phase_noises = {
            (parity, stage): csi.phase_noise(parity, stage) for parity in (0, 1) for stage in csi.phase_errors
        }

    @property
    def deviation(self) -> float:
        """The standard deviation of a link's log SNR about its forecast."""
        return math.sqrt(self._forecast.variances.min(axis=0).max() + self._forecast.jitter)

    def _chance(self, receiver: int, kind: str) -> float:
        """With which a hop may have a bad slot, so that all together keep the target."""
        cost = REST_EVERY - 1 if kind in ("dpc", UNKNOWN_KIND) else 1 if kind == HALF_DUPLEX else receiver
        return self._target_loss / ((self._csi.stages + 1) * cost)

    def _worst(self, rising: list[LinkKey], falling: list[LinkKey], jitter: float, chance: float) -> float:
        """The factor that the first links' power over the second's reaches with this chance."""
        up, down = ([self._csi.rows[key] for key in keys] for keys in (rising, falling))
        expected = self._forecast.changes[up].sum(axis=0) - self._forecast.changes[down].sum(axis=0)
        variances = self._forecast.variances[up + down].sum(axis=0) + jitter
        return float((np.exp(expected) * [deep_fade(float(each), _SPARE * chance) for each in variances]).max())

    def _locks(self, parity: int, sender: int, depth: int) -> tuple[list[LinkKey], list[LinkKey]]:
        stages = range(sender - depth + 1, sender + 1)
        return [LinkKey(parity, stage, False) for stage in stages], [LinkKey(parity, stage, True) for stage in stages]

    def _headroom(self, parity: int, sender: int, depth: int, kind: str) -> float:
        """By which a sender's power may have to grow, behind so many locked stages with its own."""
        if not depth:
            return 1
        growth = self._worst(*self._locks(parity, sender, depth), 0, self._chance(sender, kind))
        return growth * (1 + _STALE_SPECTRUM * 2 * depth * self.ageing)

    def _fade(self, hop: HopContext, is_interfered: bool = False) -> float:
        """By which the codeword's power may fall. A sibling that counts as noise may also grow."""
        previous, siblings = self._locks(hop.parity, hop.receiver - 1, hop.depth)
        previous.append(LinkKey(hop.parity, hop.receiver, False))
        siblings += [LinkKey(hop.parity, hop.receiver, True)] * is_interfered
        fade = self._worst(
            siblings, previous, self._forecast.jitter * (1 + is_interfered), self._chance(hop.receiver, hop.kind)
        )
        return fade * (1 + _STALE_SPECTRUM * (2 * hop.depth + 1) * self.ageing * bool(hop.depth or hop.share))

    def tracking_noise(self, key: LinkKey) -> float:
        """The error of a followed response, over the noise. Each loop settles at a gain that fits its speed."""
        eigenvalues = basis_of(self._csi.resources, key.sender, self._csi.links[key].response).eigenvalues
        indices = np.sqrt(2 * _BENDING * eigenvalues * self._csi.snr(key)) * self._csi.doppler
        return PILOT_NOISE * (1 + float(np.sqrt(2 * indices).clip(_LEAST_LOOP_GAIN, 1).sum()))

    def _phase_variance(self, hop: HopContext) -> float:
        if not hop.share:
            return 0
        return cascade(hop.depth) * self._csi.phase_errors[hop.receiver] + self._phase_noises[hop.parity, hop.receiver]

    def usual(self, hop: HopContext, error: float) -> float:
        """The mean squared error in an ordinary slot, from that of a perfect lock."""
        lag = _LAG * self._csi.doppler * (2 * hop.depth + 2)
        return error + hop.share * (self._phase_variance(hop) + self._forecast.jitter / 2 + lag)

    def planned(self, hop: HopContext, error: float, faded: float, is_new: bool = True) -> float:
        """The error to plan for. `faded` is that of a perfect lock in the deepest fade."""
        deviations = NormalDist().inv_cdf(1 - self._chance(hop.receiver, hop.kind) / 8)
        usual = self.usual(hop, error)
        mismatched = usual + hop.share * ((deviations**2 - 1) * self._phase_variance(hop) + self._forecast.jitter)
        if hop.kind == JOINT:  # its equations do not match the gains, and a phase error adds to that in amplitude
            mismatched += 2 * deviations * math.sqrt(hop.share * self._phase_variance(hop) * usual)
        with_ici = usual + self._csi.ici * deviations**2 / 3
        expected = min(usual, self.usual(hop, faded))
        return max(
            expected,
            max(self.usual(hop, faded), max(mismatched, with_ici) * expected / usual / (1 + _PATIENCE * (not is_new)))
            / (1 + _SLACK),
        )
