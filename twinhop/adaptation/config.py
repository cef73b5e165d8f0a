"""The planner's configuration: all that it is told of a run. The seed, and so every draw of the air, is not in it."""

from typing import NamedTuple

from msgspec import structs

from twinhop import schemes, theory
from twinhop.adaptation.parameters import Parameters
from twinhop.model.chain import Chain
from twinhop.model.plan import Goal
from twinhop.model.schedule import Schedule
from twinhop.theory.half_duplex import half_duplex_rate


class RadioSetup(NamedTuple):
    """What the radios are set to on real air."""

    slot_samples: int
    carrier_hz: float
    sample_rate_hz: float
    report_delay: int
    plan_delay: int


class PlannerConfig(NamedTuple):
    scheme: str
    chain: Chain  # as the user described it
    schedule: Schedule
    snr_db: float
    goal: Goal
    margin_db: float
    dither_seed: str
    radios: RadioSetup | None = None
    on_paper: Chain | None = None
    """The mean gains, for the theory in the report alone; None on external air."""
    is_described: bool = True
    """Not on a site or on external air, where `chain` tells nothing but the stages."""
    parameters: Parameters = Parameters()

    @property
    def setup(self) -> RadioSetup:
        assert self.radios
        return self.radios

    def unforced(self) -> "PlannerConfig":
        return self._replace(goal=structs.replace(self.goal, message_bytes=None))

    @property
    def first_scheme(self) -> str:
        """The one that stands for `auto` until that has chosen."""
        return schemes.MIXED if self.scheme == schemes.AUTO else self.scheme

    def theory_rate(self, scheme: str) -> float | None:
        """On ideal air, by the paper."""
        if not (chain := self.on_paper):
            return None
        if scheme == schemes.HALF_DUPLEX:
            return half_duplex_rate(chain, self.schedule.period)
        return theory.rate(scheme, chain) if scheme in schemes.BUILT_IN else None
