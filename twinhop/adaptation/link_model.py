"""The link abstraction: from the CSI and a set of precoders to each hop's mean squared error behind its equaliser.

The noise on a subcarrier is the sum of the thermal noise, far senders, the two senders' distortion, and the errors of
the tracked responses. The PHY's own `Equaliser` then gives the error on a codeword of unit power.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from twinhop.adaptation.csi_store import CsiStore
from twinhop.adaptation.fade_margin import HALF_DUPLEX, FadeMargin, HopContext
from twinhop.adaptation.olla import Olla, style_of
from twinhop.model.air_plan import LOCKED, Hops, SiblingMode, depth_of
from twinhop.model.csi_report import SUB_BANDS
from twinhop.model.schedule import LinkKey
from twinhop.model.vectors import Powers, Values, mean_power, squared
from twinhop.phy.equaliser import Equaliser
from twinhop.phy.frequency_grid import FINE, frequency_grid
from twinhop.phy.precoder import Precoders
from twinhop.phy.side_information import QUANTISATION_NOISE

_LOUD = 100  # in amplitude; a link so much stronger leaves only those errors that no fade makes worse
_INTERFERENCE_RIPPLE = 1.05  # it is measured in sub-bands, and varies within them; empirical (harder_air)
_CANCELLING_NOISE = 0.025  # that tracking and quantising a later stage's link adds, over the rest; likewise


class LinkModel:
    def __init__(self, csi: CsiStore, margin: FadeMargin, olla: Olla) -> None:
        self.csi, self.margin, self.olla = csi, margin, olla
        self.grid = frequency_grid(csi.resources, FINE)
        self._sub_bands = np.arange(self.grid.points.size) * SUB_BANDS // self.grid.points.size  # of each point
        self._tracking = {key: margin.tracking_noise(key) for key in csi.links if key.sender <= csi.stages}
        self._audible = {key for key in self._tracking if csi.snr(key) > 1}

    def _estimation_noises(self, parity: int, receiver: int, mode: SiblingMode) -> dict[LinkKey, float]:
        """Over the hop's noise, for each link whose estimate is relied on."""
        sides = (False, True) if mode in (*LOCKED, "passed") else (False,)
        quantisation = QUANTISATION_NOISE if mode == "passed" else 0
        return {(key := LinkKey(parity, receiver, side)): self._tracking[key] + quantisation for side in sides}

    def estimation_noise(self, parity: int, receiver: int, mode: SiblingMode) -> float:
        return sum(self._estimation_noises(parity, receiver, mode).values())

    def is_interfered(self, context: HopContext, mode: SiblingMode) -> bool:
        return mode == "ignored" and LinkKey(context.parity, context.receiver, True) in self._audible

    def _worst_interference(self, precoders: Precoders, key: LinkKey, sensitivity: Powers) -> Powers:
        """It was measured from flat senders two positions off this one. Either may be its cause, and now precodes."""
        is_cancelling = bool(precoders.hops[key.receiver - 1].interferers)
        flat = _INTERFERENCE_RIPPLE * self.csi.links[key].interference_left(is_cancelling)[self._sub_bands]
        causes = [position for position in (key.sender - 2, key.sender + 2) if 0 <= position < len(precoders.hops)]
        spectra = [flat, *(flat * squared(precoders.of(position)) for position in causes)]
        return max(spectra, key=lambda spectrum: float((spectrum * sensitivity).mean()))

    def _noise(self, precoders: Precoders, context: HopContext, previous: Values, sibling: Values) -> Powers:
        parity, receiver, hop = context.parity, context.receiver, precoders.hops[context.receiver - 1]
        on_the_air = {LinkKey(parity, receiver, False): previous}
        if hop.mode != "silent":  # under half duplex, those who would send with the sibling rest when it does
            on_the_air[LinkKey(parity, receiver, True)] = sibling
        sensitivity = 1 / (squared(previous * precoders.of(receiver - 1)) + hop.noise)
        noise = np.ones(previous.size)
        for key, response in on_the_air.items():
            noise += self._worst_interference(precoders, key, sensitivity)
            if key.sender < len(precoders.hops):
                noise += self.csi.distortion * mean_power(precoders.of(key.sender)) * squared(response)
        on_the_pilots = float(noise.mean())
        noise += on_the_pilots * _CANCELLING_NOISE * len(hop.interferers)
        for key, share in self._estimation_noises(parity, receiver, hop.mode).items():
            pilot_power = precoders.hops[key.sender].pilot_amplitude ** 2 if hop.mode != "silent" else 1
            noise += on_the_pilots * share / pilot_power * squared(precoders.of(key.sender))
        return noise

    def _error(self, precoders: Precoders, context: HopContext, is_new: bool, boost: float = 1) -> float:
        """With a perfect lock. A running plan's senders have their corrections, and a new one's have none."""
        links = (self.csi.links[LinkKey(context.parity, context.receiver, side)] for side in (False, True))
        previous, sibling = (self.grid.of(link.response if is_new else link.corrected) for link in links)
        previous = previous * boost
        if precoders.hops[context.receiver - 1].is_locked:
            sibling = sibling * boost
        noise = self._noise(precoders, context, previous, sibling)
        return Equaliser(precoders, context.receiver).error(previous, sibling, noise)

    def _contexts(self, parity: int, precoders: Precoders, kinds: Sequence[str]) -> Iterator[HopContext]:
        hops = precoders.hops
        of_the_destination = HALF_DUPLEX if hops[-1].mode == "silent" else ""
        for receiver, (hop, kind) in enumerate(zip(hops, [*kinds, of_the_destination], strict=True), 1):
            sibling = mean_power(Equaliser(precoders, receiver).locked_sibling) if hop.is_locked else 0
            yield HopContext(parity, receiver, depth_of(hops, receiver), kind, sibling / (1 + sibling))

    def _clipping(self, precoders: Precoders, hop: HopContext) -> float:
        """The error if a locked sibling runs out of power."""
        if not (hop.share and (correction := self.csi.correction(hop.parity, hop.receiver))):
            return 0
        power = mean_power(precoders.of(hop.receiver) * np.exp(self.grid.of(correction.logarithm)))
        needed = power * self.margin.headroom(hop.parity, hop.receiver, hop.depth + 1, hop.kind)
        return hop.share * (1 - 1 / math.sqrt(max(1, needed))) ** 2

    def usual(self, hops: tuple[Hops, ...], kinds: Sequence[str]) -> list[list[float]]:
        """For each parity and receiver of the plan that is running, in the slot of the last report."""
        found = []
        for parity, own in enumerate(hops):
            contexts = self._contexts(parity, precoders := Precoders(own, self.grid), kinds)
            found.append([self.margin.usual(each, self._error(precoders, each, is_new=False)) for each in contexts])
        return found

    def planned(self, hops: tuple[Hops, ...], kinds: Sequence[str], is_new: bool) -> list[list[float]]:
        """What to plan for at each parity and receiver, with the fade margin and the OLLA's offsets."""
        found: list[list[float]] = [[], []]
        for parity, own in enumerate(hops):
            precoders = Precoders(own, self.grid)
            for context, hop in zip(self._contexts(parity, precoders, kinds), own, strict=True):
                fade = self.margin.fade(context, self.is_interfered(context, hop.mode))
                error, floor = (self._error(precoders, context, is_new, boost) for boost in (1, _LOUD))
                faded = floor + fade * max(0, error - floor) + (0 if is_new else self._clipping(precoders, context))
                error = self.margin.planned(context, error, faded, is_new)
                found[parity].append(error * self.olla.factor(context.receiver, hop.is_locked, style_of(own)))
        return found

    def limits(self) -> str:
        """In words, what keeps the weakest hop down."""
        csi = self.csi
        hops = [key for key in csi.links if key.path in csi.schedule.paths and not key.is_sibling]
        fades = {key: self.margin.fade(HopContext(key.parity, key.receiver, 0, HALF_DUPLEX, 0)) for key in hops}
        key = min(fades, key=lambda key: csi.snr(key) / fades[key])
        snrs = csi.power(key), csi.snr(key), csi.snr(key) / fades[key]
        alone, crowded, faded = (10 * math.log10(max(snr, 1e-3)) for snr in snrs)
        words = (
            f"hop {key.receiver} has an SNR of {alone:.1f} dB, {crowded:.1f} dB with distortion and interference, and "
            f"{faded:.1f} dB in its fades"
        )
        if phase_errors := [error for stage, error in csi.phase_errors.items() if csi.schedule.has_sibling(stage)]:
            words += f"; a sibling's phase can be held to {math.degrees(math.sqrt(max(phase_errors))):.2g} degrees"
        return words
