"""The headline: `auto` against the best half duplex by formula, and against runs of `hd`. Still air, 11 seeds.

The formula gets the true responses of the same draw, and pays the modem's overhead, the distortion and the code's gap.
Each stage uses one of its relays, or both. Where both decode, they beamform to the next stage. Hops that are not
neighbours do not disturb each other, so two neighbouring hops share all the time between them.

On moving air it chooses anew at each of several moments, from responses that are `report_delay` old. Each hop carries
the lower of its rates then and now, as if it had just the margin that it turns out to need.
"""

import itertools
from argparse import Namespace
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from benchmarks.measuring import show, simulate_all
from benchmarks.real_air import REAL, SEEDS, spread
from twinhop import Goal, Scenario
from twinhop.air.link_draws import paths_between
from twinhop.engine.configuration import conditions_of, planner_config
from twinhop.lattice.fitting import loss_a_search
from twinhop.model import frame
from twinhop.model.schedule import DESTINATION, SOURCE
from twinhop.site.sinr_model import TRACKING
from twinhop.theory.half_duplex import Array, loaded_rate, water_filling

MESSAGES = 200
_MOMENTS = 8  # on moving air
_BAND = np.linspace(-0.5, 0.5, 128) * frame.MOST_OCCUPIED  # in cycles per sample
_PHASES = np.exp(2j * np.pi * np.arange(32) / 32)  # that the second of two senders may take
_SHARES = np.linspace(0.05, 0.95, 37)  # of the time, at which a hop's rate is worked out
Radios = tuple[str, ...]


class Rival(NamedTuple):
    same_power: float
    same_energy: float
    """Each stage may spend what it does under `auto`: a hop with the share t of the time has 1/t of the power."""


class _Air:
    def __init__(self, scenario: Scenario, slot: float) -> None:
        self._seconds = slot * scenario.slot_samples / scenario.sample_rate_hz
        self._conditions, self._scenario = conditions_of(scenario), scenario
        self._snr = scenario.chain.snr * frame.symbol_samples(scenario.block) / frame.used_subcarriers(scenario.block)
        self._gap = loss_a_search(Goal(scenario.block), scenario.stages + 1)

    def _response(self, sender: str, listener: str) -> np.ndarray:
        """A link that pairs never use, such as relay1a to relay2b, is drawn by the same rule as the others."""
        paths = paths_between(self._conditions, (sender, listener), 0)
        by_path = np.exp(-2j * np.pi * np.outer(_BAND, paths.delays))
        return by_path @ paths.amplitudes(self._seconds) * np.sqrt(self._snr)

    def hop_rates(self, senders: Radios, listeners: Radios, powers: Array) -> Array:
        """At each of these powers of each sender, for the weaker listener."""
        responses = np.array([[self._response(one, other) for one in senders] for other in listeners])
        apart = (abs(responses) ** 2).sum(axis=1)  # by listener and frequency; as with Alamouti's code
        options = [apart]
        if len(senders) == 2:  # on each subcarrier, the phase that is best for the weaker listener
            tried = abs(responses[:, 0, :, None] + responses[:, 1, :, None] * _PHASES) ** 2
            options.append(np.take_along_axis(tried, tried.min(axis=0).argmax(axis=1)[None, :, None], 2)[..., 0])
        powers = powers[:, None, None]
        noises = TRACKING * (1 + self._scenario.evm**2 * frame.MOST_OCCUPIED * powers * apart)
        found = []
        for snrs in (powers * each / noises for each in options):  # by power, listener and frequency
            spectra = [1, *(water_filling(snrs[:, [each]]) for each in range(len(listeners)))]
            found += [loaded_rate(spectrum * snrs).min(axis=1) for spectrum in spectra]
        return (np.max(found, axis=0) - self._gap).clip(0) * self._scenario.block / self._scenario.slot_samples


def _two_hops(first: Array, second: Array) -> float:
    """The most that both carry, from each one's rate while it sends, at each of the `_SHARES`."""
    shares = np.linspace(_SHARES[0], _SHARES[-1], 2001)
    carried = [share * np.interp(share, _SHARES, rates) for share, rates in ((shares, first), (1 - shares, second))]
    return float(np.min(carried, axis=0).max())


def _best(airs: list[_Air], stages: int, has_equal_energy: bool) -> float:
    relays = [[(f"relay{k}a",), (f"relay{k}b",), (f"relay{k}a", f"relay{k}b")] for k in range(1, stages + 1)]
    choices, rates = [[(SOURCE,)], *relays, [(DESTINATION,)]], {}
    for before, after in itertools.pairwise(choices):
        for senders, listeners in itertools.product(before, after):
            powers = 1 / _SHARES / len(senders) if has_equal_energy else np.ones(_SHARES.size)
            rates[senders, listeners] = np.min([air.hop_rates(senders, listeners, powers) for air in airs], axis=0)
    return max(
        min(_two_hops(rates[one], rates[other]) for one, other in itertools.pairwise(itertools.pairwise(route)))
        for route in itertools.product(*choices)
    )


def best_half_duplex(scenario: Scenario, slots: int = 0) -> Rival:
    """If the air moves, the mean over a run of so many slots."""
    moments = [[_Air(scenario, 0)]]
    if scenario.doppler_hz:
        ages = 0, planner_config(scenario).setup.report_delay
        moments = [[_Air(scenario, slot - age) for age in ages] for slot in np.linspace(0, slots, _MOMENTS)]
    return Rival(*(fmean(_best(airs, scenario.stages, each) for airs in moments) for each in (False, True)))


def _row(label: str, scenario: Scenario) -> list[Rival]:
    """`hd` gets half of the messages, so that it covers as many slots."""
    both = scenario.replace(messages=MESSAGES), scenario.replace(scheme="hd", messages=MESSAGES // 2)
    reports = simulate_all([each.replace(seed=seed) for each in both for seed in SEEDS])
    auto, half_duplex = np.reshape([each.delivered_rate for each in reports], (2, -1))
    rivals = [best_half_duplex(scenario.replace(seed=seed)) for seed in SEEDS]
    same_power, same_energy = np.transpose(rivals)
    columns = auto, same_power, auto / same_power, auto / same_energy, half_duplex, auto / half_duplex
    lost = sum(each.messages_lost for each in reports[: len(SEEDS)]) / MESSAGES / len(SEEDS)
    print(f"| {label} | {' | '.join(spread(list(each)) for each in columns)} | {lost:.2%} |", flush=True)
    show("  wrong messages", sum(each.messages_wrong for each in reports), most=0)
    return rivals


def main(options: Namespace) -> None:
    print("| Air | `auto` | Best half duplex | Ratio | At equal energy | `hd` | Ratio to `hd` | `auto` lost |")
    print("|---" * 8 + "|")
    for stages, profile in ((3, "tdl-d"), (3, "tdl-a"), (1, "tdl-d"), (5, "tdl-d")):
        rivals = _row(f"K = {stages}, {profile.upper()}", REAL.replace(stages=stages, multipath=profile))
        show("  the best half duplex at equal energy", median(each.same_energy for each in rivals))
