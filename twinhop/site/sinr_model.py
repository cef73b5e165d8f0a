"""The SINR model: what each listener of many routes would hear, from the link table. Powers are over the noise."""

import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twinhop.air.profiles import without_line_of_sight
from twinhop.air.site import Array, Routes, Site
from twinhop.air.site_loading import unit_gain_snr
from twinhop.model import frame
from twinhop.model.plan import Goal
from twinhop.model.timing_advance import USUAL_ARRIVAL, longest_hop, slot_delays
from twinhop.settings.real_air import RealAir
from twinhop.settings.site import Settings
from twinhop.site.scatter import POINTS, Scatter, scatter_of, weakest_of
from twinhop.theory.equalising import mmse_error

Mask = NDArray[np.bool_]
"""By hop and sending position."""
_ROUGH_POINTS = 8
_HARDWARE = 5e-5  # of a signal's power, that phase noise and the emulation's own errors turn into noise
TRACKING = 1.04  # the noise, with the errors of a followed response


class Radios(NamedTuple):
    """All radios of a site are alike."""

    snr: float  # a sender's power over a listener's noise
    sample_rate_hz: float
    gap_samples: int
    evm: float
    goal: Goal
    margin_db: float
    scatter: Scatter  # of a bare gain
    blocked_scatter: Scatter  # and of one that has no line of sight

    @classmethod
    def of(cls, settings: Settings, air: RealAir) -> "Radios":
        goal = Goal(settings["block"], None, settings["effort"], settings["target_loss"])
        scatters = (scatter_of(air, each) for each in (air.multipath, without_line_of_sight(air.multipath)))
        snr, margin_db = unit_gain_snr(settings, air), settings["margin_db"]
        return cls(snr, air.sample_rate_hz, air.gap_samples, air.evm, goal, margin_db, *scatters)


class HopPowers(NamedTuple):
    """On one lane. Hop k is sent from position k."""

    wanted: Array  # by route, hop and frequency
    plain: Array  # the same if its sender spread its power evenly, as it does its distortion
    interference: Array  # by route, hop, sending position and frequency; 0 for the hop's own sender
    left: Array  # by route, hop and sending position: the share of that signal that no receiver can take out
    margin: float  # the factor by which the codes are to underrate every SINR
    snrs: Array  # by route and hop, as the table has them

    def scaled(self, factors: Array) -> "HopPowers":
        """With the power of each position times its factor. Each route may have factors of its own."""
        column = factors[..., None]
        interference = self.interference * column[..., None, :, :]
        return self._replace(wanted=self.wanted * column, plain=self.plain * column, interference=interference)

    def noises(self, sends: Mask, is_known: Mask | None = None) -> Array:
        """By route, hop and frequency: all but the hop's own signal, if the known senders are cancelled."""
        shares = sends * (np.float32(1) if is_known is None else np.where(is_known, self.left, np.float32(1)))
        own = np.einsum("rhh->rh", self.left)[..., None] * self.plain
        return np.asarray(TRACKING * (1 + own + np.einsum("...s,...sf->...f", shares, self.interference)))

    def errors(self, sends: Mask, is_known: Mask | None = None) -> Array:
        """By route and hop: the mean squared error that a linear equaliser leaves on a codeword of unit power."""
        return planned_errors(self.wanted, self.noises(sends, is_known), self.margin)


def planned_errors(wanted: Array, noises: Array, margin: float) -> Array:
    """An MMSE equaliser's, over the last axis. As in a run, the margin comes off the SINR behind the equaliser."""
    errors = mmse_error(wanted, noises)
    return np.asarray(margin * errors / (1 + (margin - 1) * errors))


def _spill(delays: Array, symbol: int) -> Array:
    """The share of a path's power that it loses by arriving outside the cyclic prefix."""
    outside = (delays - frame.LONGEST_ECHO).clip(0) + (-delays - USUAL_ARRIVAL).clip(0)
    return np.asarray((2 * outside / symbol).clip(max=1))


def _with_power_allocation(powers: Array) -> Array:
    """A sender spreads its power as the inverse of the link's amplitude, which suits the equaliser."""
    amplitudes = np.sqrt(powers) + np.float32(1e-15)
    return np.asarray(powers / amplitudes / np.mean(1 / amplitudes, axis=-1, keepdims=True))


def _pooled(powers: Array) -> Array:
    """At a few points, with the same error from an equaliser in noise alone."""
    groups = np.sort(powers).reshape(*powers.shape[:-1], _ROUGH_POINTS, -1)
    return np.asarray(mmse_error(groups, sent=groups) / mmse_error(groups))


class SinrModel:
    def __init__(self, site: Site, radios: Radios) -> None:
        self.site, self.radios = site, radios
        block, per_ns = radios.goal.block, radios.sample_rate_hz * 1e-9
        self._symbol, self._margin = frame.symbol_samples(block), 10 ** (radios.margin_db / 10)
        snr = radios.snr * self._symbol / frame.used_subcarriers(block)  # no power goes to the guard band
        bare = (snr * site.gains[..., None]).astype(np.float32)
        typical = np.where(site.is_blocked[..., None], radios.blocked_scatter.powers, radios.scatter.powers)
        self._plain = bare * typical.astype(np.float32)
        self._interference = np.repeat(bare, POINTS if site.responses else 1, axis=2)
        self._delays = np.nan_to_num(site.delays_ns * per_ns).astype(np.float32)
        self._left = np.full(site.gains.shape, radios.evm**2 * frame.MOST_OCCUPIED + _HARDWARE, np.float32)
        self._deviations = np.where(site.is_blocked, radios.blocked_scatter.deviation, radios.scatter.deviation).astype(
            np.float32
        )
        for pair, response in site.responses.items():
            self._plain[pair] = self._interference[pair] = snr * response.band_powers(radios.sample_rate_hz, POINTS)
            spills = _spill(response.delays_ns * per_ns + USUAL_ARRIVAL / 2, self._symbol)
            self._left[pair] += (spills * abs(response.amplitudes) ** 2).sum() / site.gains[pair]
            self._deviations[pair] = 0
        self.snrs: Array = self._interference.mean(axis=2) * (radios.snr / snr)
        """By sender and listener."""
        self._wanted = _with_power_allocation(self._plain)
        self._wanted[self._delays > longest_hop(0)] = 0

    def rough(self) -> "SinrModel":
        """Quicker, since every interferer is taken to be flat."""
        rough = copy.copy(self)
        rough._wanted, rough._plain = _pooled(self._wanted), _pooled(self._plain)
        rough._interference = self._interference.mean(axis=2, keepdims=True)
        return rough

    @property
    def points(self) -> int:
        """At which interference is worked out."""
        return int(self._interference.shape[2])

    def lone_errors(self) -> Array:
        """By sender and listener, with no other sender on the air."""
        return planned_errors(self._wanted, self._lone_noises(), self._margin)

    def lone_snrs(self) -> Array:
        """Likewise, and by frequency, with even power and less the margin."""
        return np.where(self._wanted > 0, self._plain / self._lone_noises() / self._margin, 0)

    def _lone_noises(self) -> Array:
        return TRACKING * (1 + self._left[..., None] * self._plain)

    def heard(self, routes: Routes, lane: int) -> HopPowers:
        """While a hop of this lane is sent, the lanes that send alternate from position to position."""
        count, positions, lanes = routes.shape
        hops, places = np.arange(positions - 1), routes.reshape(count, -1)
        sending, listening = lanes * hops + (lane + hops - hops[:, None]) % lanes, (lanes * (hops + 1) + lane)[:, None]
        senders, listeners = places[:, sending], places[:, listening]
        beams = np.broadcast_to(np.float32(1) * self.site.beam_gains(routes, sending, listening), senders.shape)
        own = senders[:, hops, hops], listeners[..., 0]
        is_sounded = self._delays[own] <= longest_hop(positions - 2)
        fades = np.where(is_sounded, weakest_of(lanes, self._deviations[own]), 0)
        wanted, plain = (each[own] * (beams[:, hops, hops] * fades)[..., None] for each in (self._wanted, self._plain))
        interference = self._interference[senders, listeners] * (beams * (hops != hops[:, None]))[..., None]
        lateness = slot_delays(self._delays[routes[:, :-1], routes[:, 1:]].min(axis=2))
        arrivals = self._delays[senders, listeners] + lateness[:, None, :-1] - lateness[:, 1:, None]
        left = self._left[senders, listeners] + _spill(arrivals, self._symbol)
        return HopPowers(
            wanted, plain, interference, left.clip(max=1), self._margin, self.snrs[own] * beams[:, hops, hops]
        )
