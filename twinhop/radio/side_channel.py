"""A scheme's side channel on real air: how blocks came out of a relay's equaliser, for whoever cancels them."""

from collections.abc import Callable, Collection, Mapping
from functools import lru_cache

import numpy as np

from twinhop.model.air_plan import AirPlan, Hops, Mode
from twinhop.model.samples import Block
from twinhop.model.vectors import Values
from twinhop.phy.dft_spreading import despread, spread
from twinhop.phy.equaliser import Equaliser
from twinhop.phy.precoder import Precoders, precoders_of
from twinhop.phy.resource_grid import ResourceGrid
from twinhop.phy.side_information import side_information_of
from twinhop.radio.modem import Modem


class ModemSideChannel:
    """In one mode, under whichever plan holds in each slot."""

    def __init__(self, modem: Modem, resources: ResourceGrid, mode: Mode, air_in: Callable[[int], AirPlan]) -> None:
        self._modem, self._resources, self._mode, self._air_in = modem, resources, mode, air_in
        self.cancelled: Collection[tuple[int, int]] = mode.cancelled
        self._equaliser = lru_cache(maxsize=2 * len(mode.siblings))(Equaliser)

    def _hops(self, slot: int) -> Hops:
        return self._air_in(slot).hops_by_mode[self._mode][slot % 2]

    def side_bytes(self, stage: int, slot: int) -> int:
        return self._hops(slot)[stage - 1].side_bytes

    def side_information(self) -> bytes:
        return self._modem.side_information

    def _responses(self, precoders: Precoders, stage: int, slot: int, side_information: bytes) -> dict[int, Values]:
        """Behind the stage's equaliser, of each sender that can be cancelled."""
        equaliser, air = self._equaliser(precoders, stage), self._air_in(slot)
        if equaliser.hop.mode != "passed":
            return {stage: equaliser.locked_sibling} if equaliser.hop.is_locked else {}
        layout = side_information_of(self._resources, stage, air.hops[slot % 2][stage - 1], air.ageing)
        links, noise = layout.read(side_information, precoders.grid)
        weights = equaliser.weights(links.pop(stage - 1), links[stage], noise).weights
        return {sender: weights * (link * precoders.of(sender)) for sender, link in links.items()}

    def as_heard(self, stage: int, slot: int, blocks: Mapping[int, Block], side_information: bytes) -> Block:
        precoders = precoders_of(self._resources, self._hops(slot))
        spectra = [
            precoders.grid.at_data(spread(blocks[sender]), response * self._mode.gain(stage))
            for sender, response in self._responses(precoders, stage, slot, side_information).items()
            if sender in blocks
        ]
        return despread(sum(spectra[1:], spectra[0])) if spectra else np.zeros(self._resources.block, np.complex64)
