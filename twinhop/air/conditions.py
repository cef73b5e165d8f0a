"""The truth about a run's air, as the channel is told it. No radio is."""

from msgspec import Struct

from twinhop.air.chain_links import chain_links
from twinhop.air.faint_links import emulated
from twinhop.model.chain import Chain
from twinhop.model.events import Event
from twinhop.model.link_table import ImpulseResponse, LinkTable
from twinhop.model.schedule import Schedule
from twinhop.settings.real_air import RealAir


class Conditions(Struct, frozen=True):
    chain: Chain
    schedule: Schedule
    slot_samples: int
    seed: int
    jams: frozenset[tuple[str, int]] = frozenset()
    gain_error_db: float = 0
    phase_error_deg: float = 0
    fading: float = 0
    leakage: float = 0
    back_leakage: float = 0
    sample_rate_hz: float | None = None
    carrier_hz: float | None = None
    real_air: RealAir | None = None
    responses: tuple[ImpulseResponse, ...] = ()  # for links that have none of their own, in place of a profile
    events: tuple[Event, ...] = ()
    site: LinkTable | None = None

    def links(self) -> LinkTable:
        """Those that are emulated. A long chain's table would not fit in a frame, so each shard builds it."""
        return self.site or emulated(chain_links(self.chain, self.leakage, self.back_leakage), self.events)
