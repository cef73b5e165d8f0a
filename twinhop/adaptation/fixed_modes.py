"""Schemes that make a design of their own, on real air: the user's, `af`, `qmf-n`, and `df` that decodes both senders.

Such a scheme gets one flat chain, with every sibling aligned, and designs for it as it would on ideal air. Its one rate
must hold until the next plan, so the chain's noise includes the fades that may come until then.
"""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

from msgspec import structs

from twinhop import schemes
from twinhop.adaptation.modes import CandidateMode, own_design
from twinhop.adaptation.precoder_design import PrecoderDesign, PrecoderSet
from twinhop.model.air_plan import AirPlan, rounded
from twinhop.model.chain import Chain
from twinhop.phy.precoder import Precoders


class Experience(NamedTuple):
    """Of each hop, under the last design. Both are factors on a power."""

    fades: tuple[float, ...]  # the most that its links have drifted
    shortfalls: tuple[float, ...]  # by which its error passes the model's for other reasons


def _ratio_choices(precoding: PrecoderDesign) -> Iterator[list[complex]]:
    """Those that the user described, and for a built-in scheme, a site or external air the links' own."""
    config = precoding.model.config
    described = [gamma / gain for gain, gamma in zip(config.chain.gains, config.chain.gammas, strict=False)]
    if config.is_described:
        yield described
    if config.first_scheme in schemes.BUILT_IN or not config.is_described:
        yield [
            each and cmath.rect(precoding.natural_ratio(k), cmath.phase(each)) for k, each in enumerate(described, 1)
        ]


def _worst_errors(
    precoding: PrecoderDesign, chosen: PrecoderSet, decodes_jointly: bool, experience: Experience | None
) -> list[float]:
    """Of each hop, over both parities and the plan's life."""
    model, by_parity = precoding.model, []
    for parity, (hops, errors) in enumerate(zip(chosen.hops, chosen.errors, strict=True)):
        row = []
        for hop, error in zip(model.contexts(parity, Precoders(hops, model.grid)), errors, strict=True):
            if decodes_jointly:  # its equations do not match the gains, and a phase error adds to that in amplitude
                error += 2 * model.deviations * math.sqrt(hop.share * model.phase_variance(hop) * error)
            margin, index = model.fade(hop.depth), hop.receiver - 1
            if experience:  # the model's fades grow without end, so they count only to twice as many dB as were met
                margin = min(margin, experience.fades[index] ** 2) * experience.shortfalls[index]
            row.append(error * margin)
        by_parity.append(row)
    return list(map(max, *by_parity))


def fixed_candidates(
    precoding: PrecoderDesign, air: AirPlan, decodes_jointly: bool, experience: Experience | None
) -> Iterator[CandidateMode]:
    """`air` has all but the modes and the hops."""
    config = precoding.model.config
    for ratios in _ratio_choices(precoding):
        chosen = precoding.aligned(ratios)
        errors = _worst_errors(precoding, chosen, decodes_jointly, experience)
        gains = tuple(rounded((error * config.chain.snr) ** -0.5) for error in errors)
        gammas = tuple(gain * hop.ratio for gain, hop in zip(gains, chosen.hops[0][:-1], strict=False))
        mode = structs.replace(chosen.mode(config.first_scheme), kinds=(), fixed_gains=gains)
        own_air = structs.replace(air, modes=(mode,), hops=precoding.for_plan(chosen.hops, [mode]))
        yield own_design(config.first_scheme, Chain(config.chain.snr, gains, gammas), own_air)
