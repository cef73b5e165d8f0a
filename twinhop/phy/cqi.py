"""The channel quality indicator (CQI): the error that a codeword of unit power would have behind the equaliser.

    N(f) = background(f) + distortion × what each sender's power brings + the errors of the two links' estimates

Receivers work it out from their pilots, for every mode of the plan. The planner uses the same formula on its CSI. It is
the effective SINR of a link abstraction (Brueninghaus et al., "Link performance models for system level simulations
of broadband radio access systems", 2005); with DFT spreading, that is simply the SINR of each sample.
"""

from typing import NamedTuple

from twinhop.model.vectors import TINY, Powers, Values, squared
from twinhop.phy.equaliser import Equaliser
from twinhop.theory.equalising import mmse_error


class Link(NamedTuple):
    response: Values
    powers: Powers  # its squared modulus
    estimation_error: float  # over the hop's noise
    rounding_error: float = 0  # of its side information, over the thermal noise of the sounding

    @classmethod
    def of(cls, response: Values, estimation_error: float, rounding_error: float = 0) -> "Link":
        return cls(response, squared(response), estimation_error, rounding_error)


def hop_error(equaliser: Equaliser, previous: Link, sibling: Link | None, background: Powers | float) -> float:
    """1 / SINR. `background` has the thermal noise, and the interference and ICI that this mode leaves."""
    hop, spectra = equaliser.hop, equaliser.sent_spectra
    links = [previous, sibling] if sibling and hop.mode != "silent" else [previous]
    noise = background + hop.distortion * equaliser.sent_powers[0] * previous.powers
    if links[1:]:
        noise += hop.distortion * equaliser.sent_powers[1] * links[1].powers
    on_the_pilots = float(noise.sum()) / noise.size
    for link, spectrum in zip(links[:1] if hop.mode == "ignored" else links, spectra, strict=False):
        rounding = link.rounding_error if hop.mode == "passed" else 0
        noise += (on_the_pilots * link.estimation_error + rounding) * spectrum
    if hop.is_locked:
        return equaliser.error(previous.response, links[1].response, noise)
    if hop.mode == "ignored" and links[1:]:
        noise += links[1].powers * spectra[1]
    error = float(mmse_error(previous.powers * spectra[0], noise))
    return error / max(1 - error, TINY)
